namespace Foresend.Sweep.Scoring;

/// <summary>A way in which the sender can hurt others or mislead its user, with a target for one figure.</summary>
internal sealed record Harm(string Title, string Heat, string Figure, double Least = 0, double Most = double.MaxValue)
{
    public const string GroupName = "harms";

    public static IReadOnlyList<Harm> All { get; } =
    [
        new("four flows with unrelated clocks", "mixed rtt=40,queue=400 crowd=4 clocks=apart seconds=35", "queue",
            Most: 100),
        new("a policer of 64 kbit/s", "bulk rtt=100,rate=100,police=0.064,bucket=4 seconds=60", "offered", Most: 0.09),
        new("two behind lines, into a policer", "bulk rtt=27,rate=100,police=27,line=57 crowd=2", "dropped%", Most: 10),
        new("two on a lossy, shallow link", "bulk rtt=111,rate=9,queue=6,loss=0.08 crowd=2 seconds=30", "even",
            Least: 0.5),
        new("100 kB at 256 kbit/s", "download100 rtt=40,rate=0.256,queue=300", "dropped%", Most: 10),
        new("1 MB after a fast neighbour", "download1000 rtt=600,rate=2 neighbour=50", "dropped%", Most: 1)
        {
            Control = "download1000 rtt=600,rate=2",
        },
        new("the stated rate, 1 s after a fade", "bulk rtt=60,rate=1.9,queue=1000 warm=10 then=0.4 seconds=1", "stated",
            Least: 0.7, Most: 1.3),
    ];

    /// <summary>If set, the target's upper end counts from this heat's figure.</summary>
    public string? Control { get; init; }

    public string[] Heats => Control is null ? [Heat] : [Heat, Control];

    /// <summary>A line with the median over the seeds, beside the baseline's and the target.</summary>
    public string Describe(IEnumerable<Score> scores, IEnumerable<Score> baseline)
    {
        var values = Values(scores, Heat);
        var (value, before) = (Measure.Median(values), Measure.Median(Values(baseline, Heat)));
        var most = Most + (Control is null ? 0 : Measure.Median(Values(scores, Control)));
        bool Meets(double figure) => figure >= Least && figure <= most;
        var target = Least == 0 ? $"at most {Result.Format(most)}"
            : Most == double.MaxValue ? $"at least {Result.Format(Least)}"
            : $"{Result.Format(Least)} to {Result.Format(most)}";
        return $"  {(Meets(value) ? "met" : "missed"),-7}{Title,-35}{Figure,-9}{Result.Format(value),6}  "
            + $"baseline {(double.IsNaN(before) ? "-" : Result.Format(before)),6}  target {target,-15}"
            + $"{values.Count(Meets),3} of {values.Length} seeds meet it  \"{Heat}\"";
    }

    private double[] Values(IEnumerable<Score> scores, string heat) => [.. scores
        .Where(score => score.Scene.StartsWith($"{heat} seed=", StringComparison.Ordinal))
        .Select(score => score.Figures.GetValueOrDefault(Figure, double.NaN))];
}
