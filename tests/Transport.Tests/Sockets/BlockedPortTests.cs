namespace Foresend.Transport.Tests.Sockets;

public class BlockedPortTests(SocketKind kind) : LoopbackFixture(kind)
{
    [Test]
    public async Task A_stream_goes_on_from_a_new_port_when_replies_to_the_old_one_vanish()
    {
        var (client, server, relay) = await RelayedPairAsync();
        var (near, far) = await StreamAsync(client, server);
        var blocked = client.GetStatistics().Paths[0].LocalEndPoint!.Port;

        relay.Shuns = port => port == blocked;
        await near.WriteAsync(Bytes(100_000), completeWrites: true, Token);
        await far.WriteAsync(Bytes(100_000, seed: 2), completeWrites: true, Token);

        AssertSame(await ReadToEndAsync(far), Bytes(100_000));
        AssertSame(await ReadToEndAsync(near), Bytes(100_000, seed: 2));
    }

    [Test]
    public async Task A_handshake_moves_to_a_new_port_when_replies_to_the_first_vanish()
    {
        var listener = await ListenAsync();
        int? first = null;
        var relay = Own(new Relay(listener.LocalEndPoint) { Shuns = port => port == (first ??= port) });

        var client = await ConnectAsync(relay.EndPoint);

        await AssertCarries(client, await AcceptAsync(listener));
        Assert.That(client.GetStatistics().Paths[0].LocalEndPoint!.Port, Is.Not.EqualTo(first));
    }

    [Test]
    public async Task A_quiet_dial_connects()
    {
        var (client, server) = await PairAsync(Options with { ConnectsQuietly = true });

        await AssertCarries(client, server);
    }

    [Test]
    [Platform("Linux")]
    public async Task A_path_by_a_missing_interface_says_so()
    {
        var path = new ForesendPath { Interface = "nosuch0" };
        var (client, _) = await PairAsync();
        await client.AddPathAsync(path, Token);
        await Until(() => client.UnusablePaths.Count > 0);
        Assert.That(client.UnusablePaths.Single(),
            Is.EqualTo(new ForesendUnusablePath { Path = path, Cause = "there is no interface nosuch0" }));
    }
}
