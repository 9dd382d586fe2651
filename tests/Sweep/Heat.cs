using System.Globalization;
using Foresend.Transport.Protocol;
using Foresend.Transport.Simulation;

namespace Foresend.Sweep;

/// <summary>
/// What a heat measured. Delays are in ms beyond the shortest link's propagation; NaN is "not measured".
/// </summary>
internal sealed record Result(
    double Mean, double P99, double Max, double LostPercent,
    double Megabits, double Share, double Rival, double Sent, double Queue);

/// <summary>One of the race's loads over one or more links, in virtual time.</summary>
internal sealed record Heat(string Load, params Link[] Links)
{
    public ConnectionSettings Settings { get; init; } = new();

    public int Seconds { get; init; } = 20;

    public TimeSpan WarmUp { get; init; } = 3.Seconds();

    public int Seed { get; init; } = 1;

    /// <summary>"cubic" or "foresend": a bulk flow that shares the first link.</summary>
    public string? Beside { get; init; }

    /// <summary>Busy hosts: each freezes for up to this long at a time, for about a tenth of all time.</summary>
    public TimeSpan Stalls { get; init; }

    /// <summary>Called when the warm-up ends.</summary>
    public Action<Scene>? During { get; init; }

    public Result Run()
    {
        using var scene = new Scene(Links[0], Settings, Seed);
        foreach (var link in Links[1..])
        {
            scene.Pair.AddPath(link, Seed);
        }

        var random = new Random(Seed);
        Stall(scene.Clock, scene.Pair.Client, random);
        Stall(scene.Clock, scene.Pair.Server, random);
        var (chat, bulk) = (scene.Open(), scene.Open());
        var rival = StartRival(scene);
        scene.Clock.Run(300.Ms());
        var messages = StartMessages(scene, chat);
        bulk.Client.Write(Load is "bulk" or "mixed" ? StreamEnd.Endless : 0);
        scene.Clock.Run(WarmUp);

        var (start, sent, received, rivalBytes) = (scene.Clock.Now, scene.BytesUp, bulk.Server.Received, rival());
        During?.Invoke(scene);
        var queue = Enumerable.Range(0, Seconds * 100).Average(_ =>
        {
            scene.Clock.Run(10.Ms());
            return scene.Wire.Up.QueueDelay.TotalMilliseconds;
        });
        (sent, received, rivalBytes) = (scene.BytesUp - sent, bulk.Server.Received - received, rival() - rivalBytes);
        messages?.Stop();
        scene.Clock.Run(messages is null ? TimeSpan.Zero : WarmUp);

        var all = messages?.DelaysSince(start) ?? [];
        var propagation = Links.Min(link => link.RoundTrip.TotalMilliseconds) / 2;
        double[] delays =
            [.. all.Where(delay => !IsDatagrams || double.IsFinite(delay)).Select(delay => delay - propagation)];
        var payload = received + ((long)delays.Length * (messages?.Size ?? 0)) + rivalBytes;
        var megabits = received > 0 || Load == "bulk" ? received * 8e-6 / Seconds : double.NaN;
        return new Result(
            delays.DefaultIfEmpty(double.NaN).Average(),
            delays.Length > 0 ? delays[delays.Length * 99 / 100] : double.NaN,
            delays.LastOrDefault(double.NaN), IsDatagrams ? 100 - (100.0 * delays.Length / all.Length) : double.NaN,
            megabits, megabits / Links.Sum(Capacity), Beside is null ? double.NaN : rivalBytes * 8e-6 / Seconds,
            (double)sent / payload, queue);
    }

    private bool IsDatagrams => Load.StartsWith("udp", StringComparison.Ordinal);

    private static double Capacity(Link link) =>
        (1 - link.Loss) * (link.Trace is { } trace ? DataRate.Of(1500.0 * trace.Count, trace[^1]) : link.Rate).Megabits;

    private void Stall(VirtualClock clock, SimulatedHost host, Random random)
    {
        if (Stalls > TimeSpan.Zero)
        {
            host.Suspend(Stalls * random.NextDouble());
            clock.After(Stalls * (1 + (8 * random.NextDouble())), () => Stall(clock, host, random));
        }
    }

    private Messages? StartMessages(Scene scene, (StreamEnd, StreamEnd) stream)
    {
        double PerSecond(string prefix) => Links.Sum(link => link.Rate.BytesPerSecond) / 1200
            * int.Parse(Load[prefix.Length..], CultureInfo.InvariantCulture) / 100;

        return Load switch
        {
            "bulk" => null,
            "chat" or "mixed" => Messages.OnStream(scene, stream, 200, 50),
            "video" => Messages.OnStream(scene, stream, 20_000, 30),
            _ when IsDatagrams => Messages.AsDatagrams(scene, 1200, PerSecond("udp")),
            _ => Messages.OnStream(scene, stream, 1200, PerSecond("steady")),
        };
    }

    private Func<long> StartRival(Scene scene)
    {
        if (Beside == "cubic")
        {
            var cubic = new CubicRival(scene.Clock, scene.Wire);
            scene.Clock.After(300.Ms(), cubic.Send);
            return () => cubic.Delivered;
        }

        if (Beside == "foresend")
        {
            var (near, far) = new Scene(new SimulatedPair(scene.Clock, scene.Wire, Settings, Seed + 100)).Open();
            scene.Clock.After(300.Ms(), () => near.Write(StreamEnd.Endless));
            return () => far.Received;
        }

        return () => 0;
    }
}
