using System.Globalization;

namespace Foresend.Sweep.Scoring;

/// <summary>One scene's figures, and their line in a file. A scene that threw has none.</summary>
internal sealed record Score(string Group, string Scene, IReadOnlyDictionary<string, double> Figures)
{
    // Stands for a delay that never ended, or for bytes sent when none arrived.
    private const double Most = 100_000;

    public bool HasFailed => Figures.Count == 0;

    /// <summary>The load's name without its number.</summary>
    public string Load => string.Concat(Scene.TakeWhile(char.IsLetter));

    /// <summary>Rounds as a file does, so that an unchanged build shows no change.</summary>
    public static Score Of(string group, string scene, Result result)
    {
        // Beside TCP, a larger share is no gain.
        var figures = result.Figures.Where(figure => figure.Name != "share" || double.IsNaN(result.Used))
            .Where(figure => Measure.All.Any(measure => measure.Name == figure.Name)
                || (group == Harm.GroupName && Harm.All.Any(harm => harm.Figure == figure.Name)));
        return Parse(new Score(group, scene,
            figures.ToDictionary(figure => figure.Name, figure => Math.Clamp(figure.Value, 0, Most))).ToLine());
    }

    public static Score[] Read(string path) => [.. File.ReadLines(path).Select(Parse)];

    public static void Write(string path, IEnumerable<Score> scores) =>
        File.WriteAllText(path, string.Concat(scores.Select(score => score.ToLine() + "\n")));

    private static Score Parse(string line) => line.Split('\t') is [var group, var scene, var figures]
        ? new(group, scene, figures.Split(' ', StringSplitOptions.RemoveEmptyEntries).Select(pair => pair.Split('='))
            .ToDictionary(pair => pair[0], pair => double.Parse(pair[^1], CultureInfo.InvariantCulture)))
        : throw new FormatException($"'{line}' is not a group, a scene and its figures, with tabs between them");

    private string ToLine() => $"{Group}\t{Scene}\t"
        + string.Join(' ', Figures.Select(figure => $"{figure.Key}={Result.Format(figure.Value)}"));
}
