using System.Net;
using Foresend.Daemon.Packets;

namespace Foresend.Daemon.Tests.Support;

/// <summary>IP packets, put together by hand.</summary>
internal static class Sample
{
    public const byte Fin = 0x01, Syn = 0x02, Reset = 0x04, Ack = 0x10;

    /// <param name="fragment">IPv4's flags and offset.</param>
    public static byte[] IP(
        string from, string to, byte protocol, byte[] body, int fragment = 0, byte[]? options = null)
    {
        byte[] addresses = [.. IPAddress.Parse(from).GetAddressBytes(), .. IPAddress.Parse(to).GetAddressBytes()];
        byte[] start = from.Contains(':')
            ? [0x60, 0, 0, 0, 0, 0, protocol, 64]
            : [(byte)(0x45 + ((options?.Length ?? 0) / 4)), 0, 0, 0, 0, 7, .. Number(fragment), 64, protocol, 0, 0];
        byte[] packet = [.. start, .. addresses, .. options ?? [], .. body];
        Checksum.SealHeader(packet);
        return packet;
    }

    public static byte[] Udp(int from, int to) => [.. Number(from), .. Number(to), 0, 8, 0, 0];

    public static byte[] Tcp(int from, int to, byte flags) =>
        [.. Number(from), .. Number(to), 0xFF, 0xFF, 0xFF, 0xF0, 0, 0, 0, 0, 0x50, flags, .. new byte[6]];

    public static byte[] Icmp(byte type, int id = 0, byte[]? quoted = null) =>
        [type, 0, 0, 0, .. Number(id), 0, 0, .. quoted ?? []];

    /// <summary>An extension header of eight bytes, and what follows it.</summary>
    public static byte[] Extension(byte next, byte[] rest) => [next, .. new byte[7], .. rest];

    public static byte[] Fragment(byte next, int offset, byte[] rest) =>
        [next, 0, .. Number(offset | 1), 0, 0, 0, 7, .. rest];

    private static byte[] Number(int value) => [(byte)(value >> 8), (byte)value];
}
