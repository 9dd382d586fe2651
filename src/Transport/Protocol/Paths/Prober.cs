using Foresend.Transport.Congestion;

namespace Foresend.Transport.Protocol.Paths;

/// <summary>What a path owes so that it learns whether it works: pings, and a repair after a timeout.</summary>
internal sealed class Prober(Random random)
{
    private bool _owesSecondPing;
    private Volley _volley;
    private Instant _repairProbedAt = Instant.LongAgo;

    public ProbeTimer Timer { get; } = new(random);

    /// <summary>Whether a small packet that asks for an answer should go out, whatever the window.</summary>
    public bool OwesPing { get; set; } = true;

    /// <summary>Whether a repair should go out whatever the window, in case the last packets were lost.</summary>
    public bool OwesRepair { get; set; }

    public Instant LastAskedAt { get; private set; } = Instant.LongAgo;

    /// <summary>When the newest packet that is known to have arrived was sent.</summary>
    public Instant LastAnsweredSentAt { get; private set; } = Instant.LongAgo;

    /// <summary>
    /// When a ping follows a large window that has stayed full. Its answer shows a lost tail, or stands in for a run of
    /// lost acknowledgements, long before a timeout would.
    /// </summary>
    public Instant ChaseAt(TimeSpan roundTrip) =>
        OwesPing ? Instant.Never : LastAskedAt + (roundTrip / 3).AtLeast(2 * AckSchedule.MaxDelay);

    /// <summary>A large packet that may be too large is chased by a small one, whose answer tells.</summary>
    public void OnAsked(Instant now, bool mayBeTooLarge)
    {
        (OwesPing, _owesSecondPing) = (mayBeTooLarge || _owesSecondPing, false);
        LastAskedAt = now;
        Timer.OnSent(now);
    }

    /// <summary>Takes an acknowledgement's newest packet, ahead of <see cref="OnAnswered"/>.</summary>
    public void OnArrived(Instant sentAt, TimeSpan lateBy)
    {
        LastAnsweredSentAt = sentAt;
        if (Timer.Timeouts > 0)
        {
            _volley.OnAnswerLateBy(lateBy);
        }
    }

    public void OnAnswered(Instant now, bool isMoreInFlight)
    {
        _volley.End();
        Timer.OnAnswered(now, isMoreInFlight);
    }

    /// <summary>Keeps up the <see cref="Volley"/> on a silent path, and returns when to call again.</summary>
    public Instant Hurry(Instant now, int unanswered, TimeSpan roundTrip, DataRate rate)
    {
        var gap = _volley.Gap(Timer.Silence(LastAskedAt), Timer.Timeouts, unanswered, roundTrip, rate);
        var pingAt = LastAskedAt + gap ?? Instant.Never;
        if (now >= pingAt && !OwesPing)
        {
            OwesPing = true;
            _volley.OnPing();
        }

        return pingAt;
    }

    /// <summary>A sign of life is worth a probe.</summary>
    public void OnHeard() => OwesPing |= Timer.IsResting;

    public void OnTimeout(Instant now, RoundTrip roundTrip)
    {
        Timer.OnTimeout(now);

        // Losing the one small packet would cost a whole timeout more, so the first time there are two.
        _owesSecondPing = Timer.Timeouts == 1;
        OwesPing = true;

        // A slow link takes longer to carry a repair than probes are apart, and would carry nothing else.
        if (now - _repairProbedAt >= roundTrip.Smoothed)
        {
            (OwesRepair, _repairProbedAt) = (true, now);
        }
    }

    /// <summary>Call after a timeout if nobody needs the path: the longer its silence, the less is sent.</summary>
    public void Rest(Instant now, TimeSpan longest)
    {
        Timer.Rest(now, longest);
        OwesRepair &= !Timer.IsResting;
    }

    /// <summary>The path is needed, so if it was resting it is probed at once.</summary>
    public void Wake(Instant now)
    {
        if (Timer.IsResting)
        {
            Timer.Wake(now);
            OwesPing = true;
        }
    }

    /// <summary>Owes nothing, and lets an overdue answer be until the path is next asked.</summary>
    public void GiveUp()
    {
        OwesPing = OwesRepair = _owesSecondPing = false;
        Timer.StopIfOverdue();
    }
}
