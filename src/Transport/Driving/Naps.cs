using Foresend.Transport.Protocol;
using Foresend.Transport.Sockets;

namespace Foresend.Transport.Driving;

/// <summary>
/// Lets an event loop sleep through a connection's <see cref="Lulls"/>, and wake once for all the datagrams of that
/// time. That would keep other connections waiting, so a loop naps only while it has no other. Any thread may count
/// connections, and the rest is for the loop's own.
/// </summary>
internal sealed class Naps
{
    // A timer costs as much as a datagram's wake-up, and would hardly spare one in less than this.
    private static readonly TimeSpan Shortest = TimeSpan.FromMicroseconds(250);

    private int _connections;
    private bool _hasStamps;
    private bool _hasNapped;

    public Instant AllowedUntil { get; set; } = Instant.LongAgo;

    public void CountConnections(int change) => Interlocked.Add(ref _connections, change);

    /// <summary>Returns when the datagrams would have been read without a nap, since the sender times them.</summary>
    public Instant OnArrival(Instant now, in Train datagrams)
    {
        _hasStamps = datagrams.Stamp is not null;

        // The wall clock may have been set meanwhile.
        return _hasNapped && datagrams.Stamp is { } stamp
            ? now - (DateTime.UtcNow - stamp).AtLeast(TimeSpan.Zero).AtMost(2 * Lulls.Longest)
            : now;
    }

    /// <summary>Returns the end of the nap that begins now, or <see cref="Instant.Never"/> if none does.</summary>
    public Instant EndTurn(Instant now, bool maySleep)
    {
        _hasNapped = maySleep && _hasStamps && AllowedUntil - now >= Shortest && Volatile.Read(ref _connections) == 1;
        return _hasNapped ? AllowedUntil : Instant.Never;
    }
}
