"""Large configuration files, at a server with the heap that a container of 128 MB gives it."""

import base64
import json
import random
import signal
import subprocess

from tunnel_case import FORESEND, FORWARD, TARGET, Link, TunnelCase

CAP = ("env", f"DOTNET_GCHeapHardLimit={96 << 20:x}")
NO_ROOM = "the settings do not fit in the 96 MiB"


def address(first, number):
    return f"{first}.{number >> 16}.{number >> 8 & 255}.{number & 255}"


def fleet(count, seed, entry):
    keys = random.Random(seed)
    return {f"{seed}-{number}": {"public-key": base64.b64encode(keys.randbytes(31) + b"\1").decode(), **entry(number)}
            for number in range(count)}


def own_rule(number):
    return {"allow": [f"{address(11, number)}:22"], "rate": "5mbit"}


class LargeFiles(TunnelCase):
    links = [Link(rtt=2, rate=100)]

    def setUp(self):
        super().setUp()
        subprocess.check_output([FORESEND, "keygen", "--identity", "--out", self.folder / "server.id"])
        self.settings, self.listener = self.folder / "server.json", self.listen()
        self.laptop = {"laptop": {"key-file": str(self.key), "deny": ["127.0.0.2"]}}

    def write(self, clients, encoding="utf-8", **shared):
        settings = {"identity": "server.id", "allow": ["127.0.0.1"], "clients": clients, **shared}
        self.settings.write_text(json.dumps(settings), encoding)

    def start(self):
        """The ends of a stream from the laptop."""
        self.hub = self.daemon("server", "--config", self.settings, prefix=CAP)
        self.client(*FORWARD)
        return self.open_stream(self.listener)

    def reload(self, outcome="Reloaded"):
        before = self.hub.log.read_text().count(outcome)
        self.hub.send_signal(signal.SIGHUP)
        self.expect_log(self.hub, outcome, before + 1)

    def test_each_client_adds_a_deny_to_many_shared_rules(self):
        rules = [f"{address(12, number)}:25" for number in range(20_000)]
        clients = self.laptop | fleet(4000, 0, lambda number: {"deny": [f"{address(11, number)}:22"]})
        shared = {"allow": [*rules, "127.0.0.1"], "allow-reverse": list(range(1, 20_000)), "encoding": "utf-16"}
        self.write(clients, deny=rules, **shared)
        near, _ = self.start()

        self.write(clients, deny=[*rules, f"127.0.0.1:{TARGET}"], **shared)
        self.reload()
        self.assert_reset(near)

    def test_a_key_is_withdrawn_after_reloads_that_each_replace_30000_clients(self):
        self.write(self.laptop | fleet(30_000, 0, own_rule))
        ends = self.start()
        for seed in range(1, 7):
            self.write(self.laptop | fleet(30_000, seed, own_rule))
            self.reload()
        self.assert_carries(*ends)

        self.write(fleet(30_000, seed, own_rule))
        self.reload()
        self.assert_reset(ends[0])

    def test_a_file_that_does_not_fit_changes_nothing_and_says_so(self):
        self.write(self.laptop)
        ends = self.start()
        self.write(fleet(250_000, 0, own_rule))
        self.reload(f"The reload changed nothing: {NO_ROOM}")
        self.assert_carries(*ends)
        self.open_stream(self.listener)

        check = self.run_on(self.bed.server, *CAP, FORESEND, "server", "--check", "--config", self.settings,
                            check=False)
        self.assertEqual(check.returncode, 1)
        self.assertRegex(check.stderr.decode(), rf"\Aerror: {NO_ROOM}.*\n\Z")

        self.write(fleet(1, 0, own_rule))
        self.reload()
        self.assert_reset(ends[0])
