using System.ComponentModel;
using System.Globalization;

namespace Foresend.Daemon.Device;

/// <summary>Says why the kernel refused a device, an address or a route, and what to do about it.</summary>
internal static class KernelErrors
{
    private const int NotPermitted = 1, NoSuchFile = 2, AccessDenied = 13, NoSuchDevice = 19, NotSupported = 95,
        FamilyNotSupported = 97;

    private const string NeedsCapability = "--tun needs CAP_NET_ADMIN. Run as root, or under systemd add it to "
        + "AmbientCapabilities and CapabilityBoundingSet. Under Docker, give --user 0 --cap-add NET_ADMIN";

    public static bool MeansNoIPv6(Win32Exception error) =>
        error.NativeErrorCode is AccessDenied or NotSupported or FamilyNotSupported;

    public static string Explain(Win32Exception error) => error.NativeErrorCode switch
    {
        NotPermitted => NeedsCapability,
        _ when MeansNoIPv6(error) =>
            "IPv6 is switched off. Set net.ipv6.conf.default.disable_ipv6 to 0, or leave IPv6 out",
        _ => error.Message,
    };

    public static string ExplainOpening(string path, Win32Exception error) => error.NativeErrorCode switch
    {
        NoSuchFile or NoSuchDevice => $"--tun needs {path}, and there is none. Run 'modprobe tun', give Docker "
            + $"--device {path}, or give a systemd unit PrivateDevices=no.",
        _ when !HasCapability() => $"cannot open {path}: {NeedsCapability}.",
        _ => $"cannot open {path}: {error.Message}. Its usual mode is 0666, and a systemd unit may need "
            + $"DeviceAllow={path}.",
    };

    private static bool HasCapability()
    {
        const string status = "/proc/self/status", label = "CapEff:";
        const int netAdmin = 12;
        return !File.Exists(status) || File.ReadLines(status).Any(line =>
            line.StartsWith(label, StringComparison.Ordinal)
            && ((ulong.Parse(line.AsSpan(label.Length), NumberStyles.HexNumber, null) >> netAdmin) & 1) != 0);
    }
}
