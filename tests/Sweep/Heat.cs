using System.Globalization;
using Foresend.Simulation;
using Foresend.Transport.Protocol;
using Foresend.Transport.Streams;

namespace Foresend.Sweep;

/// <summary>One of the race's loads, or "none", over one or more links in virtual time.</summary>
internal sealed record Heat(string Load, params Link[] Links)
{
    public ConnectionSettings Settings { get; init; } = new();

    public int Seconds { get; init; } = 20;

    public TimeSpan WarmUp { get; init; } = 3.Seconds();

    public int Seed { get; init; } = 1;

    /// <summary>Our connections on the first link. All but the one that has the load send bulk.</summary>
    public int Crowd { get; init; } = 1;

    /// <summary>Bulk TCP flows on the first link.</summary>
    public int Cubics { get; init; }

    /// <summary>How long the others have had the link when the load starts.</summary>
    public TimeSpan Late { get; init; }

    /// <summary>Busy hosts: each freezes for up to this long at a time, for about a tenth of all time.</summary>
    public TimeSpan Stalls { get; init; }

    /// <summary>The hosts' timers run only at multiples of this.</summary>
    public TimeSpan Tick { get; init; } = TimeSpan.FromTicks(1);

    /// <summary>What the load's datagrams ask for.</summary>
    public DatagramTerms Terms { get; init; }

    /// <summary>Another lane's datagrams, as a percentage of the link's rate.</summary>
    public int Flood { get; init; }

    /// <summary>Which way a TCP inside datagrams sends, if there is one: "up" as the load does, or "down".</summary>
    public string? Inner { get; init; }

    /// <inheritdoc cref="SimulatedHost.ReadsInBatches"/>
    public bool ReadsInBatches { get; init; }

    /// <summary>Called when the warm-up ends.</summary>
    public Action<Scene>? During { get; init; }

    private bool HasBulk => Load is "bulk" or "mixed";

    private bool IsDatagrams => Load is "call" or "ping" || Video is not null || Load.StartsWith("udp", StringComparison.Ordinal);

    private Video? Video => Load.StartsWith("frames", StringComparison.Ordinal) ? new(After("frames")) : null;

    private bool IsFetch => Load.StartsWith("fetch", StringComparison.Ordinal);

    public Result Run()
    {
        using var scene = new Scene(Links[0], Settings, Seed);
        foreach (var link in Links[1..])
        {
            scene.Pair.AddPath(link, Seed);
        }

        scene.Pair.Server.ReadsInBatches = ReadsInBatches;
        var random = new Random(Seed);
        scene.Pair.Client.Tick = scene.Pair.Server.Tick = Tick;
        Stall(scene.Clock, scene.Pair.Client, random);
        Stall(scene.Clock, scene.Pair.Server, random);
        var (chat, bulk) = (scene.Open(), scene.Open());
        using var company = new Company(scene, this);
        scene.Clock.Run(300.Ms() * (1 + random.NextDouble()));
        company.Start(scene.Clock, random);
        scene.Clock.Run(Late);
        var messages = StartMessages(scene, chat);
        if (Flood > 0)
        {
            Messages.AsDatagrams(scene, 1201, Links[0].Rate.BytesPerSecond / 1201 * Flood / 100, new(Lane: 1));
        }

        var inner = Inner is null ? null
            : Inner == "up" ? new InnerTcp(scene.Client, scene.Server)
            : new InnerTcp(scene.Server, scene.Client);
        bulk.Client.Write(HasBulk ? StreamEnd.Endless : 0);
        scene.Clock.Run(IsFetch ? TimeSpan.Zero : WarmUp);

        long[] Ours() => HasBulk ? [.. company.Ours, bulk.Server.Received]
            : inner is null ? [.. company.Ours]
            : [.. company.Ours, inner.Delivered];
        var (start, sent, ours, theirs) = (scene.Clock.Now, scene.BytesUp, Ours(), company.Theirs.ToArray());
        During?.Invoke(scene);
        var queue = Enumerable.Range(0, Seconds * 100).Average(_ =>
        {
            scene.Clock.Run(10.Ms());
            return scene.Wire.Up.QueueDelay.TotalMilliseconds;
        });
        (sent, ours, theirs) = (scene.BytesUp - sent, Since(ours, Ours()), Since(theirs, company.Theirs));
        var dropped = 100.0 * scene.Wire.Up.Overflowed / scene.Wire.Up.Packets;
        messages?.Stop();
        scene.Clock.Run(messages is null ? TimeSpan.Zero : WarmUp.AtLeast(3.Seconds()));

        var (result, messageBytes) = messages is null ? (new Result(), 0) : Delays(messages, start);
        var crowd = ours.Length > 0 ? ours : theirs;
        return result with
        {
            Megabits = Megabits(ours),
            Share = Megabits(ours) / Links.Sum(link => Capacity(link, start)),
            Even = crowd.Length > 1 ? (double)crowd.Min() / crowd.Max() : double.NaN,
            Rival = Megabits(theirs),
            DroppedPercent = dropped,
            Sent = (double)sent / (ours.Sum() + theirs.Sum() + messageBytes),
            Queue = queue,
        };
    }

