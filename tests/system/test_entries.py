"""The ways in that need no forward of their own: redirected TCP, and standard input and output."""

import random
import shlex
import signal
import subprocess

from tunnel_case import (FORESEND, PATIENCE, SERVER, TARGET, TunnelCase, background, needs, read_all, reset,
                         send_and_end)

CONTENT = random.Random(1).randbytes(2_000_000)
INTERCEPT = 12345


@needs("nft", "curl")
class TransparentTests(TunnelCase):
    def redirect(self, *matches):
        rules = "".join(f"{match} meta l4proto tcp redirect to :{INTERCEPT};" for match in matches)
        self.run_on(self.bed.client, "nft", "-f", "-", input=(
            "table inet t { chain c { type nat hook output priority -100; " + rules + " }; }").encode())

    def test_redirected_tcp_of_either_family_reaches_where_it_was_going(self):
        for address in ("192.0.2.7/32", "2001:db8::7/128"):
            self.bed.run(self.bed.server, f"ip address add {address} dev lo")
            self.bed.run(self.bed.client, f"ip route add {address} dev wire0")
        self.bed.run(self.bed.client, "ip address add 2001:db8:1::1/64 dev wire0 nodad")
        self.redirect("ip daddr 192.0.2.7", "ip6 daddr 2001:db8::7")
        self.serve_files(file=CONTENT)
        self.server("--allow", "192.0.2.7", "--allow", "2001:db8::7")
        client = self.client("--transparent", INTERCEPT)
        for host in ("192.0.2.7", "[2001:db8::7]"):
            self.assertTrue(self.curl(f"http://{host}:{TARGET}/file").stdout == CONTENT)

        self.assertNotEqual(self.curl("http://192.0.2.7:9/", check=False).returncode, 0)
        self.expect_log(client, "192.0.2.7:9")

    def test_a_connection_aimed_at_the_port_itself_is_reset_and_never_dialled(self):
        decoy = self.listen(port=INTERCEPT, address="0.0.0.0")
        self.server("--allow", "10.77.0.0/24")
        client = self.client("--transparent", INTERCEPT)
        for rules in ((), ("ip daddr 10.77.0.1",)):
            if rules:
                self.redirect(*rules)
            for host in ("127.0.0.1", "10.77.0.1"):
                self.assertIn(self.curl(f"http://{host}:{INTERCEPT}/", check=False).returncode, (7, 55, 56))

        self.expect_log(client, "takes only redirected TCP")
        self.assertNotIn("refused", client.log.read_text())
        decoy.setblocking(False)
        self.assertRaises(BlockingIOError, decoy.accept)


class ConnectTests(TunnelCase):
    def command(self, target=f"127.0.0.1:{TARGET}"):
        return [FORESEND, "connect", "--server", SERVER, "--key-file", str(self.key), target]

    def test_connect_and_probe_warn_of_a_key_that_others_can_read(self):
        self.key.chmod(0o644)
        for command in (self.command("127.0.0.1:1"), [FORESEND, "probe", "--server", SERVER, "--key-file", self.key]):
            self.expect_log(self.bed.start(self.bed.client, *command), "warning: --key-file")

    def connect(self):
        """The running command, and the target's end of its stream."""
        listener = self.listen()
        self.server()
        process = self.enterContext(subprocess.Popen(
            ["ip", "netns", "exec", self.bed.client, *self.command()], bufsize=0,
            stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.PIPE))
        self.addCleanup(process.kill)
        return process, self.accept(listener)

    def test_an_answer_follows_the_end_of_the_input(self):
        process, far = self.connect()
        background(lambda: send_and_end(far, read_all(far)))
        output, errors = process.communicate(CONTENT, PATIENCE)
        self.assertEqual((process.returncode, errors, output == CONTENT), (0, b"", True))

    def test_input_goes_on_after_the_output_has_ended(self):
        process, far = self.connect()
        send_and_end(far, b"hello")
        self.assertEqual(process.stdout.read(), b"hello")
        background(lambda: (process.stdin.write(CONTENT), process.stdin.close()))
        self.assertTrue(read_all(far) == CONTENT)
        self.assertEqual(process.wait(PATIENCE), 0)

    def test_a_reset_is_a_failure_behind_the_bytes_before_it(self):
        process, far = self.connect()
        far.sendall(b"last words")
        self.assertEqual(process.stdout.read(10), b"last words")
        reset(far)
        self.assertEqual(process.wait(PATIENCE), 1)
        self.assertRegex(process.stderr.read(), rb"^error: lost the stream to .*reset\.\n$")

    def test_a_hang_up_resets_the_target_and_says_nothing(self):
        process, far = self.connect()
        far.sendall(b"?")
        self.assertEqual(process.stdout.read(1), b"?")
        self.bed.wires[0].change(loss=0)
        process.send_signal(signal.SIGHUP)
        self.assert_reset(far)
        self.assertEqual((process.wait(PATIENCE), process.stderr.read()), (-signal.SIGHUP, b""))

    def test_refusals_are_named_and_a_client_s_other_settings_are_left_alone(self):
        self.server()
        config = self.folder / "client.json"
        config.write_text('{"tcp": "not a forward", "proxy-auth-file": "missing"}')
        for target, cause in ((f"127.0.0.1:{TARGET}", b"refused the connection"), ("::1:22", b"[::1]:22: denied")):
            done = self.run_on(self.bed.client, *self.command(target), "--config", config, check=False, input=b"x")
            self.assertEqual((done.returncode, done.stdout), (1, b""))
            self.assertIn(cause, done.stderr)

    def test_a_closed_input_or_output_is_an_error_and_no_hang(self):
        for closing in ("<&-", ">&-"):
            done = self.run_on(self.bed.client, "sh", "-c", f'exec "$@" {closing}', "sh", *self.command(), check=False)
            self.assertEqual(done.returncode, 1)
            self.assertIn(b"error: standard input or output is closed", done.stderr)

    @needs("ssh", "ssh-keygen", "/usr/sbin/sshd")
    def test_it_serves_as_ssh_s_proxy_command(self):
        ssh = self.ssh_server()
        self.server()
        proxy = shlex.join(self.command("%h:%p"))
        echo = self.run_on(self.bed.client, *ssh, "-o", f"ProxyCommand={proxy}", "-p", TARGET, "127.0.0.1", "cat",
                           input=CONTENT)
        self.assertTrue(echo.stdout == CONTENT)
        self.assertNotIn(b"error", echo.stderr)
