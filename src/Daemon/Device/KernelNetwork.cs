using System.ComponentModel;
using System.Net;
using Foresend.Daemon.Native;
using Foresend.Daemon.Packets;
using static Foresend.Daemon.Native.Netlink;
using static Foresend.Daemon.Native.RouteMessage;

namespace Foresend.Daemon.Device;

/// <summary>A route of the main table.</summary>
/// <param name="Network">Where it leads.</param>
/// <param name="Interface">The index of its interface, or of the first of several. Zero if it has none.</param>
/// <param name="Metric">Of two routes to one network, the lower wins.</param>
/// <param name="HasGateway">False for a network that the interface is on.</param>
internal sealed record KernelRoute(IPNetwork Network, int Interface, uint Metric, bool HasGateway);

/// <summary>
/// The kernel's interfaces, addresses and routes, by rtnetlink(7). Each call throws <see cref="Win32Exception"/>.
/// </summary>
internal sealed class KernelNetwork : IDisposable
{
    private const ushort NewLink = 16, DeleteLink = 17, NewAddress = 20;
    private const byte MainTable = 254;

    // What the kernel has learnt about one destination, such as its MTU, is listed as a route too.
    private const uint IsCached = 0x200;

    private readonly Netlink _netlink = new();

    public void BringUp(int device, int mtu, int queueLength)
    {
        const ushort mtuType = 4, queueType = 13;
        const uint up = 1;
        byte[] sizes = [.. Attribute(mtuType, Bytes(mtu)), .. Attribute(queueType, Bytes(queueLength))];
        _netlink.Ask(NewLink, 0, [.. Link(device, up), .. sizes]);
    }

    /// <summary>Keeps the kernel from giving a device a link-local address, and soliciting routers from it.</summary>
    public void ForgoLinkLocalAddress(int device)
    {
        const ushort perFamily = 26, generation = 8;
        const byte none = 1;
        byte[] setting = Attribute(perFamily, Attribute(FamilyIPv6, Attribute(generation, [none])));
        _netlink.Ask(NewLink, 0, [.. Link(device), .. setting]);
    }

    public void Delete(int device) => _netlink.Ask(DeleteLink, 0, Link(device));

    public void AddAddress(int device, InterfaceAddress own)
    {
        const ushort local = 2;
        const byte usableAtOnce = 2;
        _netlink.Ask(NewAddress, Create,
        [
            FamilyOf(own.Address), (byte)own.PrefixLength, usableAtOnce, 0, .. Bytes(device),
            .. Attribute(local, own.Address.GetAddressBytes()),
        ]);
    }

    public void Add(KernelRoute route) => _netlink.Ask(RouteMessage.New, Create, Describe(route));

    public void Remove(KernelRoute route) => _netlink.Ask(RouteMessage.Delete, 0, Describe(route));

    public List<KernelRoute> ReadRoutes() =>
    [
        .. _netlink.Ask(RouteMessage.Get, Dump, new byte[HeaderSize])
            .Where(body => body is [FamilyIPv4 or FamilyIPv6, _, 0, 0, MainTable, ..]
                && (BitConverter.ToUInt32(body, FlagsOffset) & IsCached) == 0)
            .Select(body => ReadRoute(body)),
    ];

    public void Dispose() => _netlink.Dispose();

    // struct ifinfomsg, which sets the flags that it names and leaves the others.
    private static byte[] Link(int device, uint flags = 0) =>
        [0, 0, 0, 0, .. Bytes(device), .. Bytes(flags), .. Bytes(flags)];

    // struct rtmsg, and its attributes.
    private static byte[] Describe(KernelRoute route)
    {
        const byte isStatic = 4, scopeLink = 253, unicast = 1;
        var (address, length) = (route.Network.BaseAddress, (byte)route.Network.PrefixLength);
        return
        [
            FamilyOf(address), length, 0, 0, MainTable, isStatic, scopeLink, unicast, .. Bytes(0),
            .. Attribute(Destination, address.GetAddressBytes()),
            .. Attribute(Interface, Bytes(route.Interface)),
            .. Attribute(Metric, Bytes(route.Metric)),
        ];
    }

    private static KernelRoute ReadRoute(ReadOnlySpan<byte> body)
    {
        var attributes = body[HeaderSize..];
        var address = Find(attributes, Destination) is [_, ..] bytes ? new IPAddress(bytes)
            : body[0] == FamilyIPv4 ? IPAddress.Any
            : IPAddress.IPv6Any;
        var hops = Find(attributes, Hops);
        return new KernelRoute(
            new IPNetwork(address, body[1]),
            (int)Number(hops.IsEmpty ? Find(attributes, Interface) : hops[4..]),
            Number(Find(attributes, Metric)),
            !hops.IsEmpty || !Find(attributes, Gateway).IsEmpty || !Find(attributes, Via).IsEmpty);
    }
}
