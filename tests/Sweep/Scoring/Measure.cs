namespace Foresend.Sweep.Scoring;

/// <summary>A figure that the scoreboard shows, and how its changes are judged.</summary>
/// <param name="Name">As <see cref="Result.Figures"/> has it.</param>
/// <param name="Sense">1 if more is better, -1 if less is, and 0 for a figure that is only a reference.</param>
/// <param name="Floor">Added to both sides of a ratio, so that a change from next to nothing counts for little.</param>
/// <param name="Tolerance">The share of it that a group may lose.</param>
internal sealed record Measure(string Name, int Sense, double Floor, double Tolerance = double.PositiveInfinity)
{
    public static IReadOnlyList<Measure> All { get; } =
    [
        Rate("share"), Rate("used"), Rate("fair"), Rate("timely"),
        Delay("p50"), Delay("p95"), Reference("ideal-p95"), Delay("p99"),
        Delay("first"), Delay("again"), Delay("queue"),
        new("late%", -1, 1), Reference("ideal-late%"), new("even", 1, 0.01), Reference("ours"),
        new("dropped%", -1, 1), new("sent", -1, 0),
    ];

    public static double Median(IEnumerable<double> values) => values.Order().ToArray() is [_, ..] sorted
        ? (sorted[sorted.Length / 2] + sorted[(sorted.Length - 1) / 2]) / 2
        : double.NaN;

    /// <summary>The mean of a rate, and the median of the others, whose tails are long.</summary>
    public double Level(IEnumerable<double> values) => Sense > 0 ? values.Average() : Median(values);

    public double Ratio(double before, double after) => (after + Floor) / (before + Floor);

    /// <summary>The share that is lost at this ratio of new to old. A gain is negative.</summary>
    public double Loss(double ratio) => Sense * (1 - ratio);

    private static Measure Rate(string name) => new(name, 1, 0.01, 0.05);

    private static Measure Delay(string name) => new(name, -1, 2, 0.15);

    private static Measure Reference(string name) => new(name, 0, 1);
}
