"""The two promises: what was written against a release keeps working, and so does a peer that runs one."""

import itertools
import json
import random
import re
import shutil
import subprocess
import tempfile
import time
import unittest
from pathlib import Path

from releases import COMMITS, daemon_of, git
from tunnel_case import (ENTRY, FORESEND, FORWARD, PATIENCE, ROOT, SERVER, TARGET, Link, TunnelCase, background,
                         needs, read_all, reset, send_and_end)

# Several times a stream's first window, so that credit must be granted too.
CONTENT = random.Random(1).randbytes(1_000_000)
METRICS = ("--metrics", 9450)
FIXTURES = ROOT / "tests" / "Daemon.Tests" / "Fixtures"
HUB, SHIP, HUB6, SHIP6 = "10.9.0.1", "10.9.0.2", "fd09::1", "fd09::2"
DEVICE = ("--tun", f"{SHIP}/24", "--tun", f"{SHIP6}/64")


def tun_flags(case):
    """The flags of a server that carries IP packets for the client with the case's key."""
    ship = {"key-file": str(case.key), "addresses": [SHIP, SHIP6], "allow": ["127.0.0.1", HUB, HUB6]}
    settings = case.folder / "tun.json"
    settings.write_text(json.dumps({"tun": [f"{HUB}/24", f"{HUB6}/64"], "clients": {"ship": ship}}))
    return "--config", settings


def send_each(end, datagrams, gap):
    for datagram in datagrams:
        end.send(datagram)
        time.sleep(gap)


def copy_files(release, folder):
    """A release's kept files, which only their owner can read. git keeps no such modes."""
    for file in (FIXTURES / release).iterdir():
        Path(shutil.copy(file, folder)).chmod(0o600)


class PeerChecks:
    """A tunnel with the release at `released_end`, and the new build at the other."""

    links = [Link(rtt=20, loss=0.05, rate=20), Link(rtt=50, loss=0.05, rate=10)]

    def setUp(self):
        self.programs = {**self.programs, self.released_end: daemon_of(self.release)}
        super().setUp()

    def assert_exchange(self, near, far):
        background(send_and_end, near, CONTENT)
        background(send_and_end, far, CONTENT[::-1])
        self.assertTrue(read_all(far) == CONTENT)
        self.assertTrue(read_all(near) == CONTENT[::-1])

    def assert_echoes(self, entry, header=b"", senders=1, reverse=False):
        near_host, far_host = (self.bed.server, self.bed.client) if reverse else (self.bed.client, self.bed.server)
        nears = itertools.cycle([self.datagram_socket(near_host) for _ in range(senders)])
        far = self.datagram_socket(far_host, TARGET)
        for size, near in zip((0, 1, 1200, 20_000, *range(100, 130)), nears):
            near.sendto(header + CONTENT[:size], ("127.0.0.1", entry))
            question, sender = far.recvfrom(1 << 16)
            far.sendto(question[::-1], sender)
            self.assertEqual(near.recv(1 << 16), header + CONTENT[:size][::-1])

    def ask_socks(self, command, address, port):
        """The connection to the proxy, the code of its reply, and the port in that."""
        proxy = self.dial()
        proxy.sendall(b"\5\1\0" + bytes([5, command, 0]) + address + port.to_bytes(2))
        with proxy.makefile("rb") as answers:
            reply = answers.read(12)
        return proxy, reply[3], int.from_bytes(reply[-2:])

    def test_tcp_carries_both_ways_and_a_reset_crosses(self):
        listener = self.listen()
        self.server()
        self.client(*FORWARD)
        self.assert_exchange(*self.open_stream(listener))
        for order in (1, -1):
            one, other = self.open_stream(listener)[::order]
            reset(one)
            self.assert_reset(other)

    def test_udp_carries_datagrams_of_any_size(self):
        self.server()
        self.client("--udp", f"{ENTRY}:127.0.0.1:{TARGET}")
        self.assert_echoes(ENTRY)

    def test_a_reverse_forward_carries_both_ways(self):
        listener = self.listen(self.bed.client)
        self.server("--allow-reverse", ENTRY)
        self.client("--reverse", f"{ENTRY}:127.0.0.1:{TARGET}", ready="Forwarding the server's")
        self.assert_exchange(self.dial(host=self.bed.server), self.accept(listener))

    def test_socks_connects_associates_and_tells_why_not(self):
        listener, loopback = self.listen(), b"\1\x7f\0\0\1"
        self.server()
        self.client("--proxy", ENTRY)
        near, code, _ = self.ask_socks(1, b"\3\11localhost", TARGET)
        self.assertEqual(code, 0)
        self.assert_exchange(near, self.accept(listener))
        self.assertEqual(self.ask_socks(1, b"\1\x7f\0\0\2", TARGET)[1], 2, "denied")
        self.assertEqual(self.ask_socks(1, loopback, TARGET + 1)[1], 5, "refused")
        self.assert_echoes(self.ask_socks(3, b"\1\0\0\0\0", 0)[2], b"\0\0\0" + loopback + TARGET.to_bytes(2))

    @needs("curl")
    def test_the_http_proxy_fetches(self):
        self.serve_files(file=CONTENT)
        self.server()
        self.client("--proxy", ENTRY)
        for flags in ([], ["--proxytunnel"]):
            fetched = self.curl("--proxy", f"127.0.0.1:{ENTRY}", *flags, f"http://127.0.0.1:{TARGET}/file")
            self.assertTrue(fetched.stdout == CONTENT)

    def test_a_stream_outlives_either_of_two_paths(self):
        listener = self.listen()
        self.server()
        client = self.client(*FORWARD, "--path", "from=wire1,to=10.77.1.2")
        for wire in self.bed.wires:
            self.expect_paths(client, "active", "active")
            ends = self.open_stream(listener)
            wire.change(loss=1)
            self.assert_exchange(*ends)
            wire.change(loss=0.05)

    def test_the_client_finds_a_restarted_server(self):
        listener, server = self.listen(), self.server()
        self.client(*FORWARD)
        near, _ = self.open_stream(listener)
        server.kill()
        server.wait()
        self.server()
        near.sendall(b"anyone there?")
        self.assert_reset(near)
        self.open_stream(listener)

    def test_probe_measures_the_link(self):
        self.server()
        report = self.run_on(self.bed.client, self.programs["client"], "probe", "--server", SERVER,
                             "--key-file", self.key)
        self.assertIn(b"Coding", report.stdout)
        self.assertIn(b"A bulk upload carried", report.stdout)
        self.assertEqual(b"download was not measured" in report.stdout,
                         (self.release, self.released_end) == ("0.1", "server"))

    def test_status_reads_the_other_build(self):
        daemons = {"server": self.server(), "client": self.client(*FORWARD)}
        for role, other in itertools.permutations(daemons):
            ask = (self.bed.client, self.programs[other], "status", "--control", daemons[role].control)
            self.assertEqual(json.loads(self.run_on(*ask, "--json").stdout)[0]["role"], role)
            self.assertIn(b"laptop", self.run_on(*ask).stdout)


