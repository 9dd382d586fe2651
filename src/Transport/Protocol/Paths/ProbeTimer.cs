using Foresend.Transport.Congestion;

namespace Foresend.Transport.Protocol.Paths;

/// <summary>Notices that a path's packets go unanswered, and says when to probe it.</summary>
internal sealed class ProbeTimer(Random random)
{
    // Short enough that traffic resumes soon after an outage, and long enough to spare a dead link.
    private static readonly TimeSpan LongestWait = 1.Seconds();

    // Timed from the oldest unanswered packet and not from the newest, or steady traffic would put it off for ever.
    private Instant _since = Instant.Never;

    // Drawn anew each time. Two ends that kept step could for ever lose the one's answer behind the other's probe.
    private TimeSpan _longest = LongestWait;

    /// <summary>How many times in a row it has run out.</summary>
    public int Timeouts { get; private set; }

    /// <summary>A stalled radio leaves seconds of variation behind, and a needless probe costs two packets.</summary>
    public static TimeSpan Timeout(RoundTrip roundTrip) => roundTrip.Smoothed + (2 * AckSchedule.MaxDelay)
        + (4 * roundTrip.Variation).AtMost(LongestWait / 4).AtLeast(roundTrip.Smoothed / 8);

    public Instant Deadline(RoundTrip roundTrip)
    {
        // After the first probe the round trip no longer matters: any probe's answer will do.
        var timeout = Timeout(roundTrip);
        return _since + (Timeouts == 0 ? timeout : (timeout * (1 << Math.Min(Timeouts - 1, 8))).AtMost(_longest));
    }

    public void OnSent(Instant now) => _since = Instant.Min(_since, now);

    public void OnAnswered(Instant now, bool isMoreInFlight) =>
        (_since, Timeouts) = (isMoreInFlight ? now : Instant.Never, 0);

    public void OnTimeout(Instant now)
    {
        (_since, Timeouts) = (now, Timeouts + 1);
        _longest = Timeouts < 3 ? LongestWait : LongestWait * (1 - (random.NextDouble() / 4));
    }
}
