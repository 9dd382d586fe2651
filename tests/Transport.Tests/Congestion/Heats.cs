using Foresend.Sweep;

namespace Foresend.Transport.Tests.Congestion;

internal static class Heats
{
    public const string Satellite = "rtt=600,loss=0.01,rate=50,queue=600,slot=26,back=3";

    public static Result Run(string heat) => HeatText.Parse(heat).Run();

    /// <summary>Runs several seeds, by default three as the race does, and gives the median of any figure.</summary>
    public static Func<Func<Result, double>, double> Medians(string heat, int seeds = 3)
    {
        Result[] results = [.. Enumerable.Range(1, seeds).AsParallel().Select(seed => Run($"{heat} seed={seed}"))];
        return figure => results.Select(figure).Order().ElementAt(seeds / 2);
    }
}
