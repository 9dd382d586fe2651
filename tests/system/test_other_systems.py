"""What Windows, macOS and older C libraries do differently, imitated on Linux by other_systems.c."""

import pathlib
import platform
import re
import select
import subprocess
import unittest

from tunnel_case import ENTRY, FORWARD, ROOT, TARGET, Link, TunnelCase, needs
from testbed import stop

UDP = ("--udp", FORWARD[1])
MUSL = f"/lib/ld-musl-{platform.machine()}.so.1"


class ImitatedTests(TunnelCase):
    links = [Link(direct=1)]

    def imitating(self, *habits):
        shim = self.folder / "other_systems.so"
        if not shim.exists():
            source = pathlib.Path(__file__).with_name("other_systems.c")
            subprocess.run(["cc", "-shared", "-fPIC", "-o", shim, source], check=True)
        return ["env", f"LD_PRELOAD={shim}", f"IMITATE={' '.join(habits)}", "FORESEND_PORTABLE_SOCKETS=1"]

    def assert_answered(self, near, far):
        # A datagram may expire on a stalled machine, so the question is repeated.
        def is_answered():
            near.sendto(b"question", ("127.0.0.1", ENTRY))
            while select.select([far], [], [], 0.1)[0]:
                far.sendto(b"answer", far.recvfrom(100)[1])
            return select.select([near], [], [], 0.1)[0] and near.recv(100) == b"answer"

        self.wait_until(is_answered, "an answer comes")

    def closed_port_reports(self, host):
        names, counts = re.findall("(?m)^Icmp: (.*)", self.bed.run(host, "cat /proc/net/snmp"))
        return int(dict(zip(names.split(), counts.split()))["InDestUnreachs"])

    def test_a_port_outlives_an_answer_to_a_sender_that_has_gone(self):
        self.server()
        self.client(*UDP, prefix=self.imitating("no-epoll", "peek", "icmp"))
        gone, near = self.datagram_socket(self.bed.client), self.datagram_socket(self.bed.client)
        far = self.datagram_socket(self.bed.server, TARGET)
        self.wait_until(lambda: gone.sendto(b"?", ("127.0.0.1", ENTRY)) and select.select([far], [], [], 1)[0],
                        "the question arrives")
        gone.close()
        flow = far.recvfrom(100)[1]
        self.wait_until(lambda: far.sendto(b"late", flow) and self.closed_port_reports(self.bed.client),
                        "an answer finds the port closed")
        self.assert_answered(near, far)

    def assert_a_flow_outlives_a_late_target(self, *habits):
        server, near = self.server(prefix=self.imitating(*habits)), self.datagram_socket(self.bed.client)
        self.client(*UDP)
        self.wait_until(lambda: near.sendto(b"?", ("127.0.0.1", ENTRY)) and "refused" in server.log.read_text(),
                        "the server hears of the closed port")
        self.assert_answered(near, self.datagram_socket(self.bed.server, TARGET))

    def test_a_flow_reports_and_outlives_a_closed_port_where_a_peek_keeps_the_error(self):
        self.assert_a_flow_outlives_a_late_target("no-epoll", "peek")

    def test_a_flow_reports_and_outlives_a_closed_port_where_a_peek_takes_the_error(self):
        self.assert_a_flow_outlives_a_late_target("no-epoll")

    def test_both_ends_outlive_interrupted_waits(self):
        self.server(prefix=self.imitating("signals"))
        self.client(*FORWARD, prefix=self.imitating("signals"))
        near, far = self.open_stream(self.listen())
        for _ in range(20):
            self.assert_carries(near, far)

    def test_without_statx_a_daemon_starts_and_replaces_a_dead_status_socket(self):
        first = self.server(prefix=self.imitating("no-statx"))
        stop(first)
        self.assertTrue(first.control.is_socket())
        second = self.bed.start(self.bed.server, *self.imitating("no-statx"), first.program, "server",
                                "--key-file", self.key, "--control", first.control)
        self.expect_log(second, "is ready")
        self.assertEqual(self.status(first)["processId"], second.pid)


@needs("objdump")
class LibcTests(unittest.TestCase):
    """.NET looks a function up only when it is first called, so no linker notices one that a libc lacks."""

    def imported(self):
        names = set()
        for source in ROOT.glob("src/**/*.cs"):
            text = source.read_text() if "obj" not in source.relative_to(ROOT).parts else ""
            for library, rest in re.findall(r"\[(?:Library|Dll)Import\(\s*([^,)]+)([^\]]*)", text):
                if library in ('"libc"', "Libc.Library") or (library == "Library" and 'Library = "libc"' in text):
                    self.assertIn("EntryPoint", rest, source)
                    names.add(re.search(r'EntryPoint = "(\w+)"', rest)[1])
        self.assertIn("sendmmsg", names)
        return names

    def exported(self, library):
        """The version and the name of each function."""
        table = subprocess.check_output(["objdump", "--dynamic-syms", library], text=True)
        return re.findall(r"(?m)\.text\s+\w+\s+(?:(\S+)\s+)?(\w+)$", table)

    def test_the_glibc_that_the_package_declares_has_every_function(self):
        def number(version):
            return [int(part) for part in re.findall(r"\d+", version)]

        declared = number(re.search(r"libc6 \(>= (.*?)\)", (ROOT / "deploy/debian/control").read_text())[1])
        libc = re.search(r"/\S+/libc\.so\.6", pathlib.Path("/proc/self/maps").read_text())[0]

        # A version in brackets is a superseded one, and may then have been in another library, such as libpthread.
        old = {name for version, name in self.exported(libc)
               if re.match(r"GLIBC_\d", version) and number(version) <= declared}
        self.assertEqual(self.imported() - old, set())

    @needs(MUSL)
    def test_debians_musl_has_every_function(self):
        self.assertEqual(self.imported() - {name for _, name in self.exported(MUSL)}, set())
