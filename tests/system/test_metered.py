"""A client with a cheap uplink and a dear one. The judge is what the dear one's interface has counted."""

import json
import re
import signal
import time

import releases
from tunnel_case import FORWARD, Link, TunnelCase, background, read_all, send_and_end

BEYOND = "192.0.2.1"
BACKUP = ("--path", "from=wire1,use=backup")
METRICS = 9450
LOAD = 1_000_000

# A stalled machine looks like a failed path, so a quiet backup is one that stays quiet through one of several tries.
TRIES = 5
CHECKS = 500  # bytes


class MeteredCase(TunnelCase):
    links = [Link(rtt=20, rate=50), Link(rtt=5, rate=50)]

    def setUp(self):
        super().setUp()
        for host in (self.bed.client, self.bed.server):
            self.bed.run(host, "sysctl net.ipv6.conf.all.disable_ipv6=1 net.ipv4.conf.all.rp_filter=2")
        self.bed.run(self.bed.server, f"ip address add {BEYOND}/32 dev lo")
        self.route("add default via 10.77.0.2 dev wire0 metric 100")
        self.route("add default via 10.77.1.2 dev wire1 metric 200")
        self.cheap = self.bed.wires[0]
        self.listener = self.listen()
        self.far_end = self.server()

    def route(self, change):
        self.bed.run(self.bed.client, f"ip route {change}")

    def counters(self, device="wire1"):
        files = " ".join(f"/sys/class/net/{device}/statistics/{way}_bytes" for way in ("tx", "rx"))
        return [int(count) for count in self.bed.run(self.bed.client, f"cat {files}").split()]

    def transfer(self, upload, size=LOAD):
        near, far = self.open_stream(self.listener)
        background(send_and_end, near if upload else far, bytes(size))
        self.assertEqual(len(read_all(far if upload else near)), size)

    def cost_of_transfers(self):
        before = sum(self.counters())
        self.transfer(upload=True)
        self.transfer(upload=False)
        return sum(self.counters()) - before

    def assert_backup_is_spared(self):
        self.assertTrue(any(self.cost_of_transfers() < CHECKS for _ in range(TRIES)), self.bed.logs())

    def assert_takes_over_a_download(self):
        near, far = self.open_stream(self.listener)
        before = self.counters()[1]
        self.cheap.change(loss=1)
        background(send_and_end, far, bytes(LOAD))
        self.assertEqual(len(read_all(near)), LOAD)
        self.assertGreater(self.counters()[1] - before, LOAD)
        self.cheap.change(loss=0)


