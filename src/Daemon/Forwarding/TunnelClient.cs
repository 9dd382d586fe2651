using System.Net;
using Foresend.Daemon.Configuration;
using Foresend.Daemon.Forwarding.Client;
using Foresend.Daemon.Forwarding.Common;
using Foresend.Daemon.Forwarding.Entries;
using Foresend.Daemon.Forwarding.Entries.Proxy;
using Foresend.Daemon.Forwarding.Tcp;
using Foresend.Daemon.Forwarding.Tun;

namespace Foresend.Daemon.Forwarding;

/// <summary>The client: local ports, and the one connection that carries their traffic.</summary>
internal sealed class TunnelClient(ClientSettings settings, TunnelContext context) : ITunnelEnd, IDisposable
{
    private readonly TunnelKeeper _keeper = new(settings, context);
    private readonly ProxyLogins _logins = new(settings.ProxyPasswords);
    private readonly List<Acceptor> _acceptors = [];
    private readonly List<UdpEntrance> _udpEntrances = [];

    public bool IsHealthy => _keeper.IsUp && _keeper.Packets?.Trouble is null;

    public string State =>
        _keeper.State + (_keeper is { IsUp: true, Packets.Trouble: { } trouble } ? $", {trouble}" : "");

    /// <summary>The bound TCP ports: the forwards in order first, and the proxies last.</summary>
    public IReadOnlyList<IPEndPoint> TcpEndPoints => [.. _acceptors.Select(each => (IPEndPoint)each.LocalEndPoint)];

    public IReadOnlyList<IPEndPoint> UdpEndPoints => [.. _udpEntrances.Select(each => each.LocalEndPoint)];

    public async Task StartAsync(CancellationToken cancellationToken)
    {
        var forwarder = new Forwarder(_keeper, context);
        var proxy = new ProxyServer(forwarder, _keeper, _logins, settings.ProxyTerms, context)
        {
            GrantsEarly = settings.IsProxyEarly,
        };
        var transparent = new TransparentEntrance(forwarder, context);
        foreach (var (bind, target) in settings.Tcp)
        {
            _acceptors.Add(Acceptor.ForTunnel(bind, context, socket => forwarder.ForwardAsync(socket, target)));
        }

        foreach (var bind in settings.Transparent)
        {
            _acceptors.Add(Acceptor.ForTunnel(bind, context, transparent.ServeAsync));
        }

        foreach (var bind in settings.Proxies)
        {
            _acceptors.Add(Acceptor.ForTunnel(bind, context, proxy.ServeAsync));
        }

        foreach (var udp in settings.Udp)
        {
            _udpEntrances.Add(new UdpEntrance(udp.Bind, new FixedTarget(udp.Target), _keeper, context, udp.Terms));
        }

        if (settings.Tun.Count > 0)
        {
            _keeper.Packets = new ClientPackets(settings, context);
            await _keeper.Packets.StartAsync(settings, _keeper.Hurry);
        }

        _keeper.Start();
        LogForwards();
    }

    public async Task StopAsync(CancellationToken cancellationToken)
    {
        ClosePorts();
        _keeper.Stop();
        await context.DrainAsync(settings.Shared.Drain, cancellationToken);
    }

    /// <summary>A new key is for the next connection. If the server has withdrawn the old one, that is now.</summary>
    public void Reload(SettingValues values)
    {
        var reloaded = ClientSettings.From(values);
        _keeper.Packets?.Reload(reloaded with { Server = settings.Server, Tun = settings.Tun });
        _keeper.Key = reloaded.Key;
        _keeper.Paths.Change(reloaded.Shared.Transport.Paths);
        _logins.Replace(reloaded.ProxyPasswords);
    }

    public void Dispose()
    {
        ClosePorts();
        _keeper.Dispose();
        _keeper.Packets?.Dispose();
    }

    private void ClosePorts()
    {
        _acceptors.ForEach(acceptor => acceptor.Dispose());
        _udpEntrances.ForEach(entrance => entrance.Dispose());
    }

    private void LogForwards()
    {
        foreach (var (bind, target) in settings.Tcp)
        {
            context.Log.Forwarding("TCP", bind, target);
        }

        foreach (var (bind, target) in settings.Udp)
        {
            context.Log.Forwarding("UDP", bind, target);
        }

        foreach (var bind in settings.Transparent)
        {
            context.Log.Intercepting(bind);
        }

        foreach (var bind in settings.Proxies)
        {
            context.Log.Proxying(bind);
            if (!IPAddress.IsLoopback(bind.Address) && settings.ProxyPasswords is null)
            {
                context.Log.OpenProxy(bind);
            }
        }
    }
}