class Before_0_2(PeerChecks):
    """What 0.1 lacks is refused in words, and harms nothing else."""

    def test_a_release_knows_no_deadline_and_still_carries_udp(self):
        if self.released_end == "client":
            self.skipTest("the client asks for it")
        self.server()
        self.client("--udp", f"{ENTRY}:127.0.0.1:{TARGET},deadline=5s", "--in-order",
                    ready="The server is too old for --deadline and --in-order")
        self.assert_echoes(ENTRY, senders=4)

    def test_a_release_knows_no_reverse_udp_and_its_own_udp_is_unharmed(self):
        forward = ("--udp", f"{ENTRY}:127.0.0.1:{TARGET}")
        if self.released_end == "client":
            self.server("--allow-reverse-udp", ENTRY)
            self.client(*forward)
        else:
            server = self.server("--allow-reverse", ENTRY)
            client = self.client(*forward, "--reverse-udp", f"{ENTRY}:127.0.0.1:{TARGET}", ready="too old")
            self.assertFalse(self.bed.run(self.bed.server, f"ss -Hltun sport {ENTRY}"))
            server.terminate()
            server.wait()
            self.server()
            self.expect_log(client, "Connected to", times=2)
        # Several senders, since a release gives odd numbers to its flows too.
        self.assert_echoes(ENTRY, senders=4)
        if self.released_end == "server":
            self.assertEqual(client.log.read_text().count("the server is too old for --reverse-udp"), 1)


