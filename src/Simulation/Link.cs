namespace Foresend.Simulation;

/// <summary>
/// The properties of a simulated link. A packet meets the policer, the queue, the bottleneck, loss and delay, in that
/// order.
/// </summary>
internal sealed record Link
{
    public TimeSpan RoundTrip { get; init; } = 100.Ms();

    public double Loss { get; init; }

    public DataRate Rate { get; init; } = DataRate.FromMegabits(20);

    /// <summary>The rate from the server to the client, if it differs.</summary>
    public DataRate? Back { get; init; }

    /// <summary>If set, each client reaches the link over a line of its own with this rate.</summary>
    public DataRate? Line { get; init; }

    /// <summary>The drop-tail buffer before the bottleneck.</summary>
    public TimeSpan Queue { get; init; } = 100.Ms();

    /// <summary>The mean number of packets in a run of losses.</summary>
    public double Burst { get; init; } = 1;

    /// <summary>If set, runs of losses last this long on average, however many packets meet them.</summary>
    public TimeSpan Fade { get; init; }

    /// <summary>Whether packets that come at the same moment are lost together, as in one frame of a radio.</summary>
    public bool LosesTogether { get; init; }

    /// <summary>Uniform, and added to each direction.</summary>
    public TimeSpan Jitter { get; init; }

    /// <summary>Whether jitter may change the order of packets.</summary>
    public bool Reorders { get; init; }

    public double Duplicate { get; init; }

    /// <summary>Larger packets vanish.</summary>
    public int Mtu { get; init; } = 1500;

    /// <summary>If set, CoDel manages the queue with this target.</summary>
    public TimeSpan Codel { get; init; }

    /// <summary>If set, a token bucket drops what exceeds this rate, and delays nothing.</summary>
    public DataRate? Police { get; init; }

    /// <summary>That bucket's depth in bytes.</summary>
    public double Bucket { get; init; } = 200_000;

    /// <summary>If set, packets are handed over together at its multiples, as by a radio's frames.</summary>
    public TimeSpan Slot { get; init; }

    /// <summary>If set, the bottleneck is an <see cref="OnDemandQueue"/>, where a wait this long is a demand.</summary>
    public TimeSpan? Demand { get; init; }

    /// <summary>If set, it replaces the rate: the times, in a loop, at which 1500 bytes may leave.</summary>
    public IReadOnlyList<TimeSpan>? Trace { get; init; }

    /// <summary>If set, it replaces the delay, the rate and the loss, in a loop that the last step ends.</summary>
    public IReadOnlyList<LinkStep>? Replay { get; init; }

    /// <summary>The direction from the server to the client, which neither demand nor recordings shape.</summary>
    public Link Reversed => this with { Rate = Back ?? Rate, Demand = null, Trace = null, Replay = null };
}

/// <summary>A recorded link's state from one moment on. Its delay is one way's.</summary>
internal readonly record struct LinkStep(TimeSpan At, TimeSpan Delay, DataRate Rate, double Loss);
