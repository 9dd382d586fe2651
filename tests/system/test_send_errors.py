"""What the log says when the kernel refuses a socket for a reason that .NET has no name for."""

import re

from tunnel_case import FORESEND, Link, TunnelCase


class SendErrorTests(TunnelCase):
    links = [Link(direct=1)]

    def make_uplink(self):
        for command in ("link add uplink0 type veth peer name uplink1", "address add 10.78.0.1/24 dev uplink0",
                        "link set uplink0 up", "link set uplink1 up"):
            self.bed.run(self.bed.client, f"ip {command}")

    def test_an_interface_that_is_deleted_and_made_again_is_named_as_the_cause(self):
        self.make_uplink()
        self.server()
        for portable in (0, 1):
            client = self.client("--tcp", f"{5300 + portable}:127.0.0.1:1", "--path", "from=uplink0",
                                 prefix=("env", f"FORESEND_PORTABLE_SOCKETS={portable}"))

            # The socket's error is logged only if the name is back by the time that the path is looked at.
            def is_logged():
                self.bed.run(self.bed.client, "ip link del uplink0")
                self.make_uplink()
                return re.search("was removed|nknown socket error", client.log.read_text())

            self.wait_until(is_logged, "the cause is logged")
            self.assertNotIn("nknown socket error", client.log.read_text())

    def test_a_link_local_address_on_a_missing_interface_is_no_address_of_the_host(self):
        done = self.run_on(self.bed.server, FORESEND, "server", "--key-file", self.key, "--control", "off",
                           "--listen", "[fe80::1%99]:4500", check=False)
        self.assertIn(b"this host has no such address", done.stderr)
