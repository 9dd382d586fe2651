"""SIGHUP adds and removes a client's forwards."""

import json
import signal

import releases
from tunnel_case import ENTRY, TARGET, Link, TunnelCase, needs

UDP, PROXY, INTERCEPT, REVERSE, REVERSE_UDP, ORDERED = range(5300, 5306)
TO_TARGET = f"127.0.0.1:{TARGET}"
FIRST = {"tcp": [f"{ENTRY}:{TO_TARGET}"], "udp": [f"{ENTRY}:{TO_TARGET},deadline=5s"]}


class ReloadCase(TunnelCase):
    links = [Link(rtt=20, rate=50)]

    def start(self, *server_flags, **options):
        self.server("--allow-reverse", REVERSE, *server_flags, **options)
        self.config = self.folder / "client.json"
        self.config.write_text(json.dumps(FIRST))
        self.near_end = self.client("--config", self.config)

    def reload(self, settings, outcome="Reloaded"):
        seen = self.near_end.log.read_text().count(outcome)
        self.config.write_text(json.dumps(settings))
        self.near_end.send_signal(signal.SIGHUP)
        self.expect_log(self.near_end, outcome, seen + 1)

    def ports(self, host):
        listed = self.bed.run(host, "ss -Hltun sport ge 5200 and sport le 5305")
        return {int(line.split()[4].rpartition(":")[2]) for line in listed.splitlines()} - {TARGET}

    def exchange(self, sender, port, target):
        """Returns the address that the target saw."""
        sender.sendto(b"?", ("127.0.0.1", port))
        _, seen_as = target.recvfrom(1)
        target.sendto(b"!", seen_as)
        self.assertEqual(sender.recv(1), b"!")
        return seen_as


class ReloadTests(ReloadCase):
    @needs("nft", "curl")
    def test_every_kind_comes_and_goes_beside_an_open_stream(self):
        listener = self.listen(port=TARGET)
        self.serve_files(port=8000, page=b"hello")
        self.bed.run(self.bed.server, "ip address add 192.0.2.7/32 dev lo")
        for command in ("ip route add 192.0.2.7 dev wire0", "nft add table ip turn",
                        "nft add chain ip turn out { type nat hook output priority -100 ; }",
                        f"nft add rule ip turn out ip daddr 192.0.2.7 tcp dport 8000 redirect to :{INTERCEPT}"):
            self.bed.run(self.bed.client, command)

        # The redirected address is allowed only by a rule that names its host.
        names, _ = self.own_names("192.0.2.7 web.test\n")
        self.start("--allow", "web.test", "--allow-reverse-udp", REVERSE_UDP, prefix=names)
        near, far = self.open_stream(listener)

        self.reload(FIRST | {"proxy": PROXY, "transparent": INTERCEPT, "reverse": f"{REVERSE}:{TO_TARGET}",
                             "udp": f"{UDP}:{TO_TARGET}", "reverse-udp": f"{REVERSE_UDP}:{TO_TARGET}"})
        self.wait_until(lambda: self.ports(self.bed.server) == {REVERSE, REVERSE_UDP}, "the server listens")
        self.assertEqual(self.curl("http://192.0.2.7:8000/page").stdout, b"hello")
        self.assertEqual(self.curl("-x", f"socks5h://127.0.0.1:{PROXY}", "http://web.test:8000/page").stdout, b"hello")
        for port, here, there in ((UDP, self.bed.client, self.bed.server),
                                  (REVERSE_UDP, self.bed.server, self.bed.client)):
            self.exchange(self.datagram_socket(here), port, self.datagram_socket(there, TARGET))

        before = self.ports(self.bed.client)
        self.listen(self.bed.client, port=9000)
        self.reload({"tcp": [f"{ORDERED}:{TO_TARGET}", f"9000:{TO_TARGET}"]},
                    "The reload changed nothing: cannot listen on TCP 127.0.0.1:9000: the port is in use")
        self.assertEqual(self.ports(self.bed.client), before)

        self.reload({"tcp": f"0.0.0.0:{ENTRY}:{TO_TARGET}"})
        self.assertEqual(self.ports(self.bed.client), {ENTRY})
        self.wait_until(lambda: not self.ports(self.bed.server), "the server has closed its ports")
        self.assert_carries(near, far)
        self.open_stream(listener)
        self.assertNotIn("needs a restart", self.near_end.log.read_text())


class ReleasedServerReloadTests(ReloadCase):
    @classmethod
    def setUpClass(cls):
        cls.programs = {**cls.programs, "server": releases.daemon_of("0.2")}

    def test_the_server_keeps_a_new_forwards_order_and_an_open_flow_keeps_its_port(self):
        self.start()
        sender, target = self.datagram_socket(self.bed.client), self.datagram_socket(self.bed.server, TARGET)
        seen_as = self.exchange(sender, ENTRY, target)

        self.reload({"udp": [*FIRST["udp"], f"{ORDERED}:{TO_TARGET},in-order,deadline=10s"],
                     "reverse": f"{REVERSE}:{TO_TARGET}"})
        self.expect_port(self.bed.server, REVERSE)
        ordered = self.exchange(sender, ORDERED, target)
        self.assertEqual(self.exchange(sender, ENTRY, target), seen_as)
        self.bed.wires[0].change(loss=0.1)
        for number in range(100):
            target.sendto(bytes([number]) * 1000, ordered)
        self.assertEqual([sender.recv(1)[0] for _ in range(100)], list(range(100)))
