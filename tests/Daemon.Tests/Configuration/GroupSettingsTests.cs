using Foresend.Daemon.Configuration;
using Foresend.Daemon.Tests.Support;

namespace Foresend.Daemon.Tests.Configuration;

/// <summary>Multicast and broadcast addresses, wherever an address can be typed.</summary>
public class GroupSettingsTests
{
    [TestCase("239.10.10.3:5200:a:1", "239.10.10.3:5200", null)]
    [TestCase("239.10.10.3:5200:a:1,in-order,interface=eth1", "239.10.10.3:5200", "eth1")]
    [TestCase("[::ffff:239.10.10.3]:5200:a:1,interface=10.0.0.1", "239.10.10.3:5200", "10.0.0.1")]
    [TestCase("[ff02::1234%eth7]:5200:a:1", "[ff02::1234]:5200", "eth7")]
    [TestCase("255.255.255.255:5200:239.10.10.3:1", "255.255.255.255:5200", null)]
    public void A_udp_forward_takes_a_group_and_its_interface(string text, string bind, string? interfaceName)
    {
        var forward = ClientSettings.From(Typed.Flags($"--udp {text}")).Udp.Single();
        Assert.That(($"{forward.Bind}", forward.Interface), Is.EqualTo((bind, interfaceName)));
    }

    [Test]
    public void A_group_can_be_in_two_forwards() =>
        Assert.That(Typed.Warnings("--udp 239.1.1.1:5200:a:1 --udp 239.1.1.1:5200:b:1"), Is.Empty);

    [Test]
    public void An_address_of_many_hosts_is_an_error_where_it_could_carry_nothing(
        [Values("--tcp @:1:a:1", "--tcp 1:@:1", "--reverse @:1:a:1", "--reverse 1:@:1", "--proxy @:1", "--metrics @:1",
            "--listen @", "--listen @:1", "--server @", "--path to=@")] string flag,
        [Values("239.10.10.3", "[ff15::1]", "255.255.255.255")] string address) =>
        A_mistake_is_explained(flag.Replace("@", address), address[1] == '5' ? "broadcast address" : "multicast group");

    [TestCase("--reverse-udp 239.10.10.3:1:a:1,interface=eth0", "name no interface")]
    [TestCase("--udp 1:255.255.255.255:1", "broadcast address")]
    [TestCase("--udp 1:a:1,interface=eth0", "only for a multicast group")]
    [TestCase("--udp 239.10.10.3:1:a:1,interface=", "interface=NAME")]
    public void A_mistake_is_explained(string flags, string cause) => Assert.That(
        () => Typed.Warnings(flags), Throws.TypeOf<CommandException>().With.Message.Contains(cause));
}