class BackupTests(MeteredCase):
    def test_a_backup_is_spared_until_the_other_path_fails_and_again_when_it_returns(self):
        client = self.client(*FORWARD, *BACKUP, server=BEYOND)
        self.expect_paths(client, "active", "standby")
        self.assert_backup_is_spared()
        self.assert_takes_over_a_download()
        self.expect_paths(client, "active", "standby")
        self.expect_paths(self.far_end, "active", "standby")
        self.assert_backup_is_spared()
        self.expect_log(client, "Traffic has moved to the backup paths")
        self.expect_log(client, "Traffic has left the backup paths")
        shown = self.run_on(self.bed.client, client.program, "status", "--control", client.control).stdout.decode()
        self.assertRegex(shown, r"1\.\d+ wire1 ")

    def test_a_client_whose_first_path_is_dead_starts_on_the_backup(self):
        self.cheap.change(loss=1)
        client = self.client(*FORWARD, *BACKUP, server=BEYOND)
        self.assertGreater(self.cost_of_transfers(), 2 * LOAD)
        self.cheap.change(loss=0)
        self.expect_paths(client, "active", "standby")
        self.assert_backup_is_spared()

    def test_the_first_path_stays_off_the_backups_interface_when_the_default_route_moves(self):
        client = self.client(*FORWARD, *BACKUP, server=BEYOND)
        self.expect_paths(client, "active", "standby")
        self.route("add default via 10.77.1.2 dev wire1 metric 50")
        self.assert_backup_is_spared()

        client.terminate()
        client.wait()
        client = self.client(*FORWARD, *BACKUP, server=BEYOND)
        self.assert_backup_is_spared()

        self.bed.run(self.bed.client, "ip link set wire0 down")
        self.transfer(upload=True)
        self.expect_paths(client, "failing", "active")
        self.bed.run(self.bed.client, "ip link set wire0 up")
        self.route("add default via 10.77.0.2 dev wire0 metric 100")
        self.expect_paths(client, "active", "standby")
        self.assert_backup_is_spared()

    def test_a_client_with_no_route_but_the_backups_waits_for_another(self):
        self.route("del default dev wire0")
        client = self.client(*FORWARD, *BACKUP, server=BEYOND)
        self.expect_log(client, "no route to the server, except by a backup")
        self.transfer(upload=False)
        self.route("add default via 10.77.0.2 dev wire0 metric 100")
        self.expect_paths(client, "active", "standby")
        self.assert_backup_is_spared()

    def test_sighup_makes_a_path_a_backup_and_caps_the_first(self):
        config = self.folder / "client.json"
        config.write_text(json.dumps({"path": ["from=wire1"]}))
        client = self.client(*FORWARD, "--config", config, server=BEYOND)
        self.expect_paths(client, "active", "active")
        config.write_text(json.dumps({"path": ["from=wire1,use=backup", "rate=8mbit"]}))
        client.send_signal(signal.SIGHUP)
        self.expect_paths(client, "active", "standby")
        self.expect_paths(self.far_end, "active", "standby")
        self.assert_backup_is_spared()
        for upload in (True, False):
            start = time.monotonic()
            self.transfer(upload)
            self.assertGreater(time.monotonic() - start, LOAD * 8 / 8e6)

    def test_the_bytes_shown_are_those_of_the_interfaces_across_a_reconnect(self):
        devices = {"default": "wire0", "from=wire1": "wire1"}
        for host in (self.bed.client, self.bed.server):
            self.bed.run(host, "sysctl net.ipv4.icmp_ratelimit=1000000")
        before = {path: self.counters(device) for path, device in devices.items()}
        client = self.client(*FORWARD, "--path", "from=wire1", "--metrics", METRICS, server=BEYOND)
        self.cost_of_transfers()
        self.far_end.kill()
        self.far_end.wait()
        self.server()
        self.dial().sendall(b"!")
        self.expect_log(client, "Connected to", times=2)

        def shown():
            text = self.curl(f"http://127.0.0.1:{METRICS}/metrics").stdout.decode()
            return {path: [int(re.search(f'foresend_path_{way}_bytes_total{{path="{path}"}} (\\d+)', text)[1])
                           for way in ("sent", "received")] for path in devices}

        def agrees():
            # An interface also counts what meets a closed port, as a late answer to a hello does.
            figures = shown()
            return all(0 <= now - then - figure < 5000 for path, device in devices.items()
                       for now, then, figure in zip(self.counters(device), before[path], figures[path]))

        self.wait_until(agrees, "the metrics agree with the interfaces")
        self.assertGreater(sum(each["bytesSent"] for each in self.status(client)["usage"]), LOAD)


class ReleasedServerTests(MeteredCase):
    @classmethod
    def setUpClass(cls):
        cls.programs = {**cls.programs, "server": releases.daemon_of("0.1")}

    def test_a_backup_is_opened_only_while_the_other_path_has_failed(self):
        client = self.client(*FORWARD, *BACKUP, server=BEYOND)
        self.assert_backup_is_spared()
        self.expect_paths(self.far_end, "active")
        for _ in range(2):
            self.assert_takes_over_a_download()
            self.expect_paths(client, "active", "standby")
            self.expect_paths(self.far_end, "active")
        self.assert_backup_is_spared()
