#!/usr/bin/env python3
"""Ends many streams in every way through the real daemons, and checks that sockets and memory return to their baseline.

    FORESEND=path/to/foresend tests/system/churn.py [STREAMS]

The baseline of memory is taken after the first fifth, when the JIT and the pools have had their fill. It needs root.
"""

import socket
import sys

from tunnel_case import FORWARD, Link, TunnelCase, open_sockets, read_all, reset, resident_megabytes

REPORTS = 5
MOST_GROWTH = 25  # MB


class Churn(TunnelCase):
    links = [Link(rtt=0, rate=0)]

    def end_one(self, listener, n):
        first, second = self.open_stream(listener)[::1 if n % 2 else -1]
        first.sendall(b"last")
        if n % 3:
            first.shutdown(socket.SHUT_WR)
            self.assertEqual(read_all(second), b"last")
        else:
            reset(first)
            self.assert_reset(second)
        reset(second) if n % 5 else second.close()
        first.close()

    def runTest(self, streams=100_000):
        for host in (self.bed.client, self.bed.server):
            self.bed.run(host, "sysctl net.ipv4.tcp_max_tw_buckets=1000")  # Or the ports would run out.
        listener, daemons = self.listen(), [self.server(), self.client(*FORWARD)]
        sockets, memory = list(map(open_sockets, daemons)), []
        print("streams  server MB  client MB")
        for report in range(1, REPORTS + 1):
            for n in range(streams // REPORTS):
                self.end_one(listener, n)
            self.wait_until(lambda: list(map(open_sockets, daemons)) == sockets, "the sockets are closed")
            self.assertEqual([self.status(daemon)["connections"][0]["streams"] for daemon in daemons], [0, 0])
            memory.append(list(map(resident_megabytes, daemons)))
            print(f"{streams * report // REPORTS:7}{memory[-1][0]:11.0f}{memory[-1][1]:11.0f}", flush=True)
        for first, last in zip(memory[0], memory[-1]):
            self.assertLess(last, first + MOST_GROWTH)
        self.assertNotIn("WRN", self.bed.logs())


if __name__ == "__main__":
    Churn.run_alone(*map(int, sys.argv[1:]))
    print("Sockets and memory are back at their baseline.")
