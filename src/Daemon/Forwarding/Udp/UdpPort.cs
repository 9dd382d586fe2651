using System.Net;
using System.Net.Sockets;
using System.Runtime.CompilerServices;
using Foresend.Daemon.Forwarding.Common;
using Foresend.Daemon.Native;
using Foresend.Daemon.Wire;
using Foresend.Transport;

namespace Foresend.Daemon.Forwarding.Udp;

/// <summary>Who sent a datagram and, on a wildcard port, which of this host's addresses it asked.</summary>
internal readonly record struct Caller(SocketAddress Address, IPAddress? Asked)
{
    /// <summary>A copy that outlives the port's next receive.</summary>
    public Caller Keep()
    {
        var copy = new SocketAddress(Address.Family, Address.Size);
        Address.Buffer[..copy.Size].CopyTo(copy.Buffer);
        return this with { Address = copy };
    }
}

/// <summary>
/// A bound UDP port that answers each caller from the address that it asked. A connected socket, a resolver and a NAT
/// all drop an answer from any other.
/// </summary>
internal sealed class UdpPort : IDisposable
{
    private readonly Socket _socket;
    private readonly SocketAddress _sender;
    private readonly bool _learnsAsked;

    /// <exception cref="CommandException">The address cannot be had.</exception>
    public UdpPort(IPEndPoint bind)
    {
        _socket = UdpSockets.Prepare(LocalSockets.Bind(bind, ProtocolType.Udp));
        _sender = new SocketAddress(bind.AddressFamily);

        // Where the answer could not use it, asking only does harm: with both families it fails on macOS and Wine.
        _learnsAsked = SourcedSend.IsSupported
            && (bind.Address.Equals(IPAddress.Any) || bind.Address.Equals(IPAddress.IPv6Any));
        LocalEndPoint = (IPEndPoint)_socket.LocalEndPoint!;
        if (_learnsAsked)
        {
            // The first receive would ask for this too, but too late for the datagrams that already wait.
            var level = _socket.AddressFamily == AddressFamily.InterNetwork
                ? SocketOptionLevel.IP
                : SocketOptionLevel.IPv6;
            _socket.SetSocketOption(level, SocketOptionName.PacketInformation, true);
        }
    }

    public IPEndPoint LocalEndPoint { get; }

    public bool HasBacklog => _socket.Available > 0;

    /// <summary>Hands on each datagram in turn, until the port is disposed.</summary>
    /// <param name="forward">
    /// Gets the payload behind <see cref="UdpSockets.Headroom"/>. Its arguments are valid until it completes.
    /// </param>
    public async Task RunAsync(Func<Caller, Memory<byte>, ValueTask> forward)
    {
        byte[] buffer = UdpSockets.NewBuffer();
        while (true)
        {
            try
            {
                var (size, caller) = await ReceiveAsync(buffer.AsMemory(UdpSockets.Headroom));
                await forward(caller, buffer.AsMemory(0, UdpSockets.Headroom + size));
            }
            catch (SocketException e) when (UdpSockets.IsTransient(e))
            {
                // Windows reports here that an earlier reply found its port closed.
            }
            catch (Exception e) when (e is IOException
                || (e as ObjectDisposedException)?.ObjectName == typeof(ForesendConnection).FullName)
            {
                // The connection ended under this datagram.
            }
        }
    }

    public void Answer(Caller caller, ReadOnlySpan<byte> payload)
    {
        try
        {
            // The system picks the source for an answer to a broadcast or a multicast.
            if (caller.Asked is null || !SourcedSend.TrySend(_socket, payload, caller.Asked, caller.Address))
            {
                _socket.SendTo(payload, SocketFlags.None, caller.Address);
            }
        }
        catch (Exception e) when (Refusals.IsOrdinary(e))
        {
            // The socket is full or closed, or the answer is too large for it. UDP promises nothing.
        }
    }

    public void Dispose() => _socket.Dispose();

    [AsyncMethodBuilder(typeof(PoolingAsyncValueTaskMethodBuilder<>))]
    private async ValueTask<(int Size, Caller Caller)> ReceiveAsync(Memory<byte> buffer)
    {
        if (!_learnsAsked)
        {
            return (await _socket.ReceiveFromAsync(buffer, SocketFlags.None, _sender), new Caller(_sender, null));
        }

        var message = await _socket.ReceiveMessageFromAsync(buffer, LocalEndPoint);
        var caller = new Caller(message.RemoteEndPoint.Serialize(), message.PacketInformation.Address);
        return (message.ReceivedBytes, caller);
    }
}
