#!/usr/bin/env python3
"""Churns streams through the real daemons on a lossy link, checks every byte, and prints memory and CPU as it goes.

    FORESEND=path/to/foresend tests/system/soak.py [MINUTES [STREAMS]]

STREAMS are open at once. Each echoes a random amount, rests, and ends by half-close or by reset. It needs root.
"""

import collections
import random
import socket
import sys
import threading
import time

from tunnel_case import ENTRY, FORWARD, Link, PATIENCE, TunnelCase, background, read_all, reset, resident_megabytes
from testbed import cpu_seconds

MOST_MEGABYTES = 256
REPORTS = 10


def echo(connection):
    with connection:
        while data := connection.recv(1 << 16):
            connection.sendall(data)


def serve(listener):
    listener.settimeout(None)
    while True:
        background(echo, listener.accept()[0])


class Soak(TunnelCase):
    links = [Link(rtt=100, loss=0.1, rate=50)]

    def exchange(self, chance):
        payload = chance.randbytes(int(100_000 ** chance.random()))
        with self.lock:
            near = self.bed.socket(self.bed.client)
        with near:
            near.settimeout(PATIENCE)
            near.connect(("127.0.0.1", ENTRY))
            near.sendall(payload)
            is_reset = chance.random() < 0.2
            if is_reset:
                back = near.recv(1 << 16)
                reset(near)
            else:
                time.sleep(chance.random())
                near.shutdown(socket.SHUT_WR)
                back = read_all(near)
        return "right" if back and back == (payload[:len(back)] if is_reset else payload) else "wrong"

    def churn(self, seed, end):
        chance = random.Random(seed)
        while time.monotonic() < end:
            try:
                outcome = self.exchange(chance)
            except OSError as error:
                outcome = repr(error)
            with self.lock:
                self.outcomes[outcome] += 1

    def runTest(self, minutes=30, streams=10):
        self.lock, self.outcomes = threading.Lock(), collections.Counter()
        daemons = [self.server(), self.client(*FORWARD)]
        background(serve, self.listen())
        start = time.monotonic()
        workers = [threading.Thread(target=self.churn, args=(n, start + 60 * minutes)) for n in range(streams)]
        for worker in workers:
            worker.start()
        print("minute  streams  server MB  client MB  CPU seconds")
        for report in range(1, REPORTS + 1):
            time.sleep(max(0, start + 60 * minutes * report / REPORTS - time.monotonic()))
            server, client = map(resident_megabytes, daemons)
            print(f"{minutes * report / REPORTS:6.1f}{sum(self.outcomes.values()):9}{server:11.0f}{client:11.0f}"
                  f"{cpu_seconds(daemons):13.1f}", flush=True)
            self.assertLess(max(server, client), MOST_MEGABYTES)
        for worker in workers:
            worker.join()
        self.assertEqual(set(self.outcomes), {"right"}, self.outcomes)


if __name__ == "__main__":
    Soak.run_alone(*(kind(word) for kind, word in zip((float, int), sys.argv[1:])))
    print("Every byte was right.")
