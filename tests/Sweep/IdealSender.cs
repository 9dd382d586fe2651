using Foresend.Simulation;

namespace Foresend.Sweep;

/// <summary>
/// A sender that knows its links in advance and uses every chance to deliver on each. It needs no feedback, and has no
/// overhead but IP's and UDP's.
/// </summary>
internal sealed class IdealSender(params Link[] links)
{
    private const int ChanceBytes = 1500;

    /// <summary>What the links carry in this time, less what they lose at random.</summary>
    public DataRate Rate(Instant start, TimeSpan span)
    {
        DataRate Of(Link link) => link.Trace is null
            ? SteadyRate(link)
            : DataRate.Of(ChanceBytes * (FirstChance(link, start + span) - FirstChance(link, start)), span);
        return new(links.Sum(link => (1 - link.Loss) * Of(link).BytesPerSecond));
    }

    /// <summary>
    /// The delays of messages of one size, in ms beyond the shortest link's propagation. None of their packets is lost.
    /// A message that cannot come within the allowed time takes nothing from the links, and small ones share a chance.
    /// </summary>
    public double[] Delays(IEnumerable<Instant> sentAt, int bytes, TimeSpan? allowed = null)
    {
        var nearest = links.Min(link => link.RoundTrip);
        var unused = new long[links.Length];
        List<double> delays = [];
        foreach (var ready in sentAt)
        {
            long[] next = [.. links.Select((link, index) => Math.Max(unused[index], FirstChance(link, ready)))];
            Instant Arrival(int index) => Chance(links[index], next[index]) + ((links[index].RoundTrip - nearest) / 2);

            var arrival = ready;
            for (var left = Math.Max(1, Math.Round((double)bytes / ChanceBytes)); left > 0; left--)
            {
                var quickest = Enumerable.Range(0, links.Length).MinBy(index => Arrival(index).Ticks);
                arrival = Arrival(quickest);
                next[quickest]++;
            }

            delays.Add((arrival - ready).TotalMilliseconds);
            unused = bytes < ChanceBytes || arrival - ready > allowed ? unused : next;
        }

        return [.. delays];
    }

    private static DataRate SteadyRate(Link link) => link.Demand is null
        ? DataRate.Min(link.Rate, link.Police ?? link.Rate)
        : link.Rate * OnDemandQueue.MostGain;

    private static Instant Chance(Link link, long number) => default(Instant) + (link.Trace is { } trace
        ? (trace[^1] * (number / trace.Count)) + trace[(int)(number % trace.Count)]
        : SteadyRate(link).TimeFor(ChanceBytes * number));

    /// <summary>The number of the first chance at or after a moment.</summary>
    private static long FirstChance(Link link, Instant from)
    {
        var (low, high) = (0L, 1L);
        while (Chance(link, high) < from)
        {
            high *= 2;
        }

        while (low < high)
        {
            var middle = (low + high) / 2;
            (low, high) = Chance(link, middle) < from ? (middle + 1, high) : (low, middle);
        }

        return low;
    }
}
