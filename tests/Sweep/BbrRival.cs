using Foresend.Simulation;

namespace Foresend.Sweep;

/// <summary>
/// A bulk flow with the model and modes of BBR's first version. It paces at the best recent delivery rate, keeps up to
/// two round trips of that in flight, and takes no notice of loss. It lacks Linux's detection of policers.
/// </summary>
internal sealed class BbrRival(VirtualClock clock, SimulatedWire wire, Random random) : IRival
{
    private const int PacketSize = 1500, PayloadSize = 1448;
    private const int InitialWindow = 10, LeastWindow = 4;
    private const double StartupGain = 2.885;

    private static readonly double[] Cycle = [1.25, 0.75, 1, 1, 1, 1, 1, 1];
    private static readonly TimeSpan MinRttLifetime = 10.Seconds(), ProbeRttTime = 200.Ms(), Timeout = 1.Seconds();

    // The best delivery rate in each of the last ten rounds, in packets a second.
    private readonly double[] _rates = new double[10];
    private Mode _mode;
    private long _sent;
    private long _accounted;
    private (long Packets, Instant At, Instant SentAt) _acked;
    private (long Number, long EndsAt) _round;
    private (double Rate, int Rounds) _plateau;
    private (TimeSpan Value, Instant At) _minRtt = (wire.Up.Link.RoundTrip, Instant.Never);
    private (int Index, Instant At) _phase;
    private Instant _probeRttEndsAt;
    private bool _isPacing;

    private enum Mode
    {
        Startup,
        Drain,
        ProbeBandwidth,
        ProbeRtt,
    }

    public long Delivered => _acked.Packets * PayloadSize;

    private long InFlight => _sent - _accounted;

    private bool HasFilledPipe => _plateau.Rounds >= 3;

    private double Rate => Math.Max(_rates.Max(), (HasFilledPipe ? 1 : InitialWindow) / _minRtt.Value.TotalSeconds);

    private double Pipe => Rate * _minRtt.Value.TotalSeconds;

    private double Window => _mode switch
    {
        Mode.ProbeRtt => LeastWindow,
        Mode.ProbeBandwidth => Math.Max(LeastWindow, 2 * Pipe),
        _ => Math.Min(InitialWindow + _acked.Packets, StartupGain * Pipe),
    };

    private double Gain => _mode switch
    {
        Mode.Startup => StartupGain,
        Mode.Drain => 1 / StartupGain,
        Mode.ProbeBandwidth => Cycle[_phase.Index],
        _ => 1,
    };

    public void Send()
    {
        _acked = (0, clock.Now, clock.Now);
        WatchForSilence();
    }

    private void WatchForSilence()
    {
        _accounted = clock.Now - _acked.At >= Timeout ? _sent : _accounted;
        Pace();
        clock.After(Timeout, WatchForSilence);
    }

    private void Pace()
    {
        if (_isPacing || InFlight >= Window)
        {
            return;
        }

        var (number, sentAt, before) = (_sent++, clock.Now, _acked);
        wire.Up.Send(PacketSize, () => clock.After(wire.Down.Link.RoundTrip / 2, () => OnAck(number, sentAt, before)));
        _isPacing = true;
        clock.After(TimeSpan.FromSeconds(1 / (Gain * Rate)), () =>
        {
            _isPacing = false;
            Pace();
        });
    }

    private void OnAck(long number, Instant sentAt, (long Packets, Instant At, Instant SentAt) before)
    {
        var (now, hasLost) = (clock.Now, number > _accounted);
        (_acked, _accounted) = ((_acked.Packets + 1, now, sentAt), Math.Max(_accounted, number + 1));
        if (number >= _round.EndsAt)
        {
            var best = _rates.Max();
            _plateau = HasFilledPipe ? _plateau
                : best >= 1.25 * _plateau.Rate ? (best, 0)
                : (_plateau.Rate, _plateau.Rounds + 1);
            _round = (_round.Number + 1, _sent);
            _rates[_round.Number % _rates.Length] = 0;
        }

        ref var rate = ref _rates[_round.Number % _rates.Length];
        var span = (now - before.At).AtLeast(sentAt - before.SentAt);
        rate = Math.Max(rate, (_acked.Packets - before.Packets) / span.TotalSeconds);

        var isStale = now - _minRtt.At > MinRttLifetime;
        if (isStale || now - sentAt < _minRtt.Value || _acked.Packets == 1)
        {
            _minRtt = (now - sentAt, now);
        }

        (_mode, _probeRttEndsAt) = isStale ? (Mode.ProbeRtt, Instant.Never) : (_mode, _probeRttEndsAt);
        Advance(now, hasLost);
        Pace();
    }

    private void Advance(Instant now, bool hasLost)
    {
        var hasPhaseRun = now - _phase.At > _minRtt.Value;
        switch (_mode)
        {
            case Mode.Startup when HasFilledPipe:
                _mode = Mode.Drain;
                break;
            case Mode.Drain when InFlight <= Pipe:
                Cruise(now);
                break;
            case Mode.ProbeBandwidth when Gain > 1 ? hasPhaseRun && (hasLost || InFlight >= Gain * Pipe)
                : hasPhaseRun || (Gain < 1 && InFlight <= Pipe):
                _phase = ((_phase.Index + 1) % Cycle.Length, now);
                break;
            case Mode.ProbeRtt when now >= _probeRttEndsAt:
                _minRtt.At = now;
                Cruise(now);
                break;
            case Mode.ProbeRtt when InFlight <= LeastWindow:
                _probeRttEndsAt = Instant.Min(_probeRttEndsAt, now + ProbeRttTime.AtLeast(_minRtt.Value));
                break;
        }
    }

    // Flows enter the cycle at random, though never in the phase that drains.
    private void Cruise(Instant now) => (_mode, _phase) =
        (HasFilledPipe ? Mode.ProbeBandwidth : Mode.Startup, ((2 + random.Next(Cycle.Length - 1)) % Cycle.Length, now));
}
