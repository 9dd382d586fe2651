using Foresend.Sweep;

namespace Foresend.Transport.Tests.Protocol;

/// <summary>A run of losses that is counted in packets ends only when enough have been sent.</summary>
public class ProbeBurstTests
{
    [Test]
    public void A_run_of_a_hundred_losses_ends_within_ten_round_trips_and_the_time_to_answer_it(
        [Values(20, 100, 600)] int roundTrip, [Values(50, 200_000)] int bytes, [Values] bool takesAnswers)
    {
        using var scene = Warm($"rtt={roundTrip}", out var client, out var server);
        (takesAnswers ? scene.Wire.Down : scene.Wire.Up).DropNext(100);
        client.Write(bytes);
        var sent = scene.Pair.Client.Connection.Paths.All[0].Sent;
        Assert.That(scene.Clock.RunUntil(
            () => server.Received == client.Written && sent.BytesInFlight == 0, (10 * roundTrip.Ms()) + 600.Ms()));
    }

    [Test]
    public void The_end_of_an_outage_is_found_within_an_eighth_of_its_length([Values(1, 2, 3, 5)] int seconds)
    {
        using var scene = Warm("rtt=40", out var client, out var server);
        scene.Wire.Change(link => link with { Loss = 1 });
        client.Write(1000);
        scene.Clock.Run(seconds.Seconds());
        scene.Wire.Change(link => link with { Loss = 0 });
        Assert.That(scene.Clock.RunUntil(() => server.Received == client.Written, (seconds.Seconds() / 8) + 80.Ms()));
    }

    [TestCase("rtt=20")]
    [TestCase("rtt=600")]
    [TestCase("rtt=1000,rate=0.02,queue=2000")]
    public void A_dead_link_gets_a_bounded_number_of_pings(string link)
    {
        using var scene = Warm(link, out var client, out _);
        scene.Wire.Change(dead => dead with { Loss = 1 });
        var before = scene.BytesUp;
        client.Write(50);
        scene.Clock.Run(15.Seconds());
        Assert.That(scene.BytesUp - before, Is.LessThan(25_000));

        scene.Clock.Run(45.Seconds());
        var packets = scene.Wire.Up.Packets;
        scene.Clock.Run(10.Seconds());
        Assert.That(scene.Wire.Up.Packets - packets, Is.LessThan(30), "a ping and a repair about once a second");
    }

    [Test]
    public void A_radio_that_has_stalled_before_gets_few_pings_in_its_next_stall()
    {
        using var scene = Warm("rtt=60", out var client, out var server);
        long PacketsInStall()
        {
            var before = scene.Wire.Up.Packets;
            scene.Wire.Change(link => link with { RoundTrip = 2.Seconds() });
            client.Write(50);
            scene.Clock.Run(10.Ms());
            scene.Wire.Change(link => link with { RoundTrip = 60.Ms() });
            scene.Clock.RunUntil(() => server.Received == client.Written, 2.Seconds());
            var packets = scene.Wire.Up.Packets - before;
            scene.Clock.Run(2.Seconds());
            return packets;
        }

        Assert.That(PacketsInStall(), Is.GreaterThan(100), "nothing yet tells it from a run of losses");
        Assert.That(PacketsInStall(), Is.LessThan(25));
    }

    [TestCase("chat rtt=100,loss=0.05,burst=20 seed=2 seconds=60")]
    [TestCase("video rtt=100,loss=0.05,burst=20 seed=2")]
    [TestCase("video rtt=100,loss=0.05,burst=20 seed=5 policy=arq")]
    [TestCase("chat rtt=100,loss=0.05,burst=20 seed=3 seconds=60")]
    public void Long_runs_of_loss_stall_nothing_for_long(string heat) =>
        Assert.That(HeatText.Parse(heat).Run().P99, Is.LessThan(400));

    private static Scene Warm(string link, out StreamEnd client, out StreamEnd server)
    {
        var scene = new Scene(HeatText.ParseLink(link));
        (client, server) = scene.Open();
        client.Write((long)scene.Wire.Up.Link.Rate.BytesIn(100.Ms()));
        scene.Clock.Run(10.Seconds());
        return scene;
    }
}
