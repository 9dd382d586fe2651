namespace Foresend.Transport.Congestion;

/// <summary>What acknowledgements say of a path's bottleneck: its rate, its bare round trip and its queue.</summary>
internal sealed class LinkModel
{
    public const int PacketSize = 1500;

    // A little longer than the controller's cycle, so that the last probe is always remembered.
    private const int BandwidthPeriods = 10;

    private const double RareLoss = 0.01;

    // Shorter samples would measure the scheduler and the batches, not the link.
    private static readonly TimeSpan ShortestSpan = 5.Ms();
    private static readonly TimeSpan ShortestPeriod = 20.Ms();
    private const int FewestPacketsInSpan = 8;

    // Jitter that keeps packets in order holds most of them near its peak, several usual steps above its trough. A
    // radio that delivers in clumps has large steps too, and must not hide a long queue behind them.
    private const int JitterSteps = 6;
    private static readonly TimeSpan MostNoise = 30.Ms();

    private static readonly DataRate Slowest = new(2 * PacketSize);

    private readonly RoundTrip _roundTrip;
    private readonly DeliverySampler _sampler = new();
    private readonly WindowedMax _bandwidth = new(BandwidthPeriods);
    private readonly WindowedMax _ackBursts = new(BandwidthPeriods);
    private readonly WindowedMax _longestQueue = new(BandwidthPeriods);
    private readonly CalmLoss _randomLoss = new();
    private long _deliveredBytes;
    private Instant _periodStart = Instant.LongAgo;
    private Instant _ackBurstStart = Instant.LongAgo;
    private double _ackBurstBytes;
    private Instant _lastUnqueuedSend;
    private int _queuedSamples;
    private bool _hasSample;

    public LinkModel(RoundTrip roundTrip)
    {
        _roundTrip = roundTrip;
        BaseRoundTrip = roundTrip.Smoothed;
    }

    /// <summary>The bottleneck's rate, counting what it carries and then loses at random.</summary>
    public DataRate Bandwidth => DataRate.Max(new DataRate(_bandwidth.Value), Slowest);

    public DataRate LatestRate { get; private set; }

    public DataRate BurstRate => _sampler.BurstRate;

    public bool IsOverdriven => _sampler.IsOverdriven;

    /// <summary>Whether the latest sample shows the sender's limit and not the link's.</summary>
    public bool IsAppLimited { get; private set; } = true;

    /// <summary>The round trip without any queue of ours.</summary>
    public TimeSpan BaseRoundTrip { get; private set; }

    /// <summary>How far above the base the round trip may lie through jitter alone, with no queue.</summary>
    public TimeSpan Noise => (JitterSteps * _roundTrip.Jitter).AtMost(MostNoise);

    public Instant BaseSeenAt { get; private set; }

    /// <summary>The loss that remains when we send gently.</summary>
    public double RandomLoss => _randomLoss.Value;

    /// <summary>The factor by which a sample of the rate may fall short, because that loss is taken low.</summary>
    public double Caution => _randomLoss.Caution;

    /// <summary>The time that one sample of the rate covers.</summary>
    public TimeSpan Span { get; private set; } = ShortestSpan;

    /// <summary>The bytes in flight that fill the link.</summary>
    public double Pipe => Bandwidth.BytesIn(BaseRoundTrip);

    /// <summary>How far acknowledgements have lately run ahead of the rate, after a pause.</summary>
    public double AckBurst => _ackBursts.Value;

    /// <summary>For how long every packet has met a queue.</summary>
    public TimeSpan QueuedFor { get; private set; }

    public bool HasStandingQueue => _queuedSamples >= 4 && QueuedFor > (Span / 2).AtLeast(4 * ShortestSpan);

    /// <summary>When the last packet left that a full queue lost, on a link that otherwise loses few.</summary>
    public Instant OverflowedAt { get; private set; } = Instant.LongAgo;