    private static long[] Since(long[] before, IEnumerable<long> after) => [.. after.Zip(before, (a, b) => a - b)];

    private int After(string prefix) => int.Parse(Load[prefix.Length..], CultureInfo.InvariantCulture);

    private double Megabits(long[] bytes) => bytes.Length > 0 ? bytes.Sum() * 8e-6 / Seconds : double.NaN;

    private double Capacity(Link link, Instant start)
    {
        var rate = DataRate.Min(link.Rate, link.Police ?? link.Rate);
        if (link.Trace is { } trace)
        {
            var from = start - default(Instant);
            double Loops(TimeSpan span, TimeSpan at) => Math.Floor((span - at) / trace[^1]);
            var chances = trace.Sum(at => Loops(from + Seconds.Seconds(), at) - Loops(from, at));
            rate = DataRate.Of(1500 * chances, Seconds.Seconds());
        }

        return (1 - link.Loss) * rate.Megabits;
    }

    private (Result Result, long Bytes) Delays(Messages messages, Instant start)
    {
        var propagation = Links.Min(link => link.RoundTrip.TotalMilliseconds) / 2;
        double[] all = [.. messages.DelaysInTurn(start).Select(delay => delay - propagation)];
        double[] delays = [.. all.Where(delay => !IsDatagrams || double.IsFinite(delay)).Order()];
        double Percentile(int percent) => delays[delays.Length * percent / 100];
        var result = IsFetch ? new Result { First = all[0], Again = all[1] }
            : delays.Length == 0 ? new Result()
            : new Result { Mean = delays.Average(), P50 = Percentile(50), P99 = Percentile(99) };
        if (IsDatagrams && delays.Length > 0)
        {
            var carried = Megabits([(long)delays.Length * messages.Size]) / Links.Sum(link => Capacity(link, start));
            result = result with { Max = delays[^1], OutOfOrder = messages.OutOfOrder, Carried = carried };
        }

        if (Video is { } video && Terms.Deadline is { } deadline)
        {
            var first = (int)(WarmUp.TotalSeconds * Video.FrameRate);
            var ours = messages.DelaysInTurn(default);
            var bare = video.BareDelays(Links[0], start - WarmUp - default(Instant), ours.Length);
            result = result with
            {
                DamagedPercent = video.Damage(ours, double.MaxValue, first),
                BareDamagedPercent = video.Damage(bare, propagation + deadline.TotalMilliseconds, first),
            };
        }

        return (result with { LostPercent = IsDatagrams ? 100 - (100.0 * delays.Length / all.Length) : double.NaN },
            (long)delays.Length * messages.Size);
    }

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
        double PerSecond(string prefix) => Links.Sum(link => link.Rate.BytesPerSecond) / 1200 * After(prefix) / 100;
        return Load switch
        {
            "bulk" or "none" => null,
            "chat" or "mixed" => Messages.OnStream(scene, stream, 200, 50),
            "video" => Messages.OnStream(scene, stream, 20_000, 30),
            // The third fetch would come just after the end.
            _ when IsFetch => Messages.OnStream(scene, stream, 1000 * After("fetch"), 1.99 / Seconds),
            "ping" => Messages.AsDatagrams(scene, 85, 5, Terms),
            "call" => Messages.AsDatagrams(scene, 200, 50, Terms),
            _ when Video is { } video =>
                Messages.AsDatagrams(scene, Video.DatagramSize, Video.FrameRate, Terms, video.DatagramsIn),
            _ when IsDatagrams => Messages.AsDatagrams(scene, 1200, PerSecond("udp"), Terms),
            _ => Messages.OnStream(scene, stream, 1200, PerSecond("steady")),
        };
    }
}
