using System.Runtime.CompilerServices;
using Foresend.Transport.Buffers;
using Foresend.Transport.Diagnostics;
using Foresend.Transport.Streams;

namespace Foresend.Transport.Driving;

/// <summary>
/// The last resort, for when back-pressure has not kept a budget: a released peer has credit that cannot be taken back,
/// and a hostile one ignores a lower overdraft. It drops the buffers of the client that holds most.
/// </summary>
/// <remarks>It takes one connection's gate at a time, so its caller must hold none.</remarks>
internal static class MemoryReclaimer
{
    // A connection that holds less than this is as good as idle, and is never closed.
    private const int LeastWorthClosing = 64 << 10;

    private static readonly TimeSpan PauseAfterFailure = 100.Ms();

    // Weak, since a connection that has ended still holds its unread bytes, and may never be disposed.
    private static readonly ConditionalWeakTable<ConnectionDriver, object?> Drivers = [];
    private static readonly Lock Turn = new();
    private static Instant s_nextAt = Instant.LongAgo;

    public static void Track(ConnectionDriver driver) => Drivers.Add(driver, null);

    /// <summary>Brings a budget that has passed its hard limit back to its limit.</summary>
    public static void Enforce(MemoryBudget budget)
    {
        if (budget.Used <= budget.HardLimit)
        {
            return;
        }

        lock (Turn)
        {
            if (budget.Used <= budget.HardLimit || Clock.Now < s_nextAt)
            {
                return;
            }

            Reclaim(budget);
            s_nextAt = budget.Used > budget.HardLimit ? Clock.Now + PauseAfterFailure : s_nextAt;
        }
    }

    /// <summary>Drops buffers until the budget is within its limit, or nothing more can be dropped.</summary>
    public static void Reclaim(MemoryBudget budget)
    {
        var drivers = Drivers.Select(each => each.Key)
            .Where(each => each.Bridge?.Core.Memory.Budget == budget).ToList();
        drivers.ForEach(driver => driver.Change(bridge => bridge.Core.DropCaches()));
        while (budget.Used > budget.Limit && TryReclaim(budget, drivers))
        {
        }
    }

    private static bool TryReclaim(MemoryBudget budget, List<ConnectionDriver> drivers)
    {
        var clients = drivers.Select(Measure).GroupBy(holding => holding.Client).ToList();
        var withStreams = clients.MaxBy(client => client.Sum(holding => holding.InStalledStreams));
        var withOthers = clients.MaxBy(client => client.Sum(holding => holding.Outside));
        var stalled = withStreams?.MaxBy(holding => holding.InStalledStreams);
        var fullest = withOthers?.MaxBy(holding => holding.Outside);

        // What is outside streams is mostly in flight, and goes away by itself unless a peer makes it stay.
        if (fullest?.Outside >= LeastWorthClosing
            && (stalled?.InStalledStreams == 0 || withOthers!.Sum(holding => holding.Outside) > budget.Limit / 2))
        {
            Close(fullest, budget);
            return drivers.Remove(fullest.Driver);
        }

        if (stalled?.InStalledStreams > 0)
        {
            EvictFullestStreams(stalled, budget);
            return true;
        }

        return false;
    }

    private static Holding Measure(ConnectionDriver driver)
    {
        lock (driver.Gate)
        {
            var (bridge, memory) = (driver.Bridge!, driver.Bridge!.Core.Memory);
            var stalled = bridge.IsDisposed ? 0 : bridge.Core.StalledStreams.Sum(stream => stream.StalledBytes);
            return new(driver, memory.Share, stalled, memory.Estimate);
        }
    }

    /// <summary>It stops at half of what the connection holds, since another may then be the fullest.</summary>
    private static void EvictFullestStreams(Holding holding, MemoryBudget budget) => holding.Driver.Change(bridge =>
    {
        var (count, freed) = (0, 0L);
        foreach (var stream in bridge.Core.StalledStreams.OrderByDescending(stream => stream.StalledBytes).ToList())
        {
            if (budget.Used > budget.Limit && freed <= holding.InStalledStreams / 2)
            {
                (count, freed) = (count + 1, freed + stream.StalledBytes);
                bridge.Core.Evict(stream);
            }
        }

        holding.Driver.Logger.StreamsEvictedOffLoop(count, freed >> 10, bridge.Peer, budget.Limit >> 20);
    });

    private static void Close(Holding holding, MemoryBudget budget) => holding.Driver.Change(bridge =>
    {
        holding.Driver.Logger.ConnectionEvictedOffLoop(bridge.Peer, holding.Outside >> 10, budget.Limit >> 20);
        bridge.Abort(StreamLimits.OutOfMemoryCode, Failures.Closed(StreamLimits.OutOfMemoryCode));
    });

    private sealed record Holding(
        ConnectionDriver Driver, MemoryBudget.Share Client, long InStalledStreams, long Outside);
}