    private bool IsQueueNearlyFull =>
        HasStandingQueue && (_roundTrip.Latest - BaseRoundTrip).TotalSeconds > 0.7 * _longestQueue.Value;

    public void OnFate(in SendMark mark, bool lost)
    {
        // Where another flow keeps the queue full, even a gentle packet overflows.
        if (IsQueueNearlyFull)
        {
            OverflowedAt = lost && RandomLoss < RareLoss ? mark.SentAt : OverflowedAt;
        }
        else if (mark.IsCalm)
        {
            _randomLoss.Add(lost);
        }
    }

    public void OnDelivered(int bytes)
    {
        _deliveredBytes += bytes;
        _ackBurstBytes += bytes;
    }

    /// <summary>Takes an acknowledgement's newest packet, once the round trip has taken its sample.</summary>
    public void OnAck(Instant now, in SendMark newest, Instant arrivedAt)
    {
        UpdateRoundTrip(now, newest.SentAt);
        Span = BaseRoundTrip.AtLeast(ShortestSpan);
        if (!IsAppLimited)
        {
            Span = Span.AtLeast(Bandwidth.TimeFor(FewestPacketsInSpan * PacketSize).AtMost(4 * _roundTrip.Smoothed));
        }

        (LatestRate, IsAppLimited, var isHostLimited, var burstsOverflow) =
            _sampler.Add(newest, arrivedAt, _deliveredBytes, Span, RandomLoss);

        // Time passes for the estimate only while the link is being filled: a quiet sender learns nothing lower,
        // unless its bursts keep overflowing a link that has slowed down.
        var isFilled = burstsOverflow || (!IsAppLimited && (!isHostLimited || HasStandingQueue));
        if (isFilled
            && now - _periodStart >= Span.AtLeast(_roundTrip.Smoothed.AtMost(2 * Span)).AtLeast(ShortestPeriod))
        {
            _periodStart = now;
            _bandwidth.StartPeriod(LatestRate.BytesPerSecond);
            _ackBursts.StartPeriod(0);
            _longestQueue.StartPeriod(0);
        }

        _bandwidth.Add(LatestRate.BytesPerSecond);
        _longestQueue.Add((_roundTrip.Latest - BaseRoundTrip).TotalSeconds);
        UpdateAckBurst(now);
    }

    public void SetBaseRoundTrip(Instant now, TimeSpan measured)
    {
        (BaseRoundTrip, BaseSeenAt, _lastUnqueuedSend) = (measured, now, now);
        (QueuedFor, _queuedSamples) = (TimeSpan.Zero, 0);
    }

    private void UpdateRoundTrip(Instant now, Instant sentAt)
    {
        var sample = _roundTrip.Latest;
        if (!_hasSample || sample < BaseRoundTrip)
        {
            (BaseRoundTrip, _hasSample) = (sample, true);
        }

        // The least sample may have been a short packet's, which a slow link passes on sooner.
        var queue = sample - BaseRoundTrip - Bandwidth.TimeFor(2 * PacketSize).AtMost(BaseRoundTrip + 30.Ms());
        if (queue < (BaseRoundTrip / 16).AtLeast(1.Ms()))
        {
            BaseSeenAt = now;
        }

        if (queue < (BaseRoundTrip / 10).AtLeast(4.Ms()).AtLeast(Noise / 2))
        {
            (_lastUnqueuedSend, _queuedSamples) = (sentAt, 0);
        }
        else
        {
            _queuedSamples++;
        }

        QueuedFor = sentAt - _lastUnqueuedSend;
    }

    private void UpdateAckBurst(Instant now)
    {
        var excess = _ackBurstBytes - Bandwidth.BytesIn(now - _ackBurstStart);
        if (excess < 0 || now - _ackBurstStart > Span)
        {
            (_ackBurstStart, _ackBurstBytes) = (now, 0);
        }
        else
        {
            _ackBursts.Add(Math.Min(excess, Bandwidth.BytesIn(100.Ms())));
        }
    }
}
