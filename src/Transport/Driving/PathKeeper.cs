using System.Net;
using System.Net.NetworkInformation;
using System.Net.Sockets;
using Foresend.Transport.Diagnostics;
using Foresend.Transport.Protocol;
using Foresend.Transport.Protocol.Paths;
using Foresend.Transport.Sockets;

namespace Foresend.Transport.Driving;

/// <summary>
/// Keeps a working socket under one path that a client asked for. An interface or address can be missing, go down,
/// or come back as a new one of the same name, so a path that finds no way out gets a new socket, and one that is
/// silent gets a spare. Whether packets then arrive is for the connection to find out.
/// </summary>
/// <param name="path">What was asked for.</param>
/// <param name="driver">The connected client.</param>
/// <param name="platform">Makes the sockets.</param>
/// <param name="server">Where a path leads that names no address of its own.</param>
/// <param name="serverAddresses">What <paramref name="server"/> resolved to, best first; empty if it did not.</param>
/// <param name="first">The socket that the handshake took, if it was this path's.</param>
internal sealed class PathKeeper(ForesendPath path, ClientDriver driver, SocketPlatform platform, EndPoint server,
    NetAddress[] serverAddresses, PathSocket? first)
{
    private static readonly TimeSpan CheckInterval = 1.Seconds();

    // Two checks, which leaves time for a few tries on the longest round trips.
    private static readonly TimeSpan TrialPeriod = 1500.Ms();
    private static readonly TimeSpan LongestTrialPeriod = TimeSpan.FromMinutes(1);

    private readonly SparePort _spare = new(driver, platform);

    // Null until the connection has the path, and then the number under which it was first opened.
    private PathSocket? _socket = first;
    private PathId _id;

    // The one that the socket was last checked against.
    private BackupFence? _fence;
    private Instant _openedAt;
    private int _attempts;

    // Whether the server has an address of each family.
    private bool _hasChoice;
    private NetAddress? _lastWorking = first?.Route.Remote;
    private bool _isRemoved;

    public ForesendPath Path => path;

    /// <summary>Why it has no way out, or null.</summary>
    public string? Trouble { get; private set; }

    private Connection Core => driver.Bridge!.Core;

    private NetworkPath Current => Core.Paths.FindOpenedAs(_id)!;

    /// <summary>Takes the path from the connection, and closes its socket. Needs the gate.</summary>
    public void Remove()
    {
        if (_socket is not null)
        {
            _socket = _spare.End(Current, _socket);
            if (!Core.TryRemovePath(_id))
            {
                throw new InvalidOperationException("A connection's last usable path cannot be removed.");
            }

            driver.Detach(_socket);
            driver.Pump();
        }

        _isRemoved = true;
    }

    // Not on the event loop, because it resolves names, lists interfaces and logs.
    public async Task KeepAsync()
    {
        // The system itself finds a new way for a socket that is tied to nothing, so that one needs no watching.
        var isTied = path.Interface is not null || path.LocalAddress is not null
            || path.RemoteEndPoint is DnsEndPoint || serverAddresses.Length > 1;
        string? logged = null;
        while (IsWanted())
        {
            var fence = driver.Fence;
            var needsWatching = isTied || fence.Holds(path);
            var error = _socket?.Socket.RouteError;
            string? trouble = null;
            if (error is null || HasWrongExit(fence)
                || (needsWatching && (error != SocketError.Success || IsAtDeadAddress())))
            {
                trouble = await TryReopenAsync().ConfigureAwait(false)
                    ?? (error is null or SocketError.Success ? null : Failures.Describe(error.Value));
            }
            else if (!_socket!.Exit.IsBarred)
            {
                ReviewPort();
            }

            Trouble = trouble ?? (_socket is { Exit.IsBarred: true } ? BackupFence.Trouble : null);
            if (Trouble is { } cause && cause != logged)
            {
                driver.Logger.PathUnusable(path, logged = cause);
            }

            if (!needsWatching && _socket is not null && !_spare.IsOpen)
            {
                await driver.WaitForSilenceAsync(fence).ConfigureAwait(false);
            }

            // Not a plain delay, whose timer would keep an ended connection in memory.
            Task ended = driver.Bridge!.Completion;
            await ended.WaitAsync(CheckInterval).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        }
    }

    /// <summary>A path is tied anew when the backups have changed, or when it is silent and the routes have.</summary>
    private bool HasWrongExit(BackupFence fence)
    {
        var (socket, isFenceNew) = (_socket!, _fence != fence);
        _fence = fence;
        lock (driver.Gate)
        {
            if (!IsWanted() || !(isFenceNew || (fence.Holds(path) && Current.Timeouts > 0)))
            {
                return false;
            }
        }

        try
        {
            // The system may know a way by the present interface that it does not prefer.
            var exit = fence.ExitOf(path, socket.Route.Remote);
            return exit != socket.Exit && (isFenceNew || !exit.IsBarred);
        }
        catch (NetworkInformationException)
        {
            return false;
        }
    }

    private void ReviewPort()
    {
        NetworkPath current;
        lock (driver.Gate)
        {
            if (!IsWanted())
            {
                return;
            }

            current = Current;
            _socket = _spare.Review(current, _socket!);
            if (!_spare.IsWantedBy(current))
            {
                return;
            }
        }

        _spare.Start(current, _socket, IsWanted);
    }

    private bool IsWanted()
    {
        lock (driver.Gate)
        {
            return driver.Bridge!.Ended is null && !_isRemoved;
        }
    }

    /// <summary>
    /// Silence at an address that has worked is an outage. At any other it is a reason to try the next.
    /// </summary>
    private bool IsAtDeadAddress()
    {
        var remote = _socket!.Route.Remote;
        if (!_hasChoice || remote == _lastWorking)
        {
            return false;
        }

        lock (driver.Gate)
        {
            if (Core.Paths.FindOpenedAs(_id) is not { State: PathState.Validating or PathState.Failing } current)
            {
                _lastWorking = remote;
                return false;
            }

            var now = Clock.Now;
            return !Core.Paths.Backups.IsHidden(current)
                && now - _openedAt > (current.Silence(now) / 4).AtLeast(TrialPeriod).AtMost(LongestTrialPeriod);
        }
    }

    /// <summary>Returns what went wrong, or null.</summary>
    private async Task<string?> TryReopenAsync()
    {
        try
        {
            var addresses = path.RemoteEndPoint is null && serverAddresses.Length > 0
                ? serverAddresses
                : await ServerAddresses.ResolveAsync(path.RemoteEndPoint ?? server, CancellationToken.None)
                    .ConfigureAwait(false);

            // This path may carry only one of the families, so they take turns.
            var choices = addresses.DistinctBy(address => address.IsIPv4).ToArray();
            _hasChoice = choices.Length > 1;
            var socket = PathSocket.Open(path, choices[_attempts++ % choices.Length], platform, driver);
            if (!TryUse(socket))
            {
                socket.Socket.Dispose();
            }

            return null;
        }
        catch (Exception exception)
            when (exception is SocketException or ForesendException or NetworkInformationException)
        {
            return Failures.Describe(exception);
        }
    }

    private bool TryUse(PathSocket socket)
    {
        lock (driver.Gate)
        {
            if (!IsWanted())
            {
                return false;
            }

            PathSocket? stale = null;
            if (_socket is { } old)
            {
                stale = _spare.End(Current, old);
                Current.Reroute(socket.Route);
            }
            else if (Core.TryAddPath(socket.Route, path.Terms) is { } id)
            {
                _id = id;
            }
            else
            {
                return false;
            }

            (_socket, _openedAt) = (socket, Clock.Now);
            driver.Attach(socket);
            if (stale is not null)
            {
                driver.Detach(stale);
            }

            driver.Pump();
            return true;
        }
    }
}
