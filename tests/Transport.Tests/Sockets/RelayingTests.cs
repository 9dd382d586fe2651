using System.Diagnostics;

namespace Foresend.Transport.Tests.Sockets;

/// <summary>What a program needs that carries others' bytes: to see where they stand, and to ration them.</summary>
public class RelayingTests(SocketKind kind) : LoopbackFixture(kind)
{
    [Test]
    public async Task Bytes_that_had_arrived_outlive_an_abort_only_if_asked([Values] bool keeps)
    {
        var (client, server) = await PairAsync();
        var (near, far) = await StreamAsync(client, server);
        if (keeps)
        {
            far.KeepBytesOnAbort();
        }

        await near.WriteAsync(Bytes(1000), Token);
        await Until(() => near.WriteProgress is { BytesSent: 1001, IsPending: false });
        near.Abort();
        await FailureOf(far.WritesClosed);
        if (!keeps)
        {
            await FailureOf(far.ReadsClosed);
        }

        using var read = new MemoryStream();
        Assert.That(await ErrorOf(far.CopyToAsync(read, Token)), Is.EqualTo(ForesendError.StreamAborted));
        AssertSame(read.ToArray(), Bytes(keeps ? 1000 : 0));
    }

    [Test]
    public async Task A_reader_that_stalls_shows_in_the_progress_and_in_the_buffers()
    {
        var (client, server) = await PairAsync();
        var (near, far) = await StreamAsync(client, server);
        using var enough = new CancellationTokenSource();
        var writing = Task.Run(async () =>
        {
            while (!enough.IsCancellationRequested)
            {
                await near.WriteAsync(new byte[50_000], Token);
            }

            near.CompleteWrites();
        });

        await Until(() => near.WriteProgress is { IsHeldBack: true, IsPending: true });
        await Until(() => server.GetStatistics().BufferedBytes >= 200_000);
        await enough.CancelAsync();
        var rest = await ReadToEndAsync(far);
        await Task.WhenAll(writing, near.WritesClosed).WaitAsync(Token);

        Assert.That(near.WriteProgress is { IsHeldBack: false, IsPending: false });
        Assert.That(near.WriteProgress.BytesSent, Is.EqualTo(1 + rest.Length));
    }

    [Test]
    public async Task Connections_share_a_rate_limit_until_it_is_lifted()
    {
        var (first, second) = (await PairAsync(), await PairAsync());
        var limit = new ForesendRateLimit(800_000);
        first.Client.SetRateLimit(limit);
        second.Client.SetRateLimit(limit);
        var clock = Stopwatch.StartNew();

        await Task.WhenAll(
            AssertCarries(first.Client, first.Server, 50_000), AssertCarries(second.Client, second.Server, 50_000));

        // Each alone would take half a second. A stalled machine only makes it longer.
        Assert.That(clock.Elapsed, Is.GreaterThan(800.Ms()));

        // At the least rate, this would outlast the test's patience.
        first.Client.SetRateLimit(new(8000));
        var carrying = AssertCarries(first.Client, first.Server, 1_000_000);
        first.Client.SetRateLimit(null);
        await carrying;
    }
}
