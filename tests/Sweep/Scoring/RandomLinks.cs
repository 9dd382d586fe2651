namespace Foresend.Sweep.Scoring;

/// <summary>Draws a link from 10 kbit/s to 1 Gbit/s, and a load that fits it.</summary>
internal static class RandomLinks
{
    // In megabits. It bounds the CPU time of a heat, which lasts for 40 round trips or more.
    private const double LargestPipe = 60;

    public static string Draw(int seed)
    {
        var random = new Random(Heat.HashOf(seed));
        double Between(double least, double most) => least * Math.Pow(most / least, random.NextDouble());

        // Half come from the range that most users have.
        var rate = random.Next(2) == 0 ? Between(0.01, 1000) : Between(1, 100);
        var roundTrip = Between(5, Math.Min(800, 1000 * LargestPipe / rate));
        var loss = random.Next(3) == 0 ? 0 : Between(0.001, 0.25);
        var packetMs = 12 / rate;
        var queue = Math.Max(3 * packetMs, Between(10, 1000));
        var shape = Text($"rate={rate:0.###},queue={queue:0}");
        var policed = Text($"rate={rate * Between(2, 20):0.###},police={rate:0.###},bucket={Between(4, 400):0}");
        string[] shapes =
        [
            shape,
            policed,
            Text($"rate={Math.Max(100, 4 * rate):0},police={rate:0.###},line={rate * Between(1.5, 4):0.###}"),
            Text($"rate={rate:0.###},queue={Math.Max(200, queue):0},codel={Math.Max(5, 1.5 * packetMs):0}"),
            Text($"rate={rate:0.###},queue={Math.Max(2 * packetMs, Between(2, 15)):0}"),
            Text($"{shape},fade={Between(5, 100):0}"),
            Text($"{shape},slot={Between(2, 30):0},together={random.Next(2)}"),
            Text($"{shape},back={Math.Max(0.01, rate / Between(10, 100)):0.###}"),
            Text($"{shape},jitter={Between(1, 20):0},reorder={random.Next(2)}"),
        ];
        shape = shapes[random.Next(shapes.Length)];
        loss = shape.Contains("fade", StringComparison.Ordinal) ? Between(0.005, 0.1) : loss;

        // A steady load is a share of the line's rate, which a policer would not leave it. Chat needs 0.1 Mbit/s.
        var steady = shape.Contains("police", StringComparison.Ordinal) ? "bulk" : $"steady{random.Next(10, 60)}";
        var fetch = Text($"fetch{Math.Ceiling(125 * rate * Between(0.1, 1)):0}");
        string[] loads = rate < 0.5 ? ["bulk", "bulk", fetch] : ["bulk", "mixed", "mixed", "chat", steady, fetch];
        var load = loads[random.Next(loads.Length)];

        var settling = 20 * (roundTrip + packetMs) / 1000;
        var seconds = Math.Max(load == fetch ? 20 : Math.Clamp(600 / rate, 2, 60), settling);
        return Text($"{load} rtt={roundTrip:0},loss={loss:0.###},{shape} clocks=apart ")
            + Text($"warm={Math.Max(Math.Min(3, 300 / rate), settling):0.#} seconds={seconds:0} seed={seed}");
    }

    private static string Text(FormattableString text) => FormattableString.Invariant(text);
}
