namespace Foresend.Transport.Congestion;

/// <summary>The link's rate over one span, or only a lower bound if the application or the host fell behind.</summary>
internal readonly record struct RateSample(DataRate Rate, bool IsAppLimited, bool IsHostLimited, bool BurstsOverflow);

/// <summary>
/// Turns acknowledgements into samples of the link's rate. Arrivals are timed by the receiver's clock, so a queue or
/// jitter on the way back distorts nothing.
/// </summary>
/// <remarks>
/// A packet lost at random has used the link, and one that overflowed a queue has not. So a sample is the rate at
/// which the sent bytes went by, but no more than the delivered rate grossed up for random loss alone.
/// </remarks>
internal sealed class DeliverySampler
{
    private const int CheckpointsInSpan = 16;

    // Bursts are averaged over this many bytes, or an eighth of a span if that is more, which evens out jitter.
    private const double BurstMemory = 128 << 10;
    private const double LeastBurstEvidence = 12 << 10;

    private static readonly TimeSpan LongestFade = 100.Ms();

    private readonly Ring<Checkpoint> _checkpoints = new();
    private Checkpoint? _previous;
    private Stretch _bursts;
    private Instant _mostlyLostSince = Instant.Never;

    /// <summary>The rate at which packets sent back to back have lately arrived, or zero if few were.</summary>
    public DataRate BurstRate { get; private set; }

    /// <summary>
    /// Whether packets have lately been delivered at little more than half the rate at which they left.
    /// </summary>
    public bool IsOverdriven => _bursts.Sent > 3 * LeastBurstEvidence
        && _bursts.Delivered * _bursts.Sending < 0.55 * _bursts.Sent * _bursts.Arriving;

    /// <summary>Takes the newest packet acknowledged, and returns the rate over the span before it.</summary>
    public RateSample Add(
        in SendMark mark, Instant arrivedAt, long deliveredBytes, TimeSpan span, double randomLoss)
    {
        var newest = new Checkpoint(mark, arrivedAt, deliveredBytes);
        if (_previous is { } previous && previous.Mark.Train == mark.Train)
        {
            var added = Stretch.Between(previous, newest);
            var memory = Math.Max(BurstMemory, BurstRate.BytesIn(span / 8));
            _bursts = (_bursts * (memory / (memory + added.Sent))) + added;
            BurstRate = _bursts.Sent < LeastBurstEvidence ? default : _bursts.Rate(randomLoss, TimeSpan.Zero);
        }

        _previous = newest;
        if (_checkpoints.Count == 0 || mark.SentAt - _checkpoints.Last.Mark.SentAt >= span / CheckpointsInSpan)
        {
            _checkpoints.Add(newest);
        }

        while (_checkpoints.Count > 1 && mark.SentAt - _checkpoints[_checkpoints.Start + 1].Mark.SentAt >= span)
        {
            _checkpoints.RemoveFirst();
        }

        var oldest = _checkpoints.First;
        var stretch = Stretch.Between(oldest, newest);
        var overflowed = stretch.Delivered < 0.9 * (1 - randomLoss) * stretch.Sent;
        var isAppLimited = oldest.Mark.Train != mark.Train || mark.SentAt - oldest.Mark.SentAt < span;
        return new RateSample(stretch.Rate(randomLoss, span), isAppLimited,
            IsHostLimited: oldest.Mark.Stalls != mark.Stalls && !overflowed,
            BurstsOverflow: isAppLimited && NoteOverflow(mark.SentAt, stretch, overflowed, span, randomLoss));
    }

    private bool NoteOverflow(Instant sentAt, in Stretch stretch, bool overflowed, TimeSpan span, double randomLoss)
    {
        // A stretch between two bursts says nothing either way.
        if (stretch.Sent < LeastBurstEvidence)
        {
            return false;
        }

        // A bottleneck has drawn the bursts out, which random loss does not do.
        if (_bursts.Arriving > 2 * _bursts.Sending)
        {
            return overflowed;
        }

        // Bursts that lose all but their heads give no new rate, and the old one must not stand.
        var isMostlyLost = stretch.Delivered < 0.5 * (1 - randomLoss) * stretch.Sent;
        _mostlyLostSince = isMostlyLost ? Instant.Min(_mostlyLostSince, sentAt) : Instant.Never;
        var hasLasted = sentAt > _mostlyLostSince + (3 * span).AtLeast(LongestFade);
        (_bursts, BurstRate) = hasLasted ? default : (_bursts, BurstRate);
        return hasLasted;
    }

    private readonly record struct Checkpoint(SendMark Mark, Instant ArrivedAt, long DeliveredBytes);

    /// <summary>Bytes and seconds between two checkpoints.</summary>
    private readonly record struct Stretch(double Sent, double Delivered, double Sending, double Arriving)
    {
        public static Stretch Between(in Checkpoint from, in Checkpoint to) => new(
            to.Mark.SentBytes - from.Mark.SentBytes, to.DeliveredBytes - from.DeliveredBytes,
            (to.Mark.SentAt - from.Mark.SentAt).TotalSeconds, (to.ArrivedAt - from.ArrivedAt).TotalSeconds);

        public DataRate Rate(double randomLoss, TimeSpan shortest) => new(Math.Min(Sent, Delivered / (1 - randomLoss))
            / Math.Max(Math.Max(Sending, Arriving), Math.Max(shortest.TotalSeconds, 1e-4)));

        public static Stretch operator +(Stretch a, Stretch b) =>
            new(a.Sent + b.Sent, a.Delivered + b.Delivered, a.Sending + b.Sending, a.Arriving + b.Arriving);

        public static Stretch operator *(Stretch a, double kept) =>
            new(a.Sent * kept, a.Delivered * kept, a.Sending * kept, a.Arriving * kept);
    }
}
