using System.Numerics;

namespace Foresend.Transport.Scheduling;

/// <summary>What one direction of one path does to packets: how often it loses them, and how losses cling.</summary>
internal sealed class LossModel
{
    // A new or long-idle path is taken to lose this much, until a few dozen reports say otherwise.
    private const double CautiousGuess = 0.1;
    private const double CautionReports = 20;

    // Beyond this no amount of repair helps, and the predictor needs some packets to arrive.
    private const double HighestLoss = 0.7;

    // Some links count a run in packets and others in time, so what follows a loss is kept apart by the gap between
    // the two packets: under 1 ms, under 2, under 4, and so on.
    private const int GapClasses = 8;
    private const double Memory = 200;
    private const double PriorWeight = 8;

    private readonly LossRate _rate = new();
    private readonly Tally[] _afterLoss = new Tally[GapClasses];
    private long _reportsSinceIdle;
    private int _run;
    private Instant _lastSentAt;

    /// <summary>The measured share of packets lost.</summary>
    public double Measured => _rate.Value;

    public double RunLength => _rate.RunLength;

    /// <summary>The share to plan for.</summary>
    public double Expected
    {
        get
        {
            var confidence = 1 + (_reportsSinceIdle / CautionReports);
            return Math.Min(Math.Max(Measured, CautiousGuess / (confidence * confidence)), HighestLoss);
        }
    }

    /// <summary>How long to wait for a run of losses to pass; zero if waiting does not help.</summary>
    public TimeSpan RunDuration
    {
        get
        {
            var loss = Expected;
            var closest = Correlation(0, loss);
            for (var gap = 1; closest > 0.4 && gap < GapClasses; gap++)
            {
                if (_afterLoss[gap].Packets >= PriorWeight && Correlation(gap, loss) < closest / 2)
                {
                    return (1 << (gap - 1)).Ms();
                }
            }

            return TimeSpan.Zero;
        }
    }

    /// <summary>Takes each packet's fate, in sending order.</summary>
    public void Add(Instant sentAt, bool lost)
    {
        // An outage would otherwise fill the tally.
        if (_run is > 0 and < LossRate.LongestRun)
        {
            ref var tally = ref _afterLoss[GapClass(sentAt - _lastSentAt)];
            const double Kept = 1 - (1 / Memory);
            tally = new Tally((tally.Packets * Kept) + 1, (tally.Lost * Kept) + (lost ? 1 : 0));
        }

        _rate.Add(lost);
        _run = lost ? _run + 1 : 0;
        _lastSentAt = sentAt;
        _reportsSinceIdle++;
    }

    /// <summary>The link may have changed unseen.</summary>
    public void OnLongIdle() => _reportsSinceIdle = 0;

    /// <summary>The odds for a packet, given an earlier one that is so many packets and so long before it.</summary>
    public LossOdds OddsAfter(long packets, TimeSpan gap)
    {
        var loss = Expected;
        var correlation = _rate.Runs == 0 ? 0 : Correlation(GapClass(gap / packets), loss);
        return new LossOdds(loss, packets == 1 ? correlation : Math.Pow(correlation, packets));
    }

    private static int GapClass(TimeSpan gap) =>
        Math.Min(BitOperations.Log2(((ulong)gap.Ticks / TimeSpan.TicksPerMillisecond * 2) | 1), GapClasses - 1);

    private double Correlation(int gapClass, double loss)
    {
        var tally = _afterLoss[gapClass];
        var atAnyGap = 1 - (1 / RunLength);
        var again = (tally.Lost + (PriorWeight * atAnyGap)) / (tally.Packets + PriorWeight);

        // One standard error off, so that chance alone does not look like runs and buy repairs.
        again -= Math.Sqrt(again * (1 - again) / (tally.Packets + PriorWeight));
        return Math.Clamp((again - loss) / (1 - loss), 0, 0.95);
    }

    private readonly record struct Tally(double Packets, double Lost);
}
