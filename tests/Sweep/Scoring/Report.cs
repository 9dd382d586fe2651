namespace Foresend.Sweep.Scoring;

/// <summary>Sets groups of scores beside a baseline's, prints them, and keeps what went wrong.</summary>
/// <param name="baseline">Scenes are paired with these by their group and text.</param>
/// <param name="isSample">Whether only some of each group's scenes ran. A loss must then be clear of chance.</param>
/// <param name="output">Where it prints.</param>
internal sealed class Report(IReadOnlyList<Score> baseline, bool isSample, TextWriter output)
{
    private const int WorstShown = 3;
    private const int FewestInSample = 5, ErrorsOfChance = 3;

    private readonly Dictionary<(string, string), Score> _before = baseline.ToDictionary(old => (old.Group, old.Scene));
    private readonly List<string> _faults = [];

    public IReadOnlyList<string> Faults => _faults;

    /// <summary>The scenes that the baseline has too.</summary>
    public int Paired { get; private set; }

    public void Add(string group, Score[] scores)
    {
        var paired = scores.Count(score => Before(score) is not null);
        Paired += paired;
        output.WriteLine($"{group}: {scores.Length} scenes"
            + (paired < scores.Length ? $", {scores.Length - paired} of them not in the baseline" : ""));
        _faults.AddRange(scores.Where(score => score.HasFailed).Select(score => $"{group}: \"{score.Scene}\" threw"));
        if (group == Harm.GroupName)
        {
            foreach (var harm in Harm.All.Where(harm => scores.Any(score =>
                score.Scene.StartsWith(harm.Heat, StringComparison.Ordinal))))
            {
                output.WriteLine(harm.Describe(scores, scores.Select(Before).OfType<Score>()));
            }

            return;
        }

        // A sample has too few scenes to judge each load apart.
        foreach (var row in scores.GroupBy(score => isSample ? "all" : score.Load).OrderBy(row => row.Key))
        {
            var cells = Measure.All.Where(measure => row.Any(score => score.Figures.ContainsKey(measure.Name)))
                .Select(measure => Judge($"{group}, {row.Key}", measure, [.. row]));
            output.WriteLine($"  {row.Key,-7}{row.Count(),4}  {string.Join("  ", cells)}");
        }

        PrintWorst(scores);
    }

    private static string Percent(double ratio) => FormattableString.Invariant($"{100 * (ratio - 1):+0.0;-0.0;0.0}%");

    private Score? Before(Score score) => _before.GetValueOrDefault((score.Group, score.Scene));

    private IEnumerable<(string Scene, double Old, double New)> Pairs(Measure measure, Score[] scores) =>
        from score in scores
        let old = Before(score)
        where old is not null && old.Figures.ContainsKey(measure.Name) && score.Figures.ContainsKey(measure.Name)
        select (score.Scene, old.Figures[measure.Name], score.Figures[measure.Name]);

    private string Judge(string row, Measure measure, Score[] scores)
    {
        var values = scores.Where(score => score.Figures.ContainsKey(measure.Name))
            .Select(score => score.Figures[measure.Name]);
        var cell = $"{measure.Name} {Result.Format(measure.Level(values))}";
        double[] ratios = [.. Pairs(measure, scores).Select(pair => measure.Ratio(pair.Old, pair.New))];
        if (measure.Sense == 0 || ratios.All(ratio => ratio == 1))
        {
            return cell;
        }

        var (ratio, error) = Change.Of(ratios);
        var change = FormattableString.Invariant($"{Percent(ratio)} ±{100 * error:0.0}");
        var isClear = ratios.Length >= FewestInSample && Math.Abs(Math.Log(ratio)) > ErrorsOfChance * error;
        if (measure.Loss(ratio) > measure.Tolerance && (isClear || !isSample))
        {
            _faults.Add($"{row}: {measure.Name} {change}");
        }

        return $"{cell} ({change})";
    }

    private void PrintWorst(Score[] scores)
    {
        var losses =
            from measure in Measure.All
            from pair in Pairs(measure, scores)
            let ratio = measure.Ratio(pair.Old, pair.New)
            where measure.Loss(ratio) > measure.Tolerance
            orderby Math.Abs(Math.Log(ratio)) / measure.Tolerance descending
            select (measure.Name, pair.Scene, pair.Old, pair.New);
        foreach (var (name, scene, before, after) in losses.DistinctBy(loss => loss.Scene).Take(WorstShown))
        {
            output.WriteLine($"  worse: {name} {Result.Format(before)} to {Result.Format(after)}  race \"{scene}\"");
        }
    }
}
