using static Foresend.Transport.Congestion.ProbeCycle;

namespace Foresend.Transport.Congestion;

/// <summary>
/// Says when one path may send. Information and coded packets spend the same paced budget (RFC 9265), and random loss
/// does not shrink it.
/// </summary>
internal sealed class CongestionController
{
    public const int LeastWindow = 8 * LinkModel.PacketSize;

    // The links that we serve have round trips too long to start from TCP's ten.
    private const int InitialWindow = 32 * LinkModel.PacketSize;

    // A burst goes a little faster than bursts have been arriving, which finds out whether the link has more.
    private const double BurstGain = 1.25;

    // The packets at the head of a burst fit any queue.
    private const int CalmBurst = 4 * LinkModel.PacketSize;

    // The share of the link that spare repairs may fill just after they, or others, have been seen to queue; and
    // how much of it they win back in each round trip.
    private const double CrowdedShare = 0.92;
    private const double ShareRegained = 0.002;

    private static readonly TimeSpan AckAllowance = 3.Ms();

    // A busy host answers this late, however near it is. A window that covered less would shrink the rate each time.
    private static readonly TimeSpan ShortestWindow = 15.Ms();

    // When the late party is the receiving process, the slack waits in its socket buffer, and must fit there.
    private const int MostSlack = 2 << 20;

    private readonly RoundTrip _roundTrip;
    private readonly ProbeCycle _cycle;
    private readonly QueueGuard _guard;
    private Pacer _pacer = new();
    private Pacer _sparePacer = new();
    private Instant _crowdedAt = Instant.LongAgo;
    private long _sentBytes;
    private long _sentInTrain;
    private int _train;
    private int _stalls;
    private bool _ranDry = true;
    private bool _wasWindowFull;

    public CongestionController(RoundTrip roundTrip, Random random)
    {
        _roundTrip = roundTrip;
        Link = new LinkModel(roundTrip);
        _cycle = new ProbeCycle(Link, random);
        _guard = new QueueGuard(Link);
    }

    public LinkModel Link { get; }

    public Phases Phase => _cycle.Phase;

    /// <summary>The most bytes that may be in flight.</summary>
    public double Window
    {
        get
        {
            var rate = Link.IsAppLimited ? BestRate : Link.Bandwidth;
            var pipe = Math.Max(_cycle.WindowGain * Link.Pipe, rate.BytesIn(Link.BaseRoundTrip / 2));
            var slack = Math.Max(Link.AckBurst, rate.BytesIn(Link.Noise)) + rate.BytesIn(AckAllowance);
            var window = Math.Min(Math.Max(pipe + slack, rate.BytesIn(ShortestWindow)), pipe + MostSlack);
            return Math.Min(Math.Max(window, _cycle.HasFilledLink ? LeastWindow : InitialWindow), _guard.Limit);
        }
    }

    /// <summary>The best guess at the rate with which a backlog would leave.</summary>
    public DataRate BestRate => DataRate.Max(Link.Bandwidth, Link.BurstRate);

    public Instant PacedAt => _pacer.FreeAt;

    /// <summary>When a repair that nothing forces may go without adding to a queue.</summary>
    public Instant SpareAt => _sparePacer.FreeAt;

    public bool IsPaced(Instant now) => _pacer.IsReady(now);

    /// <summary>The sender has nothing more for this path, so a low rate is not the link's fault.</summary>
    public void OnRanDry() => _ranDry = true;

    /// <summary>The window, and not the pacer, is what the next packet waits for.</summary>
    public void OnWindowFull() => _wasWindowFull = true;

    /// <summary>Notes a packet that is not paced and takes no room in the window.</summary>
    public SendMark Mark(Instant now) =>
        new(now, _sentBytes, _ranDry && now > _pacer.FreeAt ? ++_train : _train, _stalls, IsCalm: false);

    public SendMark OnSent(Instant now, int bytes)
    {
        if (_ranDry && now > _pacer.FreeAt)
        {
            (_train, _sentInTrain) = (_train + 1, 0);
            _pacer.Restart(now, BestRate.TimeFor(LinkModel.PacketSize));
        }
        else if (!_wasWindowFull && _pacer.HasMissedTurn(now))
        {
            _stalls++;
        }

        _ranDry = _wasWindowFull = false;
        _sentBytes += bytes;
        _sentInTrain += bytes;
        var isBurst = _sentInTrain <= Math.Max(InitialWindow, BestRate.BytesIn(Link.BaseRoundTrip / 2));
        _pacer.OnSent(now, bytes, PacingRate(isBurst));

        var share = CrowdedShare + (ShareRegained * ((now - _crowdedAt) / Link.Span));
        _sparePacer.Restart(now, BestRate.TimeFor(LinkModel.PacketSize));
        _sparePacer.OnSent(now, bytes, BestRate * share);
        _sparePacer.Forgive(now + (Link.BaseRoundTrip / 4).AtLeast(BestRate.TimeFor(CalmBurst)));

        var isCalm = isBurst ? Link.IsAppLimited && _sentInTrain <= CalmBurst : Phase == Phases.Drain;
        return new SendMark(now, _sentBytes, _train, _stalls, isCalm);
    }

    /// <summary>
    /// Takes an acknowledgement's newest packet, after its other packets have gone to <see cref="Link"/>.
    /// </summary>
    public void OnAck(Instant now, in SendMark newest, Instant arrivedAt, long inFlight)
    {
        Link.OnAck(now, newest, arrivedAt);
        _cycle.OnAck(now, newest.SentAt, inFlight);
        _guard.OnAck(now, newest.SentAt, _roundTrip.Latest, inFlight);
        if (Link.HasStandingQueue)
        {
            _crowdedAt = now;
        }
    }

    private DataRate PacingRate(bool isBurst)
    {
        var rate = Link.Bandwidth * _cycle.PacingGain;
        if (_guard.IsShared && Phase != Phases.Drain)
        {
            // Beside another flow the window sets our share, and the pacer must not undercut it.
            rate = DataRate.Max(rate, DataRate.Of(Window, _roundTrip.Smoothed) * BurstGain);
        }

        if (Phase == Phases.Startup)
        {
            rate = DataRate.Max(rate, DataRate.Of(2 * InitialWindow, Link.BaseRoundTrip));
        }

        return isBurst ? DataRate.Max(rate, BestRate * BurstGain) : rate;
    }
}
