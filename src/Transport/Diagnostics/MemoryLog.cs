using Microsoft.Extensions.Logging;

namespace Foresend.Transport.Diagnostics;

/// <summary>What the library logs when memory runs out. A logger is application code, so none runs on a loop.</summary>
internal static partial class MemoryLog
{
    public static void StreamsEvictedOffLoop(
        this ILogger logger, int count, long kibibytes, NetAddress peer, long budget) =>
        _ = Task.Run(() => logger.StreamsEvicted(count, kibibytes, peer, budget));

    public static void ConnectionEvictedOffLoop(this ILogger logger, NetAddress peer, long kibibytes, long budget) =>
        _ = Task.Run(() => logger.ConnectionEvicted(peer, kibibytes, budget));

    public static void NoMemoryForClientOffLoop(this ILogger logger, NetAddress source, int most) =>
        _ = Task.Run(() => logger.NoMemoryForClient(source, most));

    [LoggerMessage(30, LogLevel.Warning, "Out of memory: reset {Count} stalled streams that held {Kibibytes} KiB, "
        + "on the connection with {Peer}. All buffers share {Budget} MiB.")]
    private static partial void StreamsEvicted(
        this ILogger logger, int count, long kibibytes, NetAddress peer, long budget);

    [LoggerMessage(31, LogLevel.Warning, "Out of memory: closed the connection with {Peer}, which held {Kibibytes} KiB "
        + "of packets and datagrams. All buffers share {Budget} MiB.")]
    private static partial void ConnectionEvicted(this ILogger logger, NetAddress peer, long kibibytes, long budget);

    [LoggerMessage(32, LogLevel.Warning, "Refusing new clients, such as {Source}: there is memory for only {Most} "
        + "connections. Give the process more memory to serve more.")]
    private static partial void NoMemoryForClient(this ILogger logger, NetAddress source, int most);
}
