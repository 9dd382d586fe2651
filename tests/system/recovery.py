#!/usr/bin/env python3
"""Measures how soon the real daemons carry data again after each kind of fault, on a link of 100 ms and 5% loss.

    FORESEND=path/to/foresend tests/system/recovery.py [RUNS [LONG_SECONDS]]

LONG_SECONDS adds a restart after so long, and outages of as much or of a minute. It needs root.
"""

import contextlib
import statistics
import sys
import time

from tunnel_case import FORWARD, Link, TunnelCase, background


class Fault(TunnelCase):
    """Each method causes a fault, and returns when it is over, with a wait for the first sign of recovery."""

    links = [Link(rtt=100, loss=0.05, rate=20)]

    def runTest(self, name, arguments, results):
        self.listener = self.listen()
        wait = getattr(self, name)(*arguments)
        began = time.monotonic()
        wait()
        results.append(time.monotonic() - began)

    def connect(self):
        self.client(*FORWARD)
        return self.open_stream(self.listener)

    def new_stream(self):
        """A stream that meets the dead connection may be reset. Then the user tries again."""
        while True:
            near = self.dial()
            near.sendall(b"!")
            with contextlib.suppress(ConnectionResetError):
                return self.assertEqual(near.recv(1), b"?")

    def answer_streams(self):
        while True:
            self.accept(self.listener).sendall(b"?")

    def restart(self, seconds):
        server = self.server()
        self.connect()
        server.kill()
        time.sleep(seconds)
        self.server()
        background(self.answer_streams)
        return self.new_stream

    def failover(self):
        servers = self.balanced_servers()
        self.connect()
        next(server for server in servers if "connected with" in server.log.read_text()).kill()
        background(self.answer_streams)
        return self.new_stream

    def download(self):
        """Starts an endless one, and returns a wait for more than can already be on its way."""
        self.server()
        near, far = self.connect()
        near.settimeout(None)
        far.settimeout(None)
        received = [0]

        def send():
            while True:
                far.sendall(bytes(1 << 16))

        def receive():
            while data := near.recv(1 << 16):
                received[0] += len(data)

        def wait():
            goal = received[0] + 600_000
            self.wait_until(lambda: received[0] > goal, "the download goes on")

        background(send)
        background(receive)
        time.sleep(2)
        return wait

    def outage(self, seconds, *directions):
        wait = self.download()
        for loss, pause in ((1, seconds), (0.05, 0)):
            for direction in directions:
                self.bed.wires[0].ask(f"{direction} loss {loss}")
            time.sleep(pause)
        return wait

    def new_address(self):
        wait = self.download()
        self.bed.run(self.bed.client, "ip address delete 10.77.0.1/24 dev wire0")
        self.bed.run(self.bed.client, "ip address add 10.77.0.9/24 dev wire0")
        return wait

    def smaller_mtu(self):
        wait = self.download()
        self.bed.wires[0].change(mtu=1280)
        return wait


def main(runs=3, long_seconds=0):
    cases = [("restart", 1), ("failover",), ("outage", 3, "up", "down"), ("new_address",), ("smaller_mtu",)]
    if long_seconds:
        cases += [("outage", min(long_seconds, 60), *ways) for ways in (["up"], ["down"], ["up", "down"])]
        cases += [("restart", long_seconds)]
    for name, *arguments in cases:
        results = []
        for _ in range(runs):
            Fault.run_alone(name, arguments, results)
        print(f"{' '.join(map(str, [name, *arguments])):20} median {statistics.median(results):.2f} s of",
              *(f"{result:.2f}" for result in results), flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
