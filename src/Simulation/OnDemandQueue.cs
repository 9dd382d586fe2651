namespace Foresend.Simulation;

/// <summary>
/// A bottleneck that grants capacity on demand, as Starlink's uplink is reported to. Its rate rises to twice the link's
/// only while a queue stands, and falls back at fixed times. A full queue drops its oldest packet.
/// </summary>
internal sealed class OnDemandQueue(VirtualClock clock)
{
    private static readonly TimeSpan Ramp = 400.Ms();
    private static readonly TimeSpan Period = 15.Seconds();

    private readonly Queue<(int Bytes, Action OnDeparture)> _waiting = new();
    private long _bytes;
    private bool _isSending;

    // How long a queue has stood in the period with this number.
    private (long Period, TimeSpan Stood) _demand;

    /// <summary>The mean rate of a sender whose queue always stands, over the link's rate.</summary>
    public static double MostGain => 2 - (Ramp / Period / 2);

    private long PeriodNow => clock.Now.Ticks / Period.Ticks;

    private TimeSpan Stood => _demand.Period == PeriodNow ? _demand.Stood : TimeSpan.Zero;

    public TimeSpan Delay(Link link) => Granted(link).TimeFor(_bytes);

    /// <summary>Returns how many older packets were dropped to make room.</summary>
    public int Add(Link link, int bytes, Action onDeparture)
    {
        var dropped = 0;
        for (; _bytes > link.Rate.BytesIn(link.Queue); dropped++)
        {
            _bytes -= _waiting.Dequeue().Bytes;
        }

        _waiting.Enqueue((bytes, onDeparture));
        _bytes += bytes;
        if (!_isSending)
        {
            SendNext(link);
        }

        return dropped;
    }

    private DataRate Granted(Link link) => link.Rate * (1 + Math.Min(1, Stood / Ramp));

    private void SendNext(Link link)
    {
        _isSending = _waiting.TryDequeue(out var packet);
        if (!_isSending)
        {
            return;
        }

        _bytes -= packet.Bytes;
        var time = Granted(link).TimeFor(packet.Bytes);
        _demand = (PeriodNow, Delay(link) >= link.Demand ? Stood + time : Stood);
        clock.After(time, () =>
        {
            packet.OnDeparture();
            SendNext(link);
        });
    }
}
