namespace Foresend.Simulation;

/// <summary>One direction of a simulated link.</summary>
internal sealed class LinkDirection(VirtualClock clock, Link link, Random random)
{
    private const int TraceBytes = 1500;

    private readonly Policer _policer = new();
    private readonly Codel _codel = new();
    private readonly OnDemandQueue _onDemand = new(clock);
    private Instant _freeAt;
    private Instant _lastArrival;
    private (Instant At, bool IsLost) _frame;
    private bool _isLosing;
    private Instant _stateEndsAt;
    private Random? _fades;
    private long _traceNext;
    private int _traceCredit;
    private int _toDrop;
    private int _nextStep;
    private TimeSpan _replayStart;

    /// <summary>May be changed at any time.</summary>
    public Link Link { get; set; } = link;

    public long Packets { get; private set; }

    public long Bytes { get; private set; }

    public long Overflowed { get; private set; }

    public TimeSpan QueueDelay =>
        Link.Demand is null ? (_freeAt - clock.Now).AtLeast(TimeSpan.Zero) : _onDemand.Delay(Link);

    public void DropNext(int packets) => _toDrop = packets;

    /// <summary>Carries a packet of this size on the wire, and calls back for each copy that arrives.</summary>
    public void Send(int bytes, Action onArrival)
    {
        (Packets, Bytes) = (Packets + 1, Bytes + bytes);
        if (bytes > Link.Mtu || _toDrop > 0)
        {
            _toDrop = Math.Max(0, _toDrop - 1);
            return;
        }

        FollowReplay();
        if (_policer.Drops(clock.Now, bytes, Link) || _codel.Drops(clock.Now, QueueDelay, Link.Codel)
            || (Link.Demand is null && QueueDelay > Link.Queue))
        {
            Overflowed++;
            return;
        }

        if (Link.Demand is not null)
        {
            Overflowed += _onDemand.Add(Link, bytes, PropagateLater(onArrival));
            return;
        }

        _freeAt = Link.Trace is { } trace
            ? NextInTrace(trace, bytes)
            : Instant.Max(_freeAt, clock.Now) + Link.Rate.TimeFor(bytes);
        Propagate(_freeAt, onArrival);
    }

    // Apart from Send, so that only the packets which need a closure pay for one.
    private Action PropagateLater(Action onArrival) => () => Propagate(clock.Now, onArrival);

    private void Propagate(Instant leavesAt, Action onArrival)
    {
        if (IsErased(leavesAt))
        {
            return;
        }

        var arrival = leavesAt + (Link.RoundTrip / 2) + (Link.Jitter * random.NextDouble());
        if (Link.Slot.Ticks is > 0 and var slot)
        {
            arrival = new Instant((arrival.Ticks + slot - 1) / slot * slot);
        }

        _lastArrival = Link.Reorders ? arrival : Instant.Max(arrival, _lastArrival);
        for (var copies = random.NextDouble() < Link.Duplicate ? 2 : 1; copies > 0; copies--)
        {
            clock.At(_lastArrival, onArrival);
        }
    }

    private void FollowReplay()
    {
        while (Link.Replay is { } steps && _replayStart + steps[_nextStep].At <= clock.Elapsed)
        {
            var step = steps[_nextStep++];
            if (_nextStep == steps.Count)
            {
                (_nextStep, _replayStart) = (0, _replayStart + step.At);
            }
            else
            {
                Link = Link with { RoundTrip = 2 * step.Delay, Rate = step.Rate, Loss = step.Loss };
            }
        }
    }

    private bool IsErased(Instant at)
    {
        if (Link.Loss is <= 0 or >= 1 || (Link.Burst <= 1 && Link.Fade == TimeSpan.Zero))
        {
            var isSameFrame = Link.LosesTogether && _frame.At == clock.Now;
            _frame = isSameFrame ? _frame : (clock.Now, random.NextDouble() < Link.Loss);
            return _frame.IsLost;
        }

        var odds = Link.Loss / (1 - Link.Loss);
        if (Link.Fade == TimeSpan.Zero)
        {
            return _isLosing = _isLosing
                ? random.NextDouble() >= 1 / Link.Burst
                : random.NextDouble() < odds / Link.Burst;
        }

        // Drawn apart from all else, so that one seed has the same fades whatever is sent.
        _fades ??= new Random(random.Next());
        while (_stateEndsAt <= at)
        {
            _isLosing = !_isLosing;
            _stateEndsAt += Link.Fade * (-Math.Log(1 - _fades.NextDouble()) / (_isLosing ? 1 : odds));
        }

        return _isLosing;
    }

    private Instant NextInTrace(IReadOnlyList<TimeSpan> trace, int bytes)
    {
        Instant Chance(long n) => default(Instant) + (trace[^1] * (n / trace.Count)) + trace[(int)(n % trace.Count)];

        for (_traceCredit = _freeAt < clock.Now ? 0 : _traceCredit; Chance(_traceNext) < clock.Now;)
        {
            _traceNext++;
        }

        var leavesAt = _freeAt;
        for (; _traceCredit < bytes; _traceCredit += TraceBytes)
        {
            leavesAt = Chance(_traceNext++);
        }

        _traceCredit -= bytes;
        return leavesAt;
    }
}
