"""Multicast and broadcast on a LAN behind the client, which a third host sends to."""

import json
import signal
import socket
import subprocess
import sys

from tunnel_case import FORESEND, PATIENCE, SERVER, TARGET, Link, TunnelCase, needs

GROUP, PORT = "239.10.10.3", 5200
SEND = """import socket, sys
family, _, _, _, to = socket.getaddrinfo(sys.argv[1], sys.argv[2])[0]
end = socket.socket(family, socket.SOCK_DGRAM)
end.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
end.sendto(sys.argv[3].encode(), to)"""


class MulticastTests(TunnelCase):
    links = [Link(rtt=40, loss=0.03, rate=50)]

    def setUp(self):
        super().setUp()
        self.encoder = f"{self.bed.client}-lan"
        subprocess.run(["ip", "netns", "add", self.encoder], check=True)
        self.addCleanup(subprocess.run, ["ip", "netns", "del", self.encoder])
        self.plug_in()
        self.daemon_of_server = self.server("--allow", "0.0.0.0/0")

    def plug_in(self):
        self.bed.run(self.bed.client, f"ip link add lan0 type veth peer lan0 netns {self.encoder}")
        for host, number in ((self.bed.client, 1), (self.encoder, 2)):
            self.bed.run(host, f"ip address add 10.88.0.{number}/24 dev lan0")
            self.bed.run(host, f"ip address add fe80::{number}/64 dev lan0 nodad")
            self.bed.run(host, "ip link set lan0 up")
        self.bed.run(self.encoder, "ip route add default dev lan0")
        self.wait_until(lambda: self.bed.run(self.encoder, "ip -6 route show table local type multicast"), "lan0 is up")

    def send(self, address, text):
        self.run_on(self.encoder, sys.executable, "-c", SEND, address, PORT, text)

    def fails(self, *flags):
        command = [FORESEND, "client", "--key-file", self.key, "--server", SERVER, "--control", "off", *flags]
        done = self.run_on(self.bed.client, *command, check=False)
        self.assertEqual(done.returncode, 1)
        return done.stderr.decode()

    @needs("ffmpeg")
    def test_an_encoders_stream_crosses_whole_beside_a_local_player(self):
        clip = self.folder / "clip.ts"
        subprocess.run(["ffmpeg", "-v", "error", "-f", "lavfi", "-i", "testsrc=duration=3:size=320x240:rate=25",
                        "-c:v", "mpeg2video", "-g", "25", clip], check=True)
        self.client("--udp", f"{GROUP}:{PORT}:127.0.0.1:{TARGET},interface=lan0,in-order")
        sources = {self.bed.server: f"udp://127.0.0.1:{TARGET}",
                   self.bed.client: f"udp://{GROUP}:{PORT}?localaddr=10.88.0.1"}
        frames = ["-frames:v", "50", "-f", "framecrc"]
        players = [self.bed.start(host, "ffmpeg", "-v", "error", "-analyzeduration", "500000", "-i", source, *frames,
                                  self.folder / host) for host, source in sources.items()]
        self.expect_port(self.bed.server, TARGET)
        self.wait_until(lambda: "users 2" in self.bed.run(self.bed.client, "ip -4 maddress show lan0"), "both joined")

        self.run_on(self.encoder, "ffmpeg", "-v", "error", "-re", "-i", clip, "-c", "copy", "-f", "mpegts",
                    f"udp://{GROUP}:{PORT}?pkt_size=1316")

        sent = subprocess.check_output(["ffmpeg", "-v", "error", "-i", clip, *frames, "-"], text=True)
        for player, host in zip(players, sources):
            self.assertEqual(player.wait(PATIENCE), 0)
            self.assertEqual((self.folder / host).read_text(), sent)

    def test_groups_on_one_port_keep_apart_and_outlive_their_interface(self):
        binds = {GROUP: f"{GROUP}:@,interface=lan0", "239.10.10.4": "239.10.10.4:@,interface=10.88.0.1",
                 "ff15::3": "[ff15::3]:@,interface=lan0", "ff02::1234%lan0": "[ff02::1234%lan0]:@",
                 "ff02::1235%lan0": "[ff02::1235%lan0]:@", "10.88.0.255": "10.88.0.255:@",
                 "elsewhere": f"{GROUP}:@,interface=lo"}
        targets = {address: self.datagram_socket(self.bed.server) for address in binds}
        client = self.client(*(f"--udp={bind.replace('@', f'{PORT}:127.0.0.1:{targets[address].getsockname()[1]}')}"
                               for address, bind in binds.items()))
        elsewhere = targets.pop("elsewhere")

        def assert_each_gets_its_own():
            for address in targets:
                self.send(address, address)
            for address, target in targets.items():
                self.assertEqual(target.recv(100).decode(), address)

        assert_each_gets_its_own()
        self.bed.run(self.bed.client, "ip link delete lan0")
        self.expect_log(client, "Out of the multicast group", times=5)
        self.plug_in()
        self.expect_log(client, "Joined the multicast group", times=11)
        assert_each_gets_its_own()
        elsewhere.setblocking(False)
        self.assertRaises(BlockingIOError, elsewhere.recv, 100)

    def test_a_reload_joins_once_a_route_leads_to_the_group_and_a_reply_reaches_the_sender(self):
        target, config = self.datagram_socket(self.bed.server, TARGET), self.folder / "client.json"
        config.write_text('{"proxy": 1080}')
        client = self.client("--config", config)
        config.write_text(json.dumps({"udp": f"{GROUP}:{PORT}:127.0.0.1:{TARGET}"}))
        client.send_signal(signal.SIGHUP)
        self.expect_log(client, "will keep trying to join it: no route leads to it")
        self.bed.run(self.bed.client, "ip route add default dev lan0")
        self.expect_log(client, "Joined the multicast group")

        sender = self.bed.socket(self.encoder, socket.SOCK_DGRAM)
        sender.settimeout(PATIENCE)
        sender.sendto(b"?", (GROUP, PORT))
        target.sendto(b"!", target.recvfrom(1)[1])
        self.assertEqual(sender.recvfrom(1), (b"!", ("10.88.0.1", PORT)))

        config.write_text("{}")
        client.send_signal(signal.SIGHUP)
        self.expect_log(client, "Reloaded", times=2)
        self.assertNotIn(GROUP, self.bed.run(self.bed.client, "ip maddress"))
        self.assertNotIn("needs a restart", client.log.read_text())

    def test_a_server_joins_a_group_for_a_client_only_if_a_rule_names_it(self):
        self.bed.run(self.bed.server, "ip route add 224.0.0.0/4 dev wire0")
        self.server("--listen", 4501, "--allow-reverse-udp", f"{GROUP}:{PORT}", "--allow-reverse-udp", f"*:{PORT}")
        player = self.datagram_socket(self.bed.client, TARGET)
        client = self.client(*(f"--reverse-udp={group}:{PORT}:127.0.0.1:{TARGET}" for group in (GROUP, "239.1.1.1")),
                             server=f"{SERVER}:4501", ready="Forwarding the server's UDP")
        self.expect_log(client, f"239.1.1.1:{PORT} with key laptop: denied")

        self.run_on(self.bed.server, sys.executable, "-c", SEND, GROUP, PORT, "news")
        self.assertEqual(player.recv(100), b"news")

    def test_a_group_can_be_a_target_and_what_cannot_work_says_why(self):
        self.bed.run(self.bed.server, "ip route add 224.0.0.0/4 dev wire0")
        player = self.bed.socket(self.bed.server, socket.SOCK_DGRAM)
        player.bind((GROUP, TARGET))
        player.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, socket.inet_aton(GROUP) + bytes(4))
        player.settimeout(PATIENCE)
        self.client("--udp", f"5300:{GROUP}:{TARGET}", "--udp", f"5301:10.77.0.255:{TARGET}")
        sender = self.datagram_socket(self.bed.client)

        sender.sendto(b"?", ("127.0.0.1", 5300))
        self.assertEqual(player.recv(1), b"?")
        sender.sendto(b"?", ("127.0.0.1", 5301))
        self.expect_log(self.daemon_of_server, "it is a broadcast address")
        self.assertIn("broadcast address", self.fails("--tcp", "10.88.0.255:5302:127.0.0.1:22"))
        self.assertIn("no such interface", self.fails("--tcp", "[fe80::1%99]:5302:127.0.0.1:22"))
        self.assertIn("needs the name of an interface", self.fails("--udp", "[fe80::1%lan9]:5302:127.0.0.1:22"))
        self.assertIn("there is no interface lan9", self.fails("--udp", f"{GROUP}:5302:127.0.0.1:22,interface=lan9"))
