using System.Net;
using System.Net.Sockets;

namespace Foresend.Daemon.Native;

/// <summary>The numbers of rtnetlink(7) for a route: a struct rtmsg, and then attributes.</summary>
internal static class RouteMessage
{
    public const ushort New = 24, Delete = 25, Get = 26;
    public const int HeaderSize = 12, ProtocolOffset = 5, TypeOffset = 7, FlagsOffset = 8;
    public const ushort Destination = 1, Interface = 4, Gateway = 5, Metric = 6, Hops = 9, Via = 18;
    public const byte FamilyIPv4 = 2, FamilyIPv6 = 10;

    public static byte FamilyOf(IPAddress address) =>
        address.AddressFamily == AddressFamily.InterNetwork ? FamilyIPv4 : FamilyIPv6;
}
