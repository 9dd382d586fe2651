using Foresend.Transport.Scheduling;

namespace Foresend.Transport.Congestion;

/// <summary>
/// The loss of packets that were sent too gently to overflow anything. Too high a figure would feed overload, and the
/// rate's filter would remember it for long. So it is taken a standard error low, and rises slowly and falls at once.
/// </summary>
internal sealed class CalmLoss
{
    // The bound on what making up for loss can waste, if the loss was ours after all.
    private const double Highest = 0.6;
    private const double Inertia = 100;

    // A figure that is further behind than this makes every probe fail, and the rate spirals down. It jumps.
    private const double MostLag = 0.1;
    private const int FewestRunsToJump = 8;

    private readonly LossRate _rate = new();

    public double Value { get; private set; }

    /// <summary>The share that this figure expects to arrive, over the share that probably does.</summary>
    public double Caution => (1 - Value) / (1 - Math.Clamp(_rate.Value, Value, Value + MostLag));

    public void Add(bool lost)
    {
        _rate.Add(lost);
        var loss = _rate.Value;
        var cautious = Math.Min(loss * (1 - ((1 - loss) / Math.Sqrt(Math.Max(_rate.Runs, 1)))), Highest);
        var least = _rate.Runs >= FewestRunsToJump ? cautious - MostLag : 0;
        Value = Math.Min(cautious, Math.Max(least, Value + ((cautious - Value) / Inertia)));
    }
}
