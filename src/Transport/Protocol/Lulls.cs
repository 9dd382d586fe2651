using Foresend.Transport.Congestion;
using Foresend.Transport.Protocol.Flows;
using Foresend.Transport.Protocol.Paths;

namespace Foresend.Transport.Protocol;

/// <summary>
/// Finds the times in which a receiver need not wake for each packet: in the middle of a transfer that has the
/// connection to itself. Only the sender knows that the end is far off, and either end may be first to know of company.
/// </summary>
internal sealed class Lulls(PathTable paths, Payloads payloads, bool areAgreed)
{
    /// <summary>A packet that comes as a lull begins is still acknowledged in time.</summary>
    public static readonly TimeSpan Longest = AckSchedule.MaxDelay;

    // No longer than acknowledgements are apart, nor than the smallest socket buffer holds with ease.
    private const int LullsInRoundTrip = 20;
    private const int MostPackets = 16;

    // With less, the timer that ends a lull would wake the receiver as often as the packets.
    private const int LeastPackets = 2;
    private static readonly TimeSpan Shortest = TimeSpan.FromMicroseconds(500);

    // The transfer's end must not fall into a lull, even where a radio brings several lulls' packets at once.
    private const int LeastPacketsBehind = 4 * MostPackets;

    private Instant _announcedUntil = Instant.LongAgo;

    /// <summary>The end of the peer's lull. There is none while this end is sending too, and needs its acks.</summary>
    public Instant Until
    {
        get
        {
            foreach (var path in paths.All)
            {
                if (path.Sent.BytesInFlight > Windows.Packet)
                {
                    return Instant.LongAgo;
                }
            }

            return payloads.IsLoneStream ? _announcedUntil : Instant.LongAgo;
        }
    }

    public void OnAnnounced(Instant arrivedAt, TimeSpan lull) =>
        _announcedUntil = areAgreed ? arrivedAt + lull.AtMost(Longest) : Instant.LongAgo;

    /// <summary>The lull to announce in the flow's next information packet, if any.</summary>
    public TimeSpan? Forecast(NetworkPath path, FlowSender flow)
    {
        var lull = new TimeSpan(path.Congestion.BareRoundTrip.Ticks / LullsInRoundTrip).AtMost(Longest);
        if (lull < Shortest || !areAgreed || flow.Id != FlowId.Bulk || !payloads.IsLoneStream || paths.HasSeveralActive
            || flow.Backlog < LeastPacketsBehind * path.MaxSymbolSize)
        {
            return null;
        }

        lull = lull.AtMost(path.Rate.TimeFor(MostPackets * path.Mtu.Size));
        return lull < path.Rate.TimeFor(LeastPackets * path.Mtu.Size).AtLeast(Shortest) ? null : lull;
    }
}
