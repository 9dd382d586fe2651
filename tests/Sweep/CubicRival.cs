using Foresend.Simulation;

namespace Foresend.Sweep;

/// <summary>
/// A bulk flow with CUBIC's window (RFC 9438), perfect loss detection and no retransmissions. It stands in for TCP
/// while the controller is worked on; the race has the real one.
/// </summary>
/// <param name="clock">The time.</param>
/// <param name="carry">Sends a packet, and calls back when its acknowledgement has come.</param>
internal sealed class CubicRival(VirtualClock clock, Action<Action> carry) : IRival
{
    private const double Backoff = 0.7;
    private const double Curvature = 0.4;

    private double _window = 10;
    private double _peak;
    private double _trough;
    private double _renoWindow;
    private Instant _backedOffAt;
    private long _sent;
    private long _accounted;
    private long _recoversAt;
    private TimeSpan _leastRoundTrip = TimeSpan.MaxValue;
    private (long End, int Samples, TimeSpan Least) _round;

    public CubicRival(VirtualClock clock, SimulatedWire wire)
        : this(clock, onAck => wire.Up.Send(1500, () => clock.After(wire.Down.Link.RoundTrip / 2, onAck)))
    {
    }

    /// <summary>By HyStart's delay test, as Linux does. Until a loss it then grows 5% a round or more.</summary>
    public bool LeavesSlowStartEarly { get; init; }

    public long Delivered { get; private set; }

    public void Send()
    {
        while (_sent - _accounted < _window)
        {
            var (number, sentAt) = (_sent++, clock.Now);
            carry(() => OnAck(number, clock.Now - sentAt));
        }

        var accounted = _accounted;
        clock.After(1.Seconds(), () =>
        {
            if (_accounted == accounted)
            {
                (_accounted, _window) = (_sent, 2);
                Send();
            }
        });
    }

    private void OnAck(long number, TimeSpan roundTrip)
    {
        Delivered += 1448;
        if (number > _accounted && _accounted >= _recoversAt)
        {
            _peak = _window < _peak ? _window * (1 + Backoff) / 2 : _window;
            (_backedOffAt, _recoversAt) = (clock.Now, _sent);
            _window = _renoWindow = _trough = Math.Max(2, _window * Backoff);
        }
        else if (_peak == 0)
        {
            _window++;
            if (LeavesSlowStartEarly && HasDelayRisen(number, roundTrip))
            {
                (_backedOffAt, _peak, _trough, _renoWindow) = (clock.Now, _window, _window, _window);
            }
        }
        else
        {
            var sincePeak = (clock.Now - _backedOffAt).TotalSeconds - Math.Cbrt((_peak - _trough) / Curvature);
            _renoWindow += 3 * (1 - Backoff) / (1 + Backoff) / _window;
            var target = Math.Max(_renoWindow, _peak + (Curvature * Math.Pow(sincePeak, 3)));
            _window += Math.Clamp(target - _window, _recoversAt == 0 ? _window / 20 : 0, _window / 2) / _window;
        }

        _accounted = Math.Max(_accounted, number + 1);
        Send();
    }

    private bool HasDelayRisen(long number, TimeSpan roundTrip)
    {
        _leastRoundTrip = _leastRoundTrip.AtMost(roundTrip);
        _round = number >= _round.End
            ? (_sent, 1, roundTrip)
            : (_round.End, _round.Samples + 1, _round.Least.AtMost(roundTrip));
        return _window >= 16 && _round.Samples > 8
            && _round.Least > _leastRoundTrip + (_leastRoundTrip / 8).AtLeast(4.Ms()).AtMost(16.Ms());
    }
}
