using Foresend.Simulation;
using Foresend.Sweep;
using Foresend.Transport.Protocol;
using Foresend.Transport.Wire;

namespace Foresend.Transport.Tests.Protocol;

internal sealed class LullTests
{
    [TestCase(100, 0, 20)]
    [TestCase(50, 0.02, 100)]
    public void A_transfer_wakes_its_receiver_a_third_as_often_and_is_as_fast_with_as_short_a_queue(
        int roundTrip, double loss, int megabits)
    {
        var link = new Link { RoundTrip = roundTrip.Ms(), Loss = loss, Rate = DataRate.FromMegabits(megabits) };
        var (awake, napping) = (Measure(link, naps: false), Measure(link, naps: true));

        Assert.That(napping.Wakes, Is.LessThan(awake.Wakes / 3));
        Assert.That(napping.Bytes, Is.GreaterThan(0.97 * awake.Bytes));
        Assert.That(napping.Queue, Is.LessThan(1.2 * awake.Queue));
    }

    [Test]
    public void A_stream_of_video_frames_has_no_lulls()
    {
        using var scene = new Scene(SimulatedPair.Connect(new Link()));
        var video = scene.Open();
        for (var frame = 0; frame < 60; frame++)
        {
            video.Client.Write(20_000);
            Assert.That(HasLull(scene, 33.Ms()), Is.False);
        }
    }

    [Test]
    public void The_end_of_a_transfer_falls_into_no_lull()
    {
        const int size = 3_000_000;
        using var scene = new Scene(SimulatedPair.Connect(new Link()));
        var transfer = scene.Open();
        var end = transfer.Server.Received + size;
        transfer.Client.Write(size);
        Assert.That(HasLull(scene, 5.Seconds()));

        Assert.That(scene.Clock.RunUntil(() => transfer.Server.Received == end, 20.Seconds()));
        Assert.That(scene.Pair.Server.Connection.LullUntil < scene.Clock.Now);
    }

    [Test]
    public void A_lull_ends_as_soon_as_the_receiver_opens_a_stream_and_a_silent_one_keeps_them_away()
    {
        using var scene = Transferring(Capabilities.All);
        var server = scene.Pair.Server.Connection;
        Assert.That(HasLull(scene, 5.Seconds()));
        Assert.That(server.LullUntil - scene.Clock.Now, Is.LessThanOrEqualTo(Lulls.Longest));

        server.TryOpenStream();

        Assert.That(server.LullUntil < scene.Clock.Now);
        Assert.That(HasLull(scene, 5.Seconds()), Is.False);
    }

    [Test]
    public void A_connection_that_has_carried_a_datagram_has_no_lulls()
    {
        using var scene = Transferring(Capabilities.All);
        scene.Pair.Client.Connection.TrySendDatagram(scene.Clock.Now, [1]);

        Assert.That(HasLull(scene, 5.Seconds()), Is.False);
    }

    [Test]
    public void There_are_no_lulls_unless_both_ends_agreed()
    {
        using var scene = Transferring(Capabilities.All & ~Capabilities.Lulls);

        Assert.That(HasLull(scene, 5.Seconds()), Is.False);
    }

    private static Scene Transferring(Capabilities agreed)
    {
        var scene = new Scene(SimulatedPair.Connect(new Link(), agreed: agreed));
        scene.Open().Client.Write(StreamEnd.Endless);
        return scene;
    }

    private static bool HasLull(Scene scene, TimeSpan within) =>
        scene.Clock.RunUntil(() => scene.Pair.Server.Connection.LullUntil > scene.Clock.Now, within);

    private static (long Wakes, long Bytes, double Queue) Measure(Link link, bool naps)
    {
        using var scene = new Scene(SimulatedPair.Connect(link));
        var (host, transfer) = (scene.Pair.Server, scene.Open());
        host.Naps = naps;
        transfer.Client.Write(StreamEnd.Endless);
        scene.Clock.Run(2.Seconds());
        var (wakes, bytes) = (host.Wakes, transfer.Server.Received);
        var queue = Enumerable.Range(0, 600).Average(_ =>
        {
            scene.Clock.Run(10.Ms());
            return scene.Wire.Up.QueueDelay.TotalMilliseconds;
        });
        return (host.Wakes - wakes, transfer.Server.Received - bytes, queue);
    }
}
