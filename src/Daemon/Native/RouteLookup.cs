using System.ComponentModel;
using System.Net;
using System.Runtime.Versioning;
using static Foresend.Daemon.Native.Netlink;

namespace Foresend.Daemon.Native;

/// <summary>Asks the kernel where it would send a packet, as 'ip route get' does. See rtnetlink(7).</summary>
[SupportedOSPlatform("linux")]
internal static class RouteLookup
{
    private const byte Unicast = 1;
    private const int LoopbackInterface = 1;

    // For no route, and for routes of the types prohibit, blackhole and unreachable; and for a kernel without IPv6.
    // A sandbox that forbids the socket gives some of the same numbers, so only the kernel's own refusal counts.
    private static readonly int[] NoWayErrors = [101, 13, 22, 113, 95, 97];

    /// <summary>Whether this host would get the packet itself, by an address or by any kind of route.</summary>
    /// <exception cref="Win32Exception">The kernel did not say.</exception>
    public static bool EndsHere(IPAddress address)
    {
        byte[] bytes = address.GetAddressBytes();
        byte[] request =
        [
            RouteMessage.FamilyOf(address), (byte)(8 * bytes.Length), .. new byte[RouteMessage.HeaderSize - 2],
            .. Attribute(RouteMessage.Destination, bytes),
        ];
        using var netlink = new Netlink();
        try
        {
            return netlink.Ask(RouteMessage.Get, 0, request) is not [var route]
                || route[RouteMessage.TypeOffset] != Unicast
                || Number(Find(route.AsSpan(RouteMessage.HeaderSize), RouteMessage.Interface)) == LoopbackInterface;
        }
        catch (RefusalException e) when (NoWayErrors.Contains(e.NativeErrorCode))
        {
            return false;
        }
    }
}
