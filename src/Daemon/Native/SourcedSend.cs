using System.Net;
using System.Net.Sockets;
using System.Runtime.InteropServices;

namespace Foresend.Daemon.Native;

/// <summary>Sends a datagram from a chosen address of a wildcard socket, which <see cref="Socket"/> cannot.</summary>
internal static unsafe partial class SourcedSend
{
    private const int SolIP = 0, IPPacketInfo = 8;
    private const int SolIPv6 = 41, IPv6PacketInfo = 50;

    // The sizes of a struct cmsghdr, an in_pktinfo and an in6_pktinfo.
    private const int HeaderSize = 16, IPv4InfoSize = 12, IPv6InfoSize = 20;

    // The numbers and layouts here are theirs.
    public static bool IsSupported =>
        OperatingSystem.IsLinux() && RuntimeInformation.ProcessArchitecture is Architecture.X64 or Architecture.Arm64;

    /// <summary>False if nothing was sent, as when the source is a broadcast address.</summary>
    public static bool TrySend(Socket socket, ReadOnlySpan<byte> payload, IPAddress source, SocketAddress destination)
    {
        if (!IsSupported)
        {
            return false;
        }

        var control = default(PacketInfo);
        var info = new Span<byte>(control.Data, IPv6InfoSize);
        if (socket.AddressFamily == AddressFamily.InterNetwork)
        {
            (control.Length, control.Level, control.Type) = (HeaderSize + IPv4InfoSize, SolIP, IPPacketInfo);
            source.MapToIPv4().TryWriteBytes(info[4..], out _);
        }
        else
        {
            (control.Length, control.Level, control.Type) = (HeaderSize + IPv6InfoSize, SolIPv6, IPv6PacketInfo);
            source.MapToIPv6().TryWriteBytes(info, out _);
        }

        fixed (byte* start = payload, address = destination.Buffer.Span)
        {
            var buffer = new Buffer((nint)start, payload.Length);
            var message = new Message(
                (nint)address, destination.Size, (nint)(&buffer), 1, (nint)(&control), control.Length, Flags: 0);
            return Send(socket.SafeHandle, &message, flags: 0) >= 0;
        }
    }

    [LibraryImport("libc", EntryPoint = "sendmsg")]
    private static partial nint Send(SafeHandle socket, Message* message, int flags);

    /// <summary>struct msghdr.</summary>
    private readonly record struct Message(
        nint Address, int AddressLength, nint Buffers, nint BufferCount, nint Control, nint ControlLength, int Flags);

    /// <summary>struct iovec.</summary>
    private readonly record struct Buffer(nint Start, nint Length);

    /// <summary>struct cmsghdr, with room for the packet info of either family.</summary>
    private struct PacketInfo
    {
        public nint Length;
        public int Level;
        public int Type;
        public fixed byte Data[IPv6InfoSize];
    }
}
