using Foresend.Transport.Protocol.Flows;
using Foresend.Transport.Streams;
using Foresend.Transport.Wire;

namespace Foresend.Transport.Protocol;

/// <summary>What a connection carries for its application, and the flows that it leaves by.</summary>
internal sealed class Payloads : IDisposable
{
    public Payloads(bool isClient, ConnectionSettings settings, Capabilities agreed)
    {
        Streams = new StreamTable(isClient, settings.MaxStreams, agreed.HasFlag(Capabilities.Overdraft));
        Flows =
        [
            new FlowSender(FlowId.Interactive, new StreamFrames(Streams.Turns, FlowId.Interactive), settings),
            new FlowSender(FlowId.Datagram, new DatagramFrames(OutgoingDatagrams, Streams.Turns), settings),
            new FlowSender(FlowId.Bulk, new StreamFrames(Streams.Turns, FlowId.Bulk), settings),
        ];
    }

    public StreamTable Streams { get; }

    public DatagramSender OutgoingDatagrams { get; } = new();

    public DatagramReceiver IncomingDatagrams { get; } = new();

    /// <summary>Indexed by <see cref="FlowId"/>, and so the most urgent first.</summary>
    public FlowSender[] Flows { get; }

    /// <summary>Whether all that was written has reached the peer or expired.</summary>
    public bool IsDelivered => Streams.Turns.Unsent == 0 && Array.TrueForAll(Flows, flow => flow.IsSettled);

    /// <summary>Whether one stream is open, and no datagram has ever gone either way.</summary>
    public bool IsLoneStream =>
        Streams.Count == 1 && OutgoingDatagrams.BytesSent == 0 && IncomingDatagrams.BytesReceived == 0;

    public long ReportsHeard { get; private set; }

    public void OnReport(int flow, uint lowFloor)
    {
        ReportsHeard++;
        Flows[flow].OnReport(lowFloor);
        if (Flows[flow].Id != FlowId.Datagram)
        {
            Streams.OnReport(Flows[flow].Id, Flows[flow].Outstanding);
        }
    }

    public void AnnounceRetired(PathId path) => Streams.Send(new SymbolFrame(SymbolFrameType.RetirePath, path.Value));

    /// <summary>Counts every symbol that was sent as arrived, since no report will follow.</summary>
    public void TakeSentAsArrived()
    {
        Streams.OnReport(FlowId.Interactive, outstanding: 0);
        Streams.OnReport(FlowId.Bulk, outstanding: 0);
    }

    /// <param name="now">The time.</param>
    /// <param name="patience">See <see cref="Lane.Shed"/>.</param>
    /// <param name="skew">Symbols are given up this much later, lest the news overtake one on a slower path.</param>
    public void DropStale(Instant now, TimeSpan? patience, TimeSpan skew)
    {
        OutgoingDatagrams.Shed(now, patience);
        Flows[(int)FlowId.Datagram].GiveUpExpired(now - skew);
    }

    public void Dispose()
    {
        Streams.Dispose();
        Array.ForEach(Flows, flow => flow.Dispose());
    }
}
