"""A server that is dialled by name, when the address in use stops working."""

import time

import releases
from tunnel_case import FORWARD, SERVER, Link, TunnelCase, needs

NAME = "tunnel.test"

# Where a DNS64 name server would say that the server's IPv4 address is.
PREFIX = "64:ff9b::"
TRANSLATED = f"{PREFIX}a4d:2"


class MoveCase(TunnelCase):
    links = [Link(rtt=40, loss=0.03, rate=20), Link(direct=1)]

    def on_client(self, *commands):
        for command in commands:
            self.bed.run(self.bed.client, f"ip {command}")

    def add_ipv6(self):
        self.bed.run(self.bed.server, f"ip address add {TRANSLATED}/96 dev wire1 nodad")
        self.on_client(f"address add {PREFIX}1/96 dev wire1 nodad")

    def drop(self, address):
        self.bed.run(self.bed.server, "nft add table inet hole")
        self.bed.run(self.bed.server, "nft add chain inet hole in { type filter hook input priority 0 ; }")
        self.bed.run(self.bed.server, f"nft add rule inet hole in ip daddr {address} drop")

    def assert_goes_on(self, client, near, far, address):
        self.assert_carries(near, far)
        self.assert_carries(far, near)
        self.expect_log(client, f"has moved to {address}:4500")
        self.assertEqual(client.log.read_text().count("Connected to"), 1)

    def assert_moves_to_ipv6_and_back(self):
        listener, _ = self.listen(), self.server()
        prefix, hosts = self.own_names(f"{SERVER} {NAME}\n")
        client = self.client(*FORWARD, server=NAME, prefix=prefix)
        near, far = self.open_stream(listener)

        self.on_client("address flush dev wire0")
        self.add_ipv6()
        hosts.write_text(f"{SERVER} {NAME}\n{TRANSLATED} {NAME}\n")
        self.assert_goes_on(client, near, far, f"[{TRANSLATED}]")

        # No lookup succeeds here, so the client goes by the last that did.
        hosts.write_text("")
        self.on_client("address flush dev wire1", "address add 10.77.0.9/24 dev wire0")
        self.assert_goes_on(client, near, far, SERVER)


class ReleasedServerMoveTests(MoveCase):
    def test_0_1(self):
        self.programs = {**self.programs, "server": releases.daemon_of("0.1")}
        self.assert_moves_to_ipv6_and_back()

    def test_0_2(self):
        self.programs = {**self.programs, "server": releases.daemon_of("0.2")}
        self.assert_moves_to_ipv6_and_back()


class MoveTests(MoveCase):
    def test_streams_move_to_a_network_with_only_ipv6_and_back(self):
        self.assert_moves_to_ipv6_and_back()

    def test_an_idle_client_moves_without_waiting_for_its_keep_alive(self):
        rarely = ("--keep-alive", "10m")
        self.server(*rarely)
        prefix, hosts = self.own_names(f"{SERVER} {NAME}\n")
        client = self.client(*FORWARD, *rarely, server=NAME, prefix=prefix)

        # Each gap between an idle client's pings is twice the last, so the next comes only at 32 s.
        time.sleep(17)
        self.add_ipv6()
        hosts.write_text(f"{SERVER} {NAME}\n{TRANSLATED} {NAME}\n")
        self.on_client("address flush dev wire0")
        start = time.monotonic()
        self.expect_log(client, f"has moved to [{TRANSLATED}]")
        self.assertLess(time.monotonic() - start, 15)

    @needs("dnsmasq")
    def test_a_lookup_that_hangs_does_not_hold_up_the_next(self):
        listener, _ = self.listen(), self.server()
        self.add_ipv6()
        for address, records in ((SERVER, SERVER), (TRANSLATED, f"{SERVER},{TRANSLATED}")):
            self.bed.start(self.bed.server, "dnsmasq", "--no-daemon", "--conf-file=/dev/null", "--no-resolv",
                           "--no-hosts", "--local=/test/", "--bind-interfaces", f"--listen-address={address}",
                           f"--host-record={NAME},{records}")
        prefix = self.own_resolver(SERVER, more="options timeout:30 attempts:5")
        client = self.client(*FORWARD, server=NAME, prefix=prefix)
        near, far = self.open_stream(listener)

        self.bed.wires[0].change(loss=1)
        near.sendall(b"!")
        self.wait_until(lambda: self.bed.run(self.bed.client, f"ss -Hun dst {SERVER}:53"), "a lookup hangs")
        (self.folder / f"resolv-{SERVER}.conf").write_text(f"nameserver {TRANSLATED}\n")
        self.assertEqual(far.recv(1), b"!")
        self.assert_goes_on(client, near, far, f"[{TRANSLATED}]")

    @needs("nft")
    def test_the_server_is_found_among_dead_addresses_and_other_servers(self):
        listener = self.listen()
        for host in range(3, 6):
            self.bed.run(self.bed.server, f"ip address add 10.77.0.{host}/24 dev wire0")
        self.bed.run(self.bed.server, "nft add table ip other")
        self.bed.run(self.bed.server, "nft add chain ip other in { type nat hook prerouting priority dstnat ; }")
        self.bed.run(self.bed.server, "nft add rule ip other in ip daddr 10.77.0.3 udp dport 4500 dnat 10.77.0.3:4501")
        self.server(), self.server("--listen", "4501")
        prefix, hosts = self.own_names(f"{SERVER} {NAME}\n")
        client = self.client(*FORWARD, server=NAME, prefix=prefix)
        near, far = self.open_stream(listener)

        hosts.write_text("".join(f"10.77.0.{host} {NAME}\n" for host in range(2, 6)))
        self.drop(SERVER), self.drop("10.77.0.4")
        self.assert_goes_on(client, near, far, "10.77.0.5")

        # Now only the other server is left.
        self.drop("10.77.0.5")
        near.sendall(b"!")
        self.assert_reset(near)
        self.open_stream(listener)

    @needs("nft")
    def test_a_path_from_one_interface_follows_the_name_while_another_works(self):
        self.server()
        self.on_client("route add 10.77.9.0/24 dev wire1")
        self.bed.run(self.bed.server, "ip address add 10.77.9.1/32 dev wire1")
        prefix, hosts = self.own_names(f"10.77.1.2 {NAME}\n")
        client = self.client(*FORWARD, "--keep-alive", "1s", "--path", f"from=wire1,to={NAME}", prefix=prefix)
        self.expect_paths(client, "active", "active")

        hosts.write_text(f"10.77.9.1 {NAME}\n")
        self.drop("10.77.1.2")
        self.expect_log(client, f"from wire1 to {NAME}:4500 has moved to 10.77.9.1:4500")
        self.expect_paths(client, "active", "active")
