using System.Diagnostics;

namespace Foresend.Transport.Driving;

/// <summary>The library's only clock. It is monotonic, so a jump of the wall clock changes nothing.</summary>
internal static class Clock
{
    private static readonly long Origin = Stopwatch.GetTimestamp();

    // It starts in step with UTC, so that hosts which keep time hold back on the same beat, however rare.
    private static readonly long Phase = DateTime.UtcNow.Ticks % (1024 * TimeSpan.TicksPerSecond);

    public static Instant Now => new(Stopwatch.GetElapsedTime(Origin).Ticks + Phase);
}
