using System.Globalization;
using System.Reflection;

namespace Foresend.Sweep.Scoring;

/// <summary>The scoreboard's command line.</summary>
internal sealed record ScoreboardOptions
{
    public static readonly string Usage = $"""
        usage: Sweep scoreboard [GROUP...] [OPTION...]
          GROUP           {string.Join(", ", Group.All.Select(group => group.Name))}; all by default
          --quick         run a sample of each group
          --only TEXT     run the scenes that contain this text, such as "police" or "live"
          --seed N        draw other links and losses; the stored baseline has seed 1
          --against FILE  compare with this file, and not with the stored baseline
          --save FILE     keep the figures in this file
          --accept        keep them in the stored baseline
          --from FILE     run nothing, and take the figures from this file
        """;

    private static readonly string Stored = typeof(ScoreboardOptions).Assembly
        .GetCustomAttributes<AssemblyMetadataAttribute>().Single(entry => entry.Key == "Baseline").Value!;

    public IReadOnlyList<Group> Groups { get; private init; } = [];

    public bool IsQuick { get; private init; }

    public string Only { get; private init; } = "";

    public int Seed { get; private init; } = 1;

    public string Against { get; private init; } = Stored;

    public string? Save { get; private init; }

    public string? From { get; private init; }

    /// <summary>Whether the figures replace those that they are compared with.</summary>
    public bool Accepts => Save == Against;

    public static ScoreboardOptions Parse(string[] words) => new ScoreboardOptions().With(words);

    private ScoreboardOptions With(string[] words) => words switch
    {
        [] => Groups.Count > 0 ? this : this with { Groups = Group.All },
        ["--quick", .. var rest] => (this with { IsQuick = true }).With(rest),
        ["--only", var text, .. var rest] => (this with { Only = text }).With(rest),
        ["--seed", var text, .. var rest] =>
            (this with { Seed = int.Parse(text, CultureInfo.InvariantCulture) }).With(rest),
        ["--against", var path, .. var rest] => (this with { Against = path }).With(rest),
        ["--save", var path, .. var rest] => (this with { Save = path }).With(rest),
        ["--accept", .. var rest] => (this with { Save = Stored }).With(rest),
        ["--from", var path, .. var rest] => (this with { From = path }).With(rest),
        [var name, .. var rest] when Group.All.FirstOrDefault(group => group.Name == name) is { } group =>
            (this with { Groups = [.. Groups.Union([group])] }).With(rest),
        _ => throw new FormatException($"'{words[0]}' is no group, no option, or an option without its value\n{Usage}"),
    };
}
