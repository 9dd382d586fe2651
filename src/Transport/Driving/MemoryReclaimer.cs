using System.Runtime.CompilerServices;
using Foresend.Transport.Buffers;
using Foresend.Transport.Diagnostics;
using Foresend.Transport.Protocol;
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

    /// <summary>Frees memory if the connection finds that it has run out.</summary>
    public static void Enforce(Connection connection)
    {
        if (!connection.IsOutOfMemory)
        {
            return;
        }

        lock (Turn)
        {
            if (connection.IsOutOfMemory && Clock.Now >= s_nextAt)
            {
                Reclaim(connection.Memory.Budget);
                s_nextAt = connection.IsOutOfMemory ? Clock.Now + PauseAfterFailure : s_nextAt;
            }
        }
    }

    /// <summary>Drops buffers until there is room to work in, or nothing more can be dropped.</summary>
    public static void Reclaim(MemoryBudget budget)
    {
        var drivers = Drivers.Select(each => each.Key)
            .Where(each => each.Bridge?.Core.Memory.Budget == budget).ToList();
        drivers.ForEach(driver => driver.Change(bridge => bridge.Core.DropCaches()));
        while (LacksRoom(budget) && TryReclaim(budget, drivers))
        {
        }
    }

    // With the budget merely full, every stream would crawl.
    private static bool LacksRoom(MemoryBudget budget) => budget.Buffered > budget.ForBuffers / 8 * 5;

    private static bool TryReclaim(MemoryBudget budget, List<ConnectionDriver> drivers)
    {
        var clients = drivers.Select(driver => Measure(driver, budget)).GroupBy(holding => holding.Client).ToList();
        var withStreams = clients.MaxBy(client => client.Sum(holding => holding.InStalledStreams));
        var withOthers = clients.MaxBy(client => client.Sum(holding => holding.Outside));
        var stalled = withStreams?.MaxBy(holding => holding.InStalledStreams);
        var fullest = withOthers?.MaxBy(holding => holding.Outside);

        // What is outside streams is mostly in flight, and goes away by itself unless a peer makes it stay.
        if (budget.Used > budget.Limit && fullest?.Outside >= LeastWorthClosing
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

    private static Holding Measure(ConnectionDriver driver, MemoryBudget budget)
    {
        lock (driver.Gate)
        {
            var (bridge, memory) = (driver.Bridge!, driver.Bridge!.Core.Memory);
            var stalled = bridge.IsDisposed ? 0 : Candidates(bridge, budget).Sum(stream => stream.StalledBytes);
            return new(driver, memory.Share, stalled, memory.Estimate);
        }
    }

    /// <summary>
    /// Within the limit, a stream with a page or two is spared, since it may be a session that is in use.
    /// </summary>
    private static IEnumerable<DuplexStream> Candidates(IApplicationSide bridge, MemoryBudget budget)
    {
        var least = budget.Used > budget.Limit ? 0 : 2 * PagePool.PageSize;
        return bridge.Core.StalledStreams.Where(stream => stream.StalledBytes > least);
    }

    /// <summary>It stops at half of what the connection holds, since another may then be the fullest.</summary>
    private static void EvictFullestStreams(Holding holding, MemoryBudget budget) => holding.Driver.Change(bridge =>
    {
        var (count, freed) = (0, 0L);
        foreach (var stream in Candidates(bridge, budget).OrderByDescending(stream => stream.StalledBytes).ToList())
        {
            if (LacksRoom(budget) && freed <= holding.InStalledStreams / 2)
            {
                (count, freed) = (count + 1, freed + stream.StalledBytes);
                bridge.Core.Evict(stream);
            }
        }

        if (count > 0)
        {
            holding.Driver.Logger.StreamsEvictedOffLoop(count, freed >> 10, bridge.Peer, budget.Limit >> 20);
        }
    });

    private static void Close(Holding holding, MemoryBudget budget) => holding.Driver.Change(bridge =>
    {
        holding.Driver.Logger.ConnectionEvictedOffLoop(bridge.Peer, holding.Outside >> 10, budget.Limit >> 20);
        bridge.Abort(StreamLimits.OutOfMemoryCode, Failures.Closed(StreamLimits.OutOfMemoryCode));
    });

    private sealed record Holding(
        ConnectionDriver Driver, MemoryBudget.Share Client, long InStalledStreams, long Outside);
}
