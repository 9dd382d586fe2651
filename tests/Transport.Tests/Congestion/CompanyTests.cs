namespace Foresend.Transport.Tests.Congestion;

public class CompanyTests
{
    private const string Policer = "rtt=40,rate=100,police=20";
    private const string Shallow = "rtt=40,queue=20";
    private const string Codel = "rtt=40,queue=200,codel=5";

    [TestCase(Policer, 2)]
    [TestCase(Policer, 4)]
    [TestCase(Shallow, 8)]
    [TestCase(Codel, 4)]
    [TestCase("rtt=100,loss=0.1", 4)]
    public void A_crowd_shares_a_link_evenly_and_drops_little(string link, int flows)
    {
        var median = Heats.Medians($"bulk {link} crowd={flows} seconds=35");
        Assert.That(median(result => result.DroppedPercent), Is.LessThan(4));
        Assert.That(median(result => result.Even), Is.GreaterThan(0.5));
        Assert.That(median(result => result.Share), Is.GreaterThan(0.85));
    }

    [TestCase(Shallow + " stalls=30")]
    [TestCase(Shallow + ",slot=20")]
    [TestCase(Shallow + ",line=100")]
    [TestCase("rtt=40,queue=3")]
    [TestCase(Policer)]
    public void A_crowd_does_not_take_its_overflow_for_random_where_delay_tells_nothing(string link)
    {
        var median = Heats.Medians($"bulk {link} crowd=8 seconds=15");
        Assert.That(median(result => result.DroppedPercent), Is.LessThan(12));
        Assert.That(median(result => result.Even), Is.GreaterThan(0.35));
    }

    [Test]
    public void Two_that_start_into_a_policer_together_never_take_its_overflow_for_random([Range(1, 8)] int seed) =>
        Assert.That(Heats.Run($"bulk {Policer} crowd=2 seconds=5 seed={seed}").DroppedPercent, Is.LessThan(10));

    [TestCase("rtt=87,rate=100,police=3.2,line=10", 1)]
    [TestCase("rtt=40,rate=100,police=5,line=10", 1)]
    [TestCase("rtt=27,rate=100,police=27,line=57", 2)]
    public void A_policer_behind_a_slow_line_lets_most_packets_through(string link, int flows)
    {
        var median = Heats.Medians($"bulk {link} crowd={flows} seconds=15");
        Assert.That(median(result => result.DroppedPercent), Is.LessThan(35));
        Assert.That(median(result => result.Share), Is.GreaterThan(0.9));
    }

    [Test]
    public void A_large_crowd_drops_at_most_twice_what_cubic_does([Values(Policer, Shallow, Codel)] string link) =>
        Assert.That(Heats.Medians($"bulk {link} crowd=32 seconds=35")(result => result.DroppedPercent),
            Is.LessThan(2 * Heats.Run($"none {link} cubic=32 seconds=35").DroppedPercent));

    [Test]
    public void Cubic_and_we_each_get_a_quarter_at_least(
        [Values(Shallow, Codel, "rtt=40,queue=80", "rtt=40,queue=400")] string link) =>
        Assert.That(Heats.Medians($"bulk {link} cubic=1 seconds=35")(result => Math.Min(result.Megabits, result.Rival)),
            Is.GreaterThan(5));

    [Test]
    public void Two_connections_share_evenly([Range(1, 3)] int seed) =>
        Assert.That(Heats.Run($"bulk rtt=40,queue=80 crowd=2 seed={seed}").Even, Is.GreaterThan(0.9));

    [TestCase("mixed rtt=40,queue=400 crowd=2")]
    [TestCase("mixed rtt=40,queue=400 crowd=4")]
    [TestCase("mixed rtt=100,queue=400,loss=0.02,rate=10 crowd=8")]
    public void Connections_with_different_targets_do_not_outbid_each_other_for_a_deep_buffer(string heat) =>
        Assert.That(Heats.Medians($"{heat} seconds=35")(result => result.Queue), Is.LessThan(100));

    [Test]
    public void A_latecomer_gets_its_share_and_a_deep_buffer_stays_nearly_empty()
    {
        var result = Heats.Run("bulk rtt=100,queue=400 crowd=4 late=10 warm=5 seconds=10");
        Assert.That(result.Even, Is.GreaterThan(0.8));
        Assert.That(result.Queue, Is.LessThan(50));
    }
}
