namespace Foresend.Simulation;

/// <summary>How one host's clock differs from the simulation's. The default does not differ.</summary>
/// <param name="Offset">What it reads when the simulation starts.</param>
/// <param name="Drift">The seconds that it gains in each second.</param>
internal readonly record struct HostClock(TimeSpan Offset, double Drift)
{
    // Ordinary crystals are sold as good to 100 parts in a million.
    private const double MostDrift = 100e-6;

    public static HostClock Unrelated(Random random) =>
        new(TimeSpan.FromDays(random.NextDouble()), MostDrift * ((2 * random.NextDouble()) - 1));

    public Instant Read(Instant at) => new(at.Ticks + Offset.Ticks + (long)(at.Ticks * Drift));

    /// <summary>The first moment at which it reads this or more.</summary>
    public Instant When(Instant reading)
    {
        if (this == default || reading < Read(default))
        {
            return reading - Offset;
        }

        // The division may be out by a tick either way.
        var at = new Instant((long)((reading - Offset).Ticks / (1 + Drift)) - 2);
        while (Read(at) < reading)
        {
            at = new Instant(at.Ticks + 1);
        }

        return at;
    }
}
