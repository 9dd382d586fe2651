namespace Foresend.Transport.Buffers;

/// <summary>
/// What one connection holds of a <see cref="MemoryBudget"/>, and how much each of its buffers may hold.
/// </summary>
/// <remarks>
/// The limits are dynamic thresholds, as in a switch's shared buffer (Choudhury and Hahne, 1998): each buffer may hold
/// a fraction of what is still free. So a few may be large, and many get less without any being refused.
/// </remarks>
internal sealed class MemoryAccount : IDisposable
{
    /// <summary>However full the budget, a buffer may hold this much, so that every stream moves.</summary>
    public const int LeastAllowance = 4 << 10;

    public const int MaxQueueBytes = 4 << 20;

    private const int LeastQueueBytes = 16 << 10;

    // The estimate changes with every packet, and other threads need not hear of each change.
    private const int EstimateStep = 4 << 10;

    private int _streams;
    private bool _isOpen = true;

    /// <param name="budget">The whole.</param>
    /// <param name="owner">Equal for the connections of one client, or null for a connection by itself.</param>
    public MemoryAccount(MemoryBudget budget, object? owner = null) =>
        (Budget, Share) = (budget, budget.Join(owner ?? new object()));

    // An application may drop a connection that has ended, with bytes unread, and never dispose it.
    ~MemoryAccount() => Release();

    public MemoryBudget Budget { get; }

    public MemoryBudget.Share Share { get; }

    /// <summary>All that this connection's buffers hold.</summary>
    public long Buffered { get; private set; }

    /// <summary>The part of that which <see cref="SetEstimate"/> last gave.</summary>
    public long Estimate { get; private set; }

    /// <summary>
    /// The bytes that are free for this connection. A client's own count a third more, so it can take only three
    /// quarters of what the others leave.
    /// </summary>
    public long Free => Budget.ForBuffers - Budget.Buffered - (Share.Buffered / 3);

    public bool HasRoomForStream => Budget.Streams + (Share.Streams / 3) < Budget.MaxStreams;

    /// <summary>What a stream may be promised for good, even if every stream were to use its promise at once.</summary>
    public long SafePromise => Math.Min(Allowance(moved: 0),
        Math.Max(LeastAllowance, Budget.ForBuffers / 8 / Math.Max(1, Budget.Streams)));

    /// <summary>The bytes that a queue of datagrams may hold.</summary>
    public int QueueBytes => (int)Math.Clamp(Free / 8, LeastQueueBytes, MaxQueueBytes);

    /// <summary>How many datagrams it may hold, since even an empty one takes room.</summary>
    public int QueueLength => QueueBytes / 256;

    /// <summary>The bytes that one direction of a stream may hold.</summary>
    /// <param name="moved">
    /// How many have passed through it. A stream that nobody reads moves few. So new streams share the first half of
    /// the budget, and get only a sliver of the second, which is for those that have shown that they flow.
    /// </param>
    public long Allowance(long moved)
    {
        var free = Free;
        var ofAny = Math.Max((free - (Budget.ForBuffers / 2)) / 4, free / 512);
        return Math.Max(LeastAllowance, Math.Max(ofAny, Math.Min(moved / 8, free / 4)));
    }

    /// <summary>Counts bytes that were taken, or if negative given back.</summary>
    public void Add(long bytes)
    {
        Buffered += bytes;
        Share.AddBuffered(bytes);
    }

    /// <summary>Replaces the count of the buffers that are not counted one by one.</summary>
    public void SetEstimate(long bytes)
    {
        if (_isOpen && Math.Abs(bytes - Estimate) >= EstimateStep)
        {
            Add(bytes - Estimate);
            Estimate = bytes;
        }
    }

    public void AddStreams(int count)
    {
        if (_isOpen)
        {
            _streams += count;
            Share.AddStreams(count);
        }
    }

    /// <summary>The connection has ended, and only the bytes that may still be read count from now on.</summary>
    public void Close()
    {
        if (_isOpen)
        {
            AddStreams(-_streams);
            Add(-Estimate);
            (Estimate, _isOpen) = (0, false);
            Budget.Leave(Share);
        }
    }

    public void Dispose()
    {
        Release();
        GC.SuppressFinalize(this);
    }

    private void Release()
    {
        Close();
        Add(-Buffered);
    }
}
