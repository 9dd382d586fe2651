"""A host that lacks OpenSSL, which the daemon needs only where libsodium has no AES-GCM for the CPU."""

import platform
import re
import subprocess
import unittest

from tunnel_case import ENTRY, FORESEND, FORWARD, SERVER, Link, TunnelCase

HIDE = 'for file in $0; do mount --bind /dev/null "$file" || exit; done; exec "$@"'


@unittest.skipUnless(platform.machine() == "x86_64", "libsodium's AES-GCM is switched off by an x64 function")
class WithoutOpenSslTests(TunnelCase):
    links = [Link(direct=1)]

    def setUp(self):
        super().setUp()
        libraries = re.findall(r"=> (\S+/libssl\.so\.\S+)", subprocess.check_output(["ldconfig", "-p"], text=True))
        self.no_openssl = ["unshare", "--mount", "sh", "-c", HIDE, " ".join(libraries)]
        shim = self.folder / "no-aes.so"
        subprocess.run(["cc", "-shared", "-fPIC", "-xc", "-o", shim, "-"], check=True, text=True,
                       input="int sodium_runtime_has_aesni(void) { return 0; }")
        self.no_aes = ["env", f"LD_PRELOAD={shim}"]

    def test_with_neither_each_command_that_needs_the_cipher_ends_and_names_the_package(self):
        dialling = ("--key-file", self.key, "--server", SERVER)
        for command in (("server", "--key-file", self.key, "--control", "off"), ("demo",), ("probe", *dialling),
                        ("client", *dialling, *FORWARD, "--control", "off"), ("connect", *dialling, "127.0.0.1:22")):
            with self.subTest(command[0]):
                done = self.run_on(self.bed.client, *self.no_openssl, *self.no_aes, FORESEND, *command,
                                   check=False, input="", text=True)
                self.assertEqual(done.returncode, 1, done.stderr)
                self.assertRegex(done.stderr, "(?m)^error: .*AES-GCM.*Install the package libssl3")
                self.assertNotRegex(done.stdout + done.stderr, "Exception|a bug in Foresend")

    def test_either_is_enough_for_a_tunnel(self):
        self.server(prefix=self.no_aes)
        self.client(*FORWARD, prefix=self.no_openssl)
        near, far = self.open_stream(self.listen())
        far.sendall(b"?")
        self.assertEqual(near.recv(1), b"?")

    def test_keys_and_proxy_passwords_need_no_openssl(self):
        for flags in ((), ("--identity",)):
            self.assertTrue(self.run_on(self.bed.client, *self.no_openssl, FORESEND, "keygen", *flags).stdout)
        passwords = self.folder / "passwords"
        passwords.write_text("ann:secret\n")
        self.server(prefix=self.no_openssl)
        self.client("--proxy", ENTRY, "--proxy-auth-file", passwords, prefix=self.no_openssl)
        for password, status in ((b"secret", 0), (b"terces", 1)):
            with self.dial() as near, near.makefile("rb") as answers:
                near.sendall(b"\5\1\2\1\3ann\6" + password)
                self.assertEqual(answers.read(4), bytes([5, 2, 1, status]))
