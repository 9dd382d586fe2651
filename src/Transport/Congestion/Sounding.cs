namespace Foresend.Transport.Congestion;

/// <summary>
/// Decides when to hold back for a round trip, to see how far the queue falls. The clock restarts at every dip, whoever
/// caused it, so connections that share a link come to hold back together and all see it empty. Those that
/// fall out of step take each other for rivals, and would outbid each other until the buffer is full. So beside a
/// rival all hold back on a common beat, which the time of day gives.
/// </summary>
internal struct Sounding()
{
    // The share of the target under which the queue has dipped, as it does when one of two flows holds back.
    private const double Dip = 0.6;

    // The law clears a queue of our own in two round trips.
    private const int RoundTripsOfPatience = 3;

    // Beats are at least this many periods apart, and a power of two seconds, so that rare ones fall on frequent ones.
    private const double PeriodsInBar = 2.5;

    private Instant _dipAt = Instant.Never;
    private Instant _nearTargetAt = Instant.Never;
    private Instant _heldBackAt;

    /// <summary>The window while holding back, and otherwise infinite.</summary>
    public double Limit { get; private set; } = double.PositiveInfinity;

    public readonly bool IsUnderWay => double.IsFinite(Limit);

    public Instant EndedAt { get; private set; } = Instant.LongAgo;

    public static bool IsDip(TimeSpan queue, TimeSpan target) => queue < Dip * target;

    /// <summary>
    /// One is due when there has been no dip for a while, or the queue ignores a shrinking window, or on the beat
    /// beside a rival.
    /// </summary>
    public bool IsDue(Instant now, TimeSpan queue, TimeSpan target, TimeSpan span, bool hasRival)
    {
        _dipAt = IsDip(queue, target) ? now : Instant.Min(_dipAt, now);
        _nearTargetAt = queue < 1.5 * target ? now : Instant.Min(_nearTargetAt, now);
        var period = (16 * span).AtMost(3.Seconds()).AtLeast(6 * span).AtLeast(1.Seconds());
        return (hasRival ? EndedAt < LastBeat(now, period) : now - _dipAt > period)
            || now - _nearTargetAt > RoundTripsOfPatience * (span + queue);
    }

    public void Begin(double limit) => (Limit, _heldBackAt) = (Math.Max(limit, Windows.Least), Instant.Never);

    /// <summary>Returns whether it has ended: a packet has come back that left once the limit was reached.</summary>
    public bool TryEnd(Instant now, Instant newestSentAt, long inFlight)
    {
        _heldBackAt = inFlight <= Limit + Windows.Packet ? Instant.Min(_heldBackAt, now) : _heldBackAt;
        if (newestSentAt < _heldBackAt)
        {
            return false;
        }

        (Limit, EndedAt, _dipAt, _nearTargetAt) = (double.PositiveInfinity, now, Instant.Never, Instant.Never);
        return true;
    }

    private static Instant LastBeat(Instant now, TimeSpan period)
    {
        var bar = TimeSpan.FromSeconds(Math.Pow(2, Math.Ceiling(Math.Log2(PeriodsInBar * period.TotalSeconds))));
        return new Instant(now.Ticks / bar.Ticks * bar.Ticks);
    }
}
