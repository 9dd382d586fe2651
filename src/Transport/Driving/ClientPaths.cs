using System.Net;
using System.Net.NetworkInformation;
using System.Net.Sockets;
using Foresend.Transport.Diagnostics;
using Foresend.Transport.Protocol;
using Foresend.Transport.Protocol.Paths;
using Foresend.Transport.Sockets;

namespace Foresend.Transport.Driving;

/// <summary>
/// Keeps a working socket under each path that a client asked for. An interface or address can be missing, go down,
/// or come back as a new one of the same name, so a path that finds no way out gets a new socket, and one that is
/// silent gets a spare. Whether packets then arrive is for the connection to find out.
/// </summary>
/// <param name="driver">The connected client.</param>
/// <param name="platform">Makes the sockets.</param>
/// <param name="server">Where a path leads that names no address of its own.</param>
/// <param name="serverAddresses">What <paramref name="server"/> resolved to, best first; empty if it did not.</param>
internal sealed class ClientPaths(ClientDriver driver, SocketPlatform platform, EndPoint server,
    NetAddress[] serverAddresses)
{
    private static readonly TimeSpan CheckInterval = 1.Seconds();

    // Two checks, which leaves time for a few tries on the longest round trips.
    private static readonly TimeSpan TrialPeriod = 1500.Ms();
    private static readonly TimeSpan LongestTrialPeriod = TimeSpan.FromMinutes(1);

    private readonly List<Entry> _entries = [];

    public ClientDriver Driver => driver;

    /// <summary>The paths that have no socket or no way out, and why.</summary>
    public IReadOnlyList<ForesendUnusablePath> Unusable
    {
        get
        {
            lock (driver.Gate)
            {
                return [.. _entries.Where(each => each.Trouble is not null)
                    .Select(each => new ForesendUnusablePath { Path = each.Path, Cause = each.Trouble! })];
            }
        }
    }

    private Connection Core => driver.Bridge!.Core;

    /// <summary>Takes on the path that the handshake made, and the others that were asked for with it.</summary>
    public void Start(PathSocket first, IEnumerable<ForesendPath> others) => Keep([
        new Entry(first.Path, new(driver, platform)) { Socket = first, LastWorking = first.Route.Remote },
        .. others.Select(path => new Entry(path, new(driver, platform)))]);

    public void Add(ForesendPath path) => Keep([new Entry(path, new(driver, platform))]);

    public bool Remove(ForesendPath path)
    {
        lock (driver.Gate)
        {
            driver.Bridge!.ThrowIfClosing();
            if (_entries.Find(entry => entry.Path == path) is not { } entry)
            {
                return false;
            }

            if (entry.Socket is { } socket)
            {
                entry.Socket = socket = entry.Spare.End(PathOf(entry), socket);
                if (!Core.TryRemovePath(entry.Id))
                {
                    throw new InvalidOperationException("A connection's last usable path cannot be removed.");
                }

                driver.Detach(socket);
                driver.Pump();
            }

            _entries.Remove(entry);
            RenewFence();
            return true;
        }
    }

    private void Keep(Entry[] entries)
    {
        lock (driver.Gate)
        {
            if (_entries.Count + entries.Length > Connection.MaxPaths)
            {
                throw new InvalidOperationException($"A connection has at most {Connection.MaxPaths} paths.");
            }

            _entries.AddRange(entries);
            RenewFence();
        }

        Array.ForEach(entries, entry => _ = KeepAsync(entry));
    }

    private void RenewFence() => driver.Fence = new(_entries.Select(entry => entry.Path));

    // Not on the event loop, because it resolves names, lists interfaces and logs.
    private async Task KeepAsync(Entry entry)
    {
        // The system itself finds a new way for a socket that is tied to nothing, so that one needs no watching.
        var isTied = entry.Path.Interface is not null || entry.Path.LocalAddress is not null
            || entry.Path.RemoteEndPoint is DnsEndPoint || serverAddresses.Length > 1;
        string? logged = null;
        while (IsWanted(entry))
        {
            var fence = driver.Fence;
            var needsWatching = isTied || fence.Holds(entry.Path);
            var error = entry.Socket?.Socket.RouteError;
            string? trouble = null;
            if (error is null || HasWrongExit(entry, fence)
                || (needsWatching && (error != SocketError.Success || IsAtDeadAddress(entry))))
            {
                trouble = await TryReopenAsync(entry).ConfigureAwait(false)
                    ?? (error is null or SocketError.Success ? null : Failures.Describe(error.Value));
            }
            else if (!entry.Socket!.Exit.IsBarred)
            {
                ReviewPort(entry);
            }

            entry.Trouble = trouble ?? (entry.Socket is { Exit.IsBarred: true } ? BackupFence.Trouble : null);
            if (entry.Trouble is { } cause && cause != logged)
            {
                driver.Logger.PathUnusable(entry.Path, logged = cause);
            }

            if (!needsWatching && entry is { Socket: not null, Spare.IsOpen: false })
            {
                await driver.WaitForSilenceAsync(fence).ConfigureAwait(false);
            }

            // Not a plain delay, whose timer would keep an ended connection in memory.
            Task ended = driver.Bridge!.Completion;
            await ended.WaitAsync(CheckInterval).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        }
    }

    /// <summary>A path is tied anew when the backups have changed, or when it is silent and the routes have.</summary>
    private bool HasWrongExit(Entry entry, BackupFence fence)
    {
        var (socket, isFenceNew) = (entry.Socket!, entry.Fence != fence);
        entry.Fence = fence;
        lock (driver.Gate)
        {
            if (!IsWanted(entry) || !(isFenceNew || (fence.Holds(entry.Path) && PathOf(entry).Timeouts > 0)))
            {
                return false;
            }
        }

        try
        {
            // The system may know a way by the present interface that it does not prefer.
            var exit = fence.ExitOf(entry.Path, socket.Route.Remote);
            return exit != socket.Exit && (isFenceNew || !exit.IsBarred);
        }
        catch (NetworkInformationException)
        {
            return false;
        }
    }

    private void ReviewPort(Entry entry)
    {
        NetworkPath path;
        lock (driver.Gate)
        {
            if (!IsWanted(entry))
            {
                return;
            }

            path = PathOf(entry);
            entry.Socket = entry.Spare.Review(path, entry.Socket!);
            if (!entry.Spare.IsWantedBy(path))
            {
                return;
            }
        }

        entry.Spare.Start(path, entry.Socket, () => IsWanted(entry));
    }

    private NetworkPath PathOf(Entry entry) => Core.Paths.FindOpenedAs(entry.Id)!;

    private bool IsWanted(Entry entry)
    {
        lock (driver.Gate)
        {
            return driver.Bridge!.Ended is null && _entries.Contains(entry);
        }
    }

    /// <summary>
    /// Silence at an address that has worked is an outage. At any other it is a reason to try the next.
    /// </summary>
    private bool IsAtDeadAddress(Entry entry)
    {
        var remote = entry.Socket!.Route.Remote;
        if (!entry.HasChoice || remote == entry.LastWorking)
        {
            return false;
        }

        lock (driver.Gate)
        {
            if (Core.Paths.FindOpenedAs(entry.Id) is not { State: PathState.Validating or PathState.Failing } path)
            {
                entry.LastWorking = remote;
                return false;
            }

            var now = Clock.Now;
            return !Core.Paths.IsHidden(path)
                && now - entry.OpenedAt > (path.Silence(now) / 4).AtLeast(TrialPeriod).AtMost(LongestTrialPeriod);
        }
    }

    /// <summary>Returns what went wrong, or null.</summary>
    private async Task<string?> TryReopenAsync(Entry entry)
    {
        try
        {
            var addresses = entry.Path.RemoteEndPoint is null && serverAddresses.Length > 0
                ? serverAddresses
                : await ServerAddresses.ResolveAsync(entry.Path.RemoteEndPoint ?? server, CancellationToken.None)
                    .ConfigureAwait(false);

            // This path may carry only one of the families, so they take turns.
            var choices = addresses.DistinctBy(address => address.IsIPv4).ToArray();
            entry.HasChoice = choices.Length > 1;
            var socket = PathSocket.Open(entry.Path, choices[entry.Attempts++ % choices.Length], platform, driver);
            if (!TryUse(entry, socket))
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

    private bool TryUse(Entry entry, PathSocket socket)
    {
        lock (driver.Gate)
        {
            if (!IsWanted(entry))
            {
                return false;
            }

            PathSocket? stale = null;
            if (entry.Socket is { } old)
            {
                stale = entry.Spare.End(PathOf(entry), old);
                PathOf(entry).Reroute(socket.Route);
            }
            else if (Core.TryAddPath(socket.Route, entry.Path.Terms) is { } id)
            {
                entry.Id = id;
            }
            else
            {
                return false;
            }

            (entry.Socket, entry.OpenedAt) = (socket, Clock.Now);
            driver.Attach(socket);
            if (stale is not null)
            {
                driver.Detach(stale);
            }

            driver.Pump();
            return true;
        }
    }

    private sealed class Entry(ForesendPath path, SparePort spare)
    {
        public ForesendPath Path { get; } = path;

        public SparePort Spare { get; } = spare;

        /// <summary>Why it has no way out, or null.</summary>
        public string? Trouble { get; set; }

        /// <summary>Null until the connection has the path.</summary>
        public PathSocket? Socket { get; set; }

        /// <summary>Its first number.</summary>
        public PathId Id { get; set; }

        /// <summary>The one that its socket was last checked against.</summary>
        public BackupFence? Fence { get; set; }

        public Instant OpenedAt { get; set; }

        public int Attempts { get; set; }

        /// <summary>Whether the server has an address of each family.</summary>
        public bool HasChoice { get; set; }

        public NetAddress? LastWorking { get; set; }
    }
}
