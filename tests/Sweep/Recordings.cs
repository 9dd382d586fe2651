using System.Globalization;
using Foresend.Simulation;

namespace Foresend.Sweep;

/// <summary>Reads recorded links. A bare name is looked for among the public test data.</summary>
internal static class Recordings
{
    private const double MegabitsOfChanceEachMs = 12;

    public static string Folder { get; } =
        Path.Combine(Environment.GetEnvironmentVariable("FORESEND_TEST_DATA") ?? "", "traces");

    public static TimeSpan[] Trace(string name) => name.EndsWith(".rates", StringComparison.Ordinal)
        ? Spread(Lines(name).Select(line => ((int)line[0], line[1])))
        : [.. Lines(name).Select(line => line[0].Ms())];

    public static LinkStep[] Steps(string name) => [.. Lines(name).Select(line =>
        new LinkStep(line[0].Ms(), line[1].Ms(), DataRate.FromMegabits(line[2]), line[3]))];

    /// <summary>
    /// The links of a drive: both carriers for "13", and one for "13a" or "13b". Only their rates were recorded, and
    /// the rest is typical.
    /// </summary>
    public static IEnumerable<string> Drive(string name) =>
        from side in name[^1] is 'a' or 'b' ? name[^1..] : "ab"
        select $"rtt={(side == 'a' ? 50 : 70)},rate=20,queue=1000,slot=5,loss=0.002,"
            + $"trace=drives/{name.TrimEnd('a', 'b').PadLeft(2, '0')}{side}.rates";

    /// <summary>Rates, each of which lasts until its time in ms, as evenly spread chances to deliver.</summary>
    public static TimeSpan[] Spread(IEnumerable<(int Until, double Megabits)> rates)
    {
        List<TimeSpan> chances = [];
        var (now, credit) = (0, 0.0);
        foreach (var (until, megabits) in rates)
        {
            for (; now < until; now++)
            {
                for (credit += megabits / MegabitsOfChanceEachMs; credit >= 1; credit--)
                {
                    chances.Add((now + 1).Ms());
                }
            }
        }

        // A trace's last time is the length of its loop.
        return [.. chances, now.Ms()];
    }

    private static IEnumerable<double[]> Lines(string name) =>
        File.ReadLines(File.Exists(name) ? name : Path.Combine(Folder, name)).Select(line =>
            Array.ConvertAll(line.Split(' '), word => double.Parse(word, CultureInfo.InvariantCulture)));
}
