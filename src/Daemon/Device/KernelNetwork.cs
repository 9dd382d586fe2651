using System.ComponentModel;
using System.Net;
using Foresend.Daemon.Native;
using Foresend.Daemon.Packets;
using static Foresend.Daemon.Native.Netlink;
using static Foresend.Daemon.Native.RouteMessage;

namespace Foresend.Daemon.Device;

/// <summary>
/// The kernel's interfaces, addresses and routes, by rtnetlink(7). Each call throws <see cref="Win32Exception"/>.
/// </summary>
internal sealed class KernelNetwork : IDisposable
{
    private const ushort NewLink = 16, DeleteLink = 17, GetLink = 18, NewAddress = 20, GetAddress = 22;
    private const ushort MtuType = 4;
    private const int LinkIndexOffset = 4, LinkFlagsOffset = 8, LinkHeaderSize = 16;
    private const uint Up = 1, PointToPoint = 0x10;
    private const byte MainTable = 254, Unicast = 1;

    // The makers of a route. Other numbers above Static belong to routing daemons.
    private const byte Kernel = 2, Static = 4, Advertisement = 9, Dhcp = 16;

    // What the kernel has learnt about one destination, such as its MTU, is listed as a route too.
    private const uint IsCached = 0x200;

    private readonly Netlink _netlink = new();

    public void BringUp(int device) => _netlink.Ask(NewLink, 0, Link(device, Up));

    public void SetSizes(int device, int mtu, int queueLength)
    {
        const ushort queueType = 13;
        byte[] sizes = [.. Attribute(MtuType, Bytes(mtu)), .. Attribute(queueType, Bytes(queueLength))];
        _netlink.Ask(NewLink, 0, [.. Link(device), .. sizes]);
    }

    public (bool IsUp, int Mtu) ReadLink(int device)
    {
        byte[] body = _netlink.Ask(GetLink, 0, Link(device))[0];
        bool isUp = (BitConverter.ToUInt32(body, LinkFlagsOffset) & Up) != 0;
        return (isUp, (int)Number(Find(body.AsSpan(LinkHeaderSize), MtuType)));
    }

    public bool HasLink(int device)
    {
        try
        {
            return _netlink.Ask(GetLink, 0, Link(device)).Count > 0;
        }
        catch (RefusalException)
        {
            return false;
        }
    }

    /// <summary>Each interface's addresses. On a link to one peer, it is the peer's.</summary>
    public ILookup<int, InterfaceAddress> ReadAddresses()
    {
        // struct ifaddrmsg.
        const int indexOffset = 4, headerSize = 8;
        const ushort address = 1;
        return _netlink.Ask(GetAddress, Dump, new byte[headerSize])
            .Where(body => body[0] is FamilyIPv4 or FamilyIPv6 && !Find(body.AsSpan(headerSize), address).IsEmpty)
            .ToLookup(
                body => BitConverter.ToInt32(body, indexOffset),
                body => new InterfaceAddress(new IPAddress(Find(body.AsSpan(headerSize), address)), body[1]));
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

    public List<KernelRoute> ReadRoutes()
    {
        var bodies = _netlink.Ask(RouteMessage.Get, Dump, new byte[HeaderSize])
            .Where(body => body is [FamilyIPv4 or FamilyIPv6, _, 0, 0, MainTable, ..]
                && (BitConverter.ToUInt32(body, FlagsOffset) & IsCached) == 0).ToList();
        var addresses = ReadAddresses();
        var gateways = bodies.Select(DefaultGatewayOf).OfType<IPNetwork>().ToHashSet();
        var pointToPoint = _netlink.Ask(GetLink, Dump, Link(0))
            .Where(body => (BitConverter.ToUInt32(body, LinkFlagsOffset) & PointToPoint) != 0)
            .Select(body => BitConverter.ToInt32(body, LinkIndexOffset)).ToHashSet();
        return
        [
            .. bodies.Select(body => ReadRoute(body, addresses, gateways))
                .Select(route => route with { IsPointToPoint = pointToPoint.Contains(route.Interface) }),
        ];
    }

    public void Dispose() => _netlink.Dispose();

    // struct ifinfomsg, which sets the flags that it names and leaves the others.
    private static byte[] Link(int device, uint flags = 0) =>
        [0, 0, 0, 0, .. Bytes(device), .. Bytes(flags), .. Bytes(flags)];

    // struct rtmsg, and its attributes.
    private static byte[] Describe(KernelRoute route)
    {
        const byte scopeLink = 253;
        var (address, length) = (route.Network.BaseAddress, (byte)route.Network.PrefixLength);
        return
        [
            FamilyOf(address), length, 0, 0, MainTable, Static, scopeLink, Unicast, .. Bytes(0),
            .. Attribute(Destination, address.GetAddressBytes()),
            .. Attribute(Interface, Bytes(route.Interface)),
            .. Attribute(Metric, Bytes(route.Metric)),
        ];
    }

    private static IPNetwork? DefaultGatewayOf(byte[] body) =>
        body[1] == 0 && Find(body.AsSpan(HeaderSize), Gateway) is [_, ..] address
            ? new IPNetwork(new IPAddress(address), 8 * address.Length)
            : null;

    private static KernelRoute ReadRoute(
        ReadOnlySpan<byte> body, ILookup<int, InterfaceAddress> addresses, HashSet<IPNetwork> gateways)
    {
        var attributes = body[HeaderSize..];
        var address = Find(attributes, Destination) is [_, ..] bytes ? new IPAddress(bytes)
            : body[0] == FamilyIPv4 ? IPAddress.Any
            : IPAddress.IPv6Any;
        var hops = Find(attributes, Hops);
        var network = new IPNetwork(address, body[1]);
        int index = body[TypeOffset] != Unicast ? 0
            : (int)Number(hops.IsEmpty ? Find(attributes, Interface) : hops[4..]);
        bool hasGateway = !hops.IsEmpty || !Find(attributes, Gateway).IsEmpty || !Find(attributes, Via).IsEmpty;
        var origin = body[ProtocolOffset] switch
        {
            >= Static and not (Advertisement or Dhcp) => RouteOrigin.Configured,
            _ when !hasGateway && addresses[index].Any(own => RoutePlan.Holds(network, own.Address)) =>
                RouteOrigin.Connected,

            // A host whose address is a /32, as at many providers, has its gateway on the link by a route of its own.
            _ when !hasGateway && gateways.Contains(network) => RouteOrigin.Connected,

            // The kernel makes a route to each prefix that a router advertises as on the link.
            Advertisement or Dhcp or Kernel => RouteOrigin.Pushed,
            _ => RouteOrigin.Unknown,
        };
        return new KernelRoute(network, index, Number(Find(attributes, Metric)), hasGateway, origin);
    }
}
