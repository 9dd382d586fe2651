using Foresend.Transport.Congestion;

namespace Foresend.Transport.Protocol.Paths;

/// <summary>Notices that a path's packets go unanswered, and says when to probe it.</summary>
internal sealed class ProbeTimer(Random random)
{
    /// <summary>Probes that are this share of a silence apart lengthen it by no more than that.</summary>
    public const double ShareOfSilence = 1.0 / 8;

    // Short enough that traffic resumes soon after an outage, and long enough to spare a dead link.
    private static readonly TimeSpan LongestWait = 1.Seconds();

    /// <summary>In a long silence, each wait is drawn from between this and the longest.</summary>
    public static readonly TimeSpan LeastLongWait = LongestWait * 0.75;

    // A path that nobody needs waits for that share of its silence, up to this: under 1 MB of pings a day.
    public static readonly TimeSpan LongestRest = 15.Seconds();

    // The same for a backup that is in use, whose pings cost more.
    public static readonly TimeSpan LongestRestOfBackup = TimeSpan.FromMinutes(3);

    // Timed from the oldest unanswered packet and not from the newest, or steady traffic would put it off for ever.
    private Instant _since = Instant.Never;

    // Drawn anew each time. Two ends that kept step could for ever lose the one's answer behind the other's probe.
    private TimeSpan _longest = LongestWait;
    private TimeSpan _rest;
    private Instant _silentSince;

    /// <summary>How many times in a row it has run out.</summary>
    public int Timeouts { get; private set; }

    /// <summary>When the first of those was noticed, which in a process that was suspended is late.</summary>
    public Instant FirstTimeoutAt { get; private set; }

    /// <summary>Whether it waits longer than it would if the path were needed.</summary>
    public bool IsResting => _rest > LongestWait;

    /// <summary>A stalled radio leaves seconds of variation behind, and a needless probe costs two packets.</summary>
    public static TimeSpan Timeout(RoundTrip roundTrip) => roundTrip.Smoothed + (2 * AckSchedule.MaxDelay)
        + (4 * roundTrip.Variation).AtMost(LongestWait / 4).AtLeast(roundTrip.Smoothed / 8);

    public Instant Deadline(RoundTrip roundTrip)
    {
        // After the first probe the round trip no longer matters: any probe's answer will do.
        var timeout = Timeout(roundTrip);
        var wait = Timeouts == 0 ? timeout : (timeout * (1 << Math.Min(Timeouts - 1, 8))).AtMost(_longest);
        return _since + (IsResting ? _rest : wait);
    }

    /// <summary>How long the path has owed an answer, or zero if none is overdue.</summary>
    public TimeSpan Silence(Instant now) => Timeouts > 0 ? now - _silentSince : TimeSpan.Zero;

    public void OnSent(Instant now) => _since = Instant.Min(_since, now);

    public void OnAnswered(Instant now, bool isMoreInFlight) =>
        (_since, Timeouts, _rest) = (isMoreInFlight ? now : Instant.Never, 0, TimeSpan.Zero);

    public void OnTimeout(Instant now)
    {
        if (Timeouts == 0)
        {
            (_silentSince, FirstTimeoutAt) = (Instant.Min(_since, now), now);
        }

        (_since, Timeouts, _rest) = (now, Timeouts + 1, TimeSpan.Zero);
        _longest = Timeouts < 3 ? LongestWait : LongestWait - ((LongestWait - LeastLongWait) * random.NextDouble());
    }

    /// <summary>Lengthens the wait that a timeout has just begun.</summary>
    public void Rest(Instant now, TimeSpan longest) =>
        _rest = (Silence(now) * ShareOfSilence).AtMost(longest) * (_longest / LongestWait);

    public void Wake(Instant now) => (_since, _rest) = (now, TimeSpan.Zero);

    public void StopIfOverdue() => (_since, _rest) = (Timeouts > 0 ? Instant.Never : _since, TimeSpan.Zero);
}
