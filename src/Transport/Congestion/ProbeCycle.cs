namespace Foresend.Transport.Congestion;

/// <summary>
/// Decides how hard to push the link: it finds the rate by doubling, and then cruises at it, now and then asking for
/// more and draining what that queued. The phases follow BBR's (Cardwell et al.).
/// </summary>
internal sealed class ProbeCycle(LinkModel link, Random random)
{
    // 2 / ln 2: the least gain that doubles a rate which is measured a round trip late.
    private const double StartupGain = 2.89;
    private const double FirstProbeGain = 1.25;
    private const double HighestProbeGain = 2;

    // What a probe must show, after the samples' caution, to count as growth.
    private const double LeastNetProbeGain = 1.22;

    // Just under the estimate, which is a maximum and so errs high.
    private const double CruiseGain = 0.99;
    private const double Growth = 1.15;
    private const int FlatRoundsToFinish = 3;

    private Instant _phaseStart;
    private TimeSpan _phaseLength;
    private Instant _roundStart;
    private Instant _probedAt = Instant.Never;
    private DataRate _rateToBeat;
    private int _flatRounds;
    private double _probeGain = FirstProbeGain;

    public enum Phases
    {
        Startup,
        Drain,
        Cruise,
        Probe,
    }

    public Phases Phase { get; private set; }

    /// <summary>
    /// Whether the rate was found by filling the link, and not only guessed from a queue that came by.
    /// </summary>
    public bool HasFilledLink { get; private set; }

    public double PacingGain => Phase switch
    {
        Phases.Startup => StartupGain,
        Phases.Probe => Math.Max(_probeGain, LeastNetProbeGain * link.Caution),
        Phases.Cruise => CruiseGain,
        _ => DrainGain,
    };

    public double WindowGain => Phase == Phases.Startup ? StartupGain : 2;

    // Below the rate that is known to be delivered. Whatever is lost then is not overload, even behind a policer that
    // has fooled the estimate of random loss, and so each drain corrects that estimate.
    private double DrainGain => Math.Min(0.75, 0.9 * (1 - link.RandomLoss));

    public void OnAck(Instant now, Instant newestSentAt, long inFlight)
    {
        var isNewRound = newestSentAt >= _roundStart;
        _roundStart = isNewRound ? now : _roundStart;
        var isOver = now - _phaseStart >= _phaseLength;
        switch (Phase)
        {
            case Phases.Startup when (link.IsOverdriven && !link.IsAppLimited) || (isNewRound && HasStoppedGrowing()):
                (_rateToBeat, _flatRounds, HasFilledLink) = (default, 0, !link.IsAppLimited);
                Enter(Phases.Drain, now, 8 * link.Span);
                break;
            case not Phases.Startup when !HasFilledLink && !link.IsAppLimited && !link.HasStandingQueue:
                _rateToBeat = default;
                Enter(Phases.Startup, now, TimeSpan.Zero);
                break;
            case Phases.Probe when isOver:
                // Long enough to take back a little more than the probe added, and longer if a queue was there before.
                Enter(Phases.Drain, now,
                    link.Span * ((_probeGain - (link.HasStandingQueue ? 0.6 : 0.95)) / (1 - DrainGain)));
                break;
            case Phases.Drain when isOver || inFlight <= link.Pipe:
                Enter(Phases.Cruise, now, link.Span * random.Next(4, 8));
                break;
            case Phases.Cruise when link.Bandwidth > _rateToBeat * Growth || (isOver && !IsPatient(now)):
                // A probe that found more is followed at once by another, and a bolder one if it cost nobody a loss.
                _probeGain = isOver || _rateToBeat == default || link.OverflowedAt >= _probedAt
                    ? FirstProbeGain
                    : Math.Min((2 * _probeGain) - 1, HighestProbeGain);
                (_rateToBeat, _probedAt) = (link.Bandwidth, now);
                Enter(Phases.Probe, now, link.Span * 1.1);
                break;
        }
    }

    /// <summary>
    /// A probe that overflows the queue makes TCP back off, and TCP needs many round trips to come back. A sender with
    /// a small share never waits for this, since its probes gain nearly all that they ask for.
    /// </summary>
    private bool IsPatient(Instant now) =>
        link.OverflowedAt >= _probedAt && now - _phaseStart < (8 * _phaseLength).AtMost(3.Seconds());

    private bool HasStoppedGrowing()
    {
        if (link.Bandwidth > _rateToBeat * Growth)
        {
            (_rateToBeat, _flatRounds) = (link.Bandwidth, 0);
            return false;
        }

        return link.HasStandingQueue || (!link.IsAppLimited && ++_flatRounds >= FlatRoundsToFinish);
    }

    private void Enter(Phases phase, Instant now, TimeSpan length) =>
        (Phase, _phaseStart, _phaseLength) = (phase, now, length);
}