class Since_0_2(PeerChecks):
    """What 0.2 added."""

    def kept_server(self):
        """A server with the identity and the clients of the release's own files."""
        copy_files(self.release, self.folder)
        return self.daemon("server", "--config", self.folder / "server-pair.json")

    def kept_client(self, *flags, ready="Connected to"):
        return self.daemon("client", "--config", self.folder / "client-pair.json", "--server", SERVER, *flags,
                           ready=ready)

    def test_identities_are_admitted_or_refused_and_a_restart_is_noticed(self):
        listener, server = self.listen(), self.kept_server()
        self.kept_client(*FORWARD)
        self.assert_exchange(*self.open_stream(listener))
        stranger = self.folder / "stranger.id"
        subprocess.check_output([self.programs["client"], "keygen", "--identity", "--out", stranger])
        self.kept_client("--identity", stranger, "--proxy", ENTRY + 1, ready="does not admit")

        near, _ = self.open_stream(listener)
        server.kill()
        server.wait()
        self.kept_server()
        near.sendall(b"anyone there?")
        self.assert_reset(near)
        self.open_stream(listener)

    @needs("curl")
    def test_the_proxy_takes_each_kept_password_and_no_other(self):
        self.serve_files(file=b"content")
        self.kept_server()
        self.kept_client("--proxy", ENTRY, "--proxy-auth-file", self.folder / "users", "--proxy-early")
        logins = {"ann:a long password": True, "ann:the next: with a colon": True, "zoë:pässword#1": True,
                  "ann:pässword#1": False}
        for scheme, (login, is_kept) in itertools.product(("socks5h", "http"), logins.items()):
            fetched = self.curl("--proxy", f"{scheme}://127.0.0.1:{ENTRY}", "--proxy-user", login, "--proxytunnel",
                                f"http://127.0.0.1:{TARGET}/file", check=is_kept)
            self.assertEqual(fetched.stdout == b"content", is_kept)

    @needs("ping")
    def test_tun_carries_pings_fragments_and_tcp_of_both_families(self):
        self.daemon("server", *tun_flags(self))
        self.client(*DEVICE)
        for host, address in ((self.bed.client, HUB), (self.bed.client, HUB6), (self.bed.server, SHIP)):
            for size in (56, 5000):
                ping = ("ping", "-c1", "-W1", "-s", size, address)
                self.wait_until(lambda: not self.run_on(host, *ping, check=False).returncode, f"{ping} is answered")
        for near_host, far_host, address in ((self.bed.client, self.bed.server, HUB),
                                             (self.bed.server, self.bed.client, SHIP)):
            listener, near = self.listen(far_host, address=address), self.bed.socket(near_host)
            near.settimeout(PATIENCE)
            near.connect((address, TARGET))
            self.assert_exchange(near, self.accept(listener))

    def test_a_deadline_drops_what_is_late_and_the_rest_keeps_its_order_both_ways(self):
        self.server()
        self.client("--udp", f"{ENTRY}:127.0.0.1:{TARGET},deadline=500ms,in-order")
        near, far = self.datagram_socket(self.bed.client), self.datagram_socket(self.bed.server, TARGET)
        near.connect(("127.0.0.1", ENTRY))
        background(send_each, near, itertools.repeat(b"hello"), 0.1)
        far.connect(far.recvfrom(100)[1])

        self.bed.wires[0].change(loss=1)
        for end in (near, far):
            end.send(b"late")
        time.sleep(2)
        self.bed.wires[0].change(loss=0.1)
        for end in (near, far):
            background(send_each, end, (number.to_bytes(4) for number in itertools.count()), 0.005)
        for end in (near, far):
            arrivals = list(itertools.islice(filter(b"hello".__ne__, iter(lambda: end.recv(100), None)), 200))
            self.assertNotIn(b"late", arrivals)
            self.assertEqual(arrivals, sorted(set(arrivals)))

    def test_reverse_udp_carries_datagrams_beside_a_forward(self):
        forward = f"{ENTRY}:127.0.0.1:{TARGET}"
        self.server("--allow-reverse-udp", ENTRY)
        self.client("--udp", forward, "--reverse-udp", f"{forward},deadline=30s,in-order",
                    ready="Forwarding the server's UDP")
        self.assert_echoes(ENTRY, senders=4, reverse=True)
        self.assert_echoes(ENTRY, senders=4)

    def test_a_backup_stands_by_at_both_ends_takes_over_and_stands_by_again(self):
        listener = self.listen()
        daemons = self.server(), self.client(*FORWARD, "--path", "from=wire1,to=10.77.1.2,use=backup,rate=8mbit")
        for daemon in daemons:
            self.expect_paths(daemon, "active", "standby")
        ends = self.open_stream(listener)
        self.bed.wires[0].change(loss=1)
        self.assert_exchange(*ends)
        self.bed.wires[0].change(loss=0.05)
        for daemon in daemons:
            self.expect_paths(daemon, "active", "standby")

    def test_connect_joins_standard_input_and_output_to_a_target(self):
        listener = self.listen()
        self.server()

        def echo():
            with listener.accept()[0] as far:
                far.sendall(read_all(far))

        background(echo)
        joined = self.run_on(self.bed.client, self.programs["client"], "connect", "--server", SERVER,
                             "--key-file", self.key, f"127.0.0.1:{TARGET}", input=CONTENT)
        self.assertTrue(joined.stdout == CONTENT)


