namespace Foresend.Sweep.Scoring;

/// <summary>How one figure moved over many scenes.</summary>
/// <param name="Ratio">The geometric mean of new over old.</param>
/// <param name="Error">The standard error of its logarithm, and so about that share of it.</param>
internal readonly record struct Change(double Ratio, double Error)
{
    // Any change to the sender sends a few scenes down another course. So none counts for more than this factor,
    private const double MostFactor = 3;

    // and among this many or more, the best and the worst count as the next best and worst do.
    private const int FewestToTrim = 5;

    public static Change Of(IEnumerable<double> ratios)
    {
        double[] logs = [.. ratios.Select(ratio => Math.Log(Math.Clamp(ratio, 1 / MostFactor, MostFactor))).Order()];
        if (logs.Length >= FewestToTrim)
        {
            (logs[0], logs[^1]) = (logs[1], logs[^2]);
        }

        var mean = logs.Average();
        var variance = logs.Sum(log => (log - mean) * (log - mean)) / Math.Max(1, logs.Length - 1);
        return new(Math.Exp(mean), Math.Sqrt(variance / logs.Length));
    }
}
