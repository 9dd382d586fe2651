using System.Diagnostics;
using Foresend.Daemon.Configuration;
using Foresend.Daemon.Telemetry;
using Foresend.Transport;

namespace Foresend.Daemon.Forwarding.Client;

/// <summary>Keeps the client connected: it dials at the start, and again whenever the connection ends.</summary>
internal sealed class LinkKeeper(ClientSettings settings, TunnelContext context) : IDisposable
{
    // Attempts start no closer than this, whether they fail at once or the server closes at once.
    private static readonly TimeSpan RetryInterval = TimeSpan.FromSeconds(1);

    private readonly CancellationTokenSource _stopping = new();
    private volatile TaskCompletionSource<Link> _link = NewSource();
    private volatile string _trouble = "connecting";

    public KeyFile Key { get; set; } = settings.Key;

    public ExtraPaths Paths { get; } = new(settings.Shared.Transport.Paths, context);

    public Link? Current => _link.Task is { IsCompletedSuccessfully: true } ready
        && !ready.Result.Connection.Completion.IsCompleted ? ready.Result : null;

    public bool IsUp => Current is not null && !_stopping.IsCancellationRequested;

    public string State => _stopping.IsCancellationRequested ? "draining"
        : IsUp ? $"connected to {settings.Server}"
        : $"not connected to {settings.Server}: {_trouble}";

    public void Start() => context.Detach(Task.Run(KeepAsync));

    /// <summary>Makes no further connection, and takes no further reverse stream. The present ones live on.</summary>
    public void Stop() => _stopping.Cancel();

    public void Dispose() => Stop();

    /// <summary>
    /// The live link, as soon as there is one other than <paramref name="failed"/>; null if too late.
    /// </summary>
    public async Task<Link?> WaitAsync(TimeSpan patience, Link? failed = null)
    {
        long start = Stopwatch.GetTimestamp();
        while (true)
        {
            var source = _link;
            var left = patience - Stopwatch.GetElapsedTime(start);
            await ((Task)source.Task.WaitAsync(left > TimeSpan.Zero ? left : TimeSpan.Zero))
                .ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
            var link = source.Task.IsCompleted ? source.Task.Result : null;
            if (link is null || (link != failed && !link.Connection.Completion.IsCompleted))
            {
                return link;
            }

            Retire(source);
        }
    }

    private static TaskCompletionSource<Link> NewSource() => new(TaskCreationOptions.RunContinuationsAsynchronously);

    // Whoever first sees that a link is dead makes room for the next.
    private void Retire(TaskCompletionSource<Link> dead) => Interlocked.CompareExchange(ref _link, NewSource(), dead);

    private async Task KeepAsync()
    {
        while (true)
        {
            var pause = Task.Delay(RetryInterval, _stopping.Token);
            var key = Key;
            var options = settings.Shared.Transport with { LoggerFactory = context.Loggers, Paths = Paths.Wanted };
            try
            {
                // The name is looked up anew each time, so a server that has moved is found.
                var connection = await ForesendConnection.ConnectAsync(
                    settings.Server.ToEndPoint(), key.Key, options, _stopping.Token);
                context.Detach(Paths.ApplyToAsync(connection, options.Paths));
                await UseAsync(connection, key.Name);
            }
            catch (ForesendException e) when (e.Message != _trouble)
            {
                _trouble = e.Message;
                context.Log.CannotConnect(e.Message.TrimEnd('.'));
            }
            catch (ForesendException)
            {
                // The log has this cause already.
            }
            catch (Exception e) when (!Refusals.IsOrdinary(e))
            {
                // A client that stopped trying would look alive for ever, and carry nothing.
                context.Log.InternalError(e);
            }

            await pause;
            _stopping.Token.ThrowIfCancellationRequested();
        }
    }

    private async Task UseAsync(ForesendConnection connection, string keyName)
    {
        var shared = new SharedConnection(connection);
        await using var hold = shared.Hold();
        using var tracking = context.Connections.Track(connection, keyName);
        var source = _link;
        var link = new Link(shared, keyName, context);
        source.SetResult(link);
        context.Detach(link.Flows.ReceiveAsync());
        context.Detach(new ServerFollower(settings.Server, connection, context).RunAsync());
        new ReverseForwards(settings.Reverse, shared, keyName, context).Start(_stopping.Token);
        context.Log.Connected(settings.Server, connection.RemoteEndPoint, keyName);

        _trouble = Log.Describe(await connection.Completion);
        Retire(source);
        if (!_stopping.IsCancellationRequested)
        {
            context.Log.TunnelDown(_trouble);
        }
    }
}