class TelemetryChecks:
    """What dashboards and scripts read from a release, against the new build in the same scene."""

    def names_from(self, program):
        self.programs = {"server": program, "client": program}
        has_tun = self.release != "0.1"
        server = self.daemon("server", *tun_flags(self), *METRICS) if has_tun else self.server(*METRICS)
        client = self.client(*FORWARD, *METRICS, *(DEVICE if has_tun else ()))
        with self.listen() as listener:
            self.open_stream(listener)
        names = set()
        for role, daemon in (("client", client), ("server", server)):
            page = self.curl("--fail", "http://127.0.0.1:9450/metrics", host=getattr(self.bed, role)).stdout.decode()
            names |= {(role, name) for name in (*series(page), *fields(self.status(daemon)))}
        for daemon in (client, server):
            daemon.kill()
            daemon.wait()
        return names

    @needs("curl")
    def test_metrics_and_status_keep_their_names(self):
        released = self.names_from(daemon_of(self.release))
        self.assertTrue(any(name.startswith("foresend_") for _, name in released))
        self.assertEqual(released - self.names_from(FORESEND), set())


def series(page):
    """Each metric with its type, with each of its labels, and with each reason that it counts."""
    yield from re.findall(r"(?m)^# TYPE (foresend_.*)", page)
    for name, labels in re.findall(r"(?m)^(foresend_\w+)\{(.*)}", page):
        for label, value in re.findall(r'(\w+)="(.*?)"', labels):
            yield f"{name} {label}={value if label == 'reason' else ''}"


def fields(value, prefix=""):
    """The names in a JSON value, each after those of the objects around it."""
    if isinstance(value, list):
        for item in value:
            yield from fields(item, prefix)
    elif isinstance(value, dict):
        for name, item in value.items():
            yield prefix + name
            yield from fields(item, f"{prefix}{name}.")


def help_of(program, *command):
    return subprocess.check_output([program, *command, "--help"], text=True)


def commands_of(program):
    return set(re.findall(r"(?m)^  (\w+)", help_of(program).split("Commands:")[1].split("\n\n")[0]))


def flags_of(program, command):
    return set(re.findall(r"(?m)^  --([\w-]+)", help_of(program, command)))


class InterfaceChecks:
    """The files, flags and library of a release."""

    def setUp(self):
        self.files = Path(self.enterContext(tempfile.TemporaryDirectory()))
        copy_files(self.release, self.files)

    def assert_files_open(self, program):
        configurations = list(self.files.glob("*.json"))
        self.assertTrue(configurations)
        for file in configurations:
            role = file.name.split("-")[0]
            check = subprocess.run([program, role, "--check", "--config", file], capture_output=True, text=True)
            self.assertEqual(check.returncode, 0, check.stderr)

    @needs(FORESEND)
    def test_its_files_open_in_each_encoding(self):
        texts = {file: file.read_text("utf-8") for file in self.files.iterdir()}
        for encoding, newline in (("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-16-be", "\r")):
            for file, text in texts.items():
                file.write_text(text, encoding, newline=newline)
            self.assert_files_open(FORESEND)

    def test_the_kept_files_are_the_release_s_own_and_have_its_every_setting(self):
        released = daemon_of(self.release)
        self.assert_files_open(released)
        for role in ("server", "client"):
            files = self.files.glob(f"{role}-every-setting*.json")
            kept = {name for file in files for name in json.loads(file.read_text())}
            self.assertEqual(kept - {"clients"}, flags_of(released, role) - {"config", "check"})

    @needs(FORESEND)
    def test_its_commands_and_flags_are_still_taken(self):
        released = daemon_of(self.release)
        commands = commands_of(released)
        self.assertLess({"server", "client"}, commands)
        self.assertLessEqual(commands, commands_of(FORESEND))
        self.assertIn("key-file", flags_of(released, "server"))
        for command in commands:
            self.assertLessEqual(flags_of(released, command), flags_of(FORESEND, command), command)

    def test_its_public_api_is_still_declared(self):
        """The build fails unless these lists match the code."""
        commit = COMMITS[self.release]
        files = git(self.release, "ls-tree", "-r", "--name-only", commit).decode().splitlines()
        lists = [file for file in files if file.endswith("/PublicAPI.Shipped.txt")]
        self.assertTrue(lists)
        for shipped in lists:
            released = git(self.release, "show", f"{commit}:{shipped}").decode()
            self.assertLessEqual(set(released.splitlines()), set((ROOT / shipped).read_text().splitlines()))
            self.assertNotIn("*REMOVED*", (ROOT / shipped.replace("Shipped", "Unshipped")).read_text())


def define(name, *bases, **attributes):
    globals()[name] = type(name, bases, attributes)


for version in COMMITS:
    suffix = version.replace(".", "_")
    define(f"Interface_{suffix}", InterfaceChecks, unittest.TestCase, release=version)
    define(f"Telemetry_{suffix}", TelemetryChecks, TunnelCase, release=version)
    checks = Before_0_2 if version == "0.1" else Since_0_2
    for released_end in ("client", "server"):
        define(f"{released_end.title()}_{suffix}", checks, TunnelCase, release=version, released_end=released_end)
