using Foresend.Simulation;
using Foresend.Sweep;

namespace Foresend.Transport.Tests.Scoring;

public class IdealSenderTests
{
    // A chance in each of the first 100 ms, and then none until the loop ends at one second.
    private static readonly Link Gappy =
        new() { RoundTrip = 50.Ms(), Trace = Recordings.Spread([(100, 12), (1000, 0)]) };

    [Test]
    public void Rates_are_spread_evenly() =>
        Assert.That(Recordings.Spread([(4, 6), (6, 24), (9, 0)]).Select(at => at.TotalMilliseconds),
            Is.EqualTo(new[] { 2, 4, 5, 5, 6, 6, 9 }));

    [Test]
    public void Its_rate_is_all_that_the_links_deliver()
    {
        var ideal = new IdealSender(Gappy, HeatText.ParseLink("rtt=10,rate=100,police=10,loss=0.2"));
        Assert.That(ideal.Rate(At(500), 2.Seconds()).Megabits, Is.EqualTo((101 * 0.012) + 8).Within(1e-9));
    }

    [Test]
    public void Small_messages_share_the_next_chance() =>
        Assert.That(new IdealSender(Gappy).Delays([At(50), At(400), At(600)], 200), Is.EqualTo(new[] { 0, 600, 400 }));

    [Test]
    public void A_large_message_waits_behind_the_one_before() =>
        Assert.That(new IdealSender(Gappy).Delays([At(1), At(2)], 15_000), Is.EqualTo(new[] { 9, 18 }));

    [Test]
    public void A_longer_link_is_used_when_it_is_the_quicker()
    {
        var ideal = new IdealSender(Gappy, HeatText.ParseLink("rtt=90,rate=12"));
        Assert.That(ideal.Delays([At(50), At(400)], 200), Is.EqualTo(new[] { 0, 20 }));
    }

    [Test]
    public void A_frame_that_would_be_late_takes_nothing_from_the_next() =>
        Assert.That(new IdealSender(Gappy).Delays([At(200), At(900)], 15_000, allowed: 400.Ms()),
            Is.EqualTo(new[] { 809, 109 }));

    [Test]
    public void Live_video_is_scored_against_the_frames_that_could_have_come()
    {
        var link = Gappy with { Queue = 1.Seconds() };
        var result = new Heat("live", link) { Seconds = 10 }.Run();
        Assert.That(result.IdealLatePercent, Is.EqualTo(50).Within(4));
        Assert.That(result.LatePercent, Is.InRange(result.IdealLatePercent - 4, 100));
        Assert.That(new Heat("live", new Link()) { Seconds = 2 }.Run().Timely, Is.EqualTo(1));
    }

    private static Instant At(int milliseconds) => default(Instant) + milliseconds.Ms();
}
