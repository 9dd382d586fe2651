using Foresend.Simulation;
using Foresend.Sweep;
using Foresend.Transport.Tests.Congestion;

namespace Foresend.Transport.Tests.Scoring;

/// <summary>The links, clocks and rivals that the scoreboard judges by.</summary>
public class ModelTests
{
    // A packet takes 1 ms at first.
    private static readonly Link OnDemand = HeatText.ParseLink("rtt=0,rate=12,queue=100,demand=10");

    [Test]
    public void A_host_clock_finds_the_first_moment_of_a_reading([Values(-1e-4, 0, 1e-4)] double drift)
    {
        var clock = new HostClock(TimeSpan.FromHours(5), drift);
        var later = default(Instant) + 1000.Seconds();
        Assert.That((clock.Read(later) - clock.Read(default)).TotalSeconds,
            Is.EqualTo(1000 * (1 + drift)).Within(1e-6));
        foreach (var reading in Enumerable.Range(0, 20_000).Select(tick => clock.Read(later) + new TimeSpan(tick)))
        {
            var at = clock.When(reading);
            Assert.That(clock.Read(at) >= reading && clock.Read(at - new TimeSpan(1)) < reading);
        }
    }

    [Test]
    public void Hosts_with_clocks_apart_disagree_on_the_time()
    {
        var (heat, clock) = (HeatText.Parse("bulk rtt=40 clocks=apart"), new VirtualClock());
        var wire = new SimulatedWire(clock, heat.Links[0], new Random(1));
        using Scene one = heat.Connect(clock, wire, 1), other = heat.Connect(clock, wire, 101);
        Assert.That(new[] { one.Client.HostNow, one.Server.HostNow, other.Client.HostNow, clock.Now }, Is.Unique);
    }

    [Test]
    public void A_connection_alone_does_not_notice_clocks_apart([Values("mixed", "live")] string load)
    {
        var heat = $"{load} rtt=40,rate=5,loss=0.01 seconds=5";
        Assert.That(Heats.Run($"{heat} clocks=apart").P50, Is.EqualTo(Heats.Run(heat).P50).Within(3));
    }

    [Test]
    public void A_link_on_demand_grants_nothing_to_a_short_queue() =>
        Assert.That(DeparturesInEachTenth(inFlight: 5, seconds: 2), Has.All.InRange(99, 101));

    [Test]
    public void A_link_on_demand_doubles_under_a_standing_queue_and_starts_again_after_15_seconds()
    {
        var tenths = DeparturesInEachTenth(inFlight: 50, seconds: 16);
        Assert.That(tenths[..5], Is.EqualTo(new[] { 112, 137, 162, 187, 200 }).Within(2));
        Assert.That(tenths[5..150], Has.All.InRange(199, 201));
        Assert.That(tenths[150..155], Is.EqualTo(tenths[..5]).Within(2));
        Assert.That(tenths[..150].Sum() * 1500 / 15.0,
            Is.EqualTo(new IdealSender(OnDemand).Rate(default, 15.Seconds()).BytesPerSecond).Within(0.1).Percent);
    }

    [Test]
    public void A_link_on_demand_drops_at_the_head_of_its_queue()
    {
        var (clock, arrived) = (new VirtualClock(), new List<int>());
        var link = new LinkDirection(clock, OnDemand, new Random(1));
        foreach (var number in Enumerable.Range(0, 300))
        {
            link.Send(1500, () => arrived.Add(number));
        }

        clock.Run(1.Seconds());
        Assert.That(arrived, Is.EqualTo(Enumerable.Range(199, 101).Prepend(0)));
        Assert.That(link.Overflowed, Is.EqualTo(198));
    }

    [Test]
    public void Bbr_fills_a_deep_buffers_link_and_leaves_the_buffer_empty()
    {
        var result = Heats.Run("none rtt=40,queue=400 bbr=1");
        Assert.That(result.Rival, Is.GreaterThan(18));
        Assert.That(result.Queue, Is.LessThan(10));
    }

    [Test]
    public void Bbr_keeps_its_rate_under_loss_that_stops_cubic()
    {
        Assert.That(Heats.Run("none rtt=100,loss=0.05 bbr=1").Rival, Is.GreaterThan(15));
        Assert.That(Heats.Run("none rtt=100,loss=0.05 cubic=1").Rival, Is.LessThan(2));
    }

    [Test]
    public void Several_bbr_flows_share_a_link_and_queue_about_one_round_trip()
    {
        var result = Heats.Run("none rtt=40,queue=400 bbr=4");
        Assert.That(result.Even, Is.GreaterThan(0.6));
        Assert.That(result.Queue, Is.InRange(20, 60));
    }

    [Test]
    public void Bbr_comes_back_after_an_outage()
    {
        var clock = new VirtualClock();
        var wire = new SimulatedWire(clock, new Link(), new Random(1));
        var rival = new BbrRival(clock, wire, new Random(1));
        rival.Send();
        foreach (var loss in new[] { 0, 1, 0 })
        {
            wire.Change(link => link with { Loss = loss });
            clock.Run(5.Seconds());
        }

        var before = rival.Delivered;
        clock.Run(2.Seconds());
        Assert.That(DataRate.Of(rival.Delivered - before, 2.Seconds()).Megabits, Is.GreaterThan(15));
    }

    private static int[] DeparturesInEachTenth(int inFlight, int seconds)
    {
        var (clock, tenths) = (new VirtualClock(), new int[(10 * seconds) + 1]);
        var link = new LinkDirection(clock, OnDemand, new Random(1));
        void Send() => link.Send(1500, () =>
        {
            tenths[(int)(clock.Elapsed / 100.Ms())]++;
            Send();
        });

        for (var packet = 0; packet < inFlight; packet++)
        {
            Send();
        }

        clock.Run(seconds.Seconds());
        return tenths[..^1];
    }
}
