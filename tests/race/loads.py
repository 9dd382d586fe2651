"""The traffic. Every byte is checked on arrival.

A load's `receive` returns a record of the run, and its `figures` sums up a period of that record. Both count time in
seconds from the start of sending.
"""

import dataclasses
import itertools
import math
import random
import re
import select
import time

DRAIN = 3  # seconds to wait for the last messages
BLOCK = random.Random(1).randbytes(1_000_003)  # incompressible; a prime length exposes misplaced data
CYCLE = memoryview(BLOCK + BLOCK)


def content(offset, size):
    start = offset % len(BLOCK)
    return CYCLE[start:start + size]


def arrivals(receiver, until):
    """Yields (time, bytes so far) after each read."""
    total, buffer = 0, bytearray(1 << 18)
    while (left := until - time.monotonic()) > 0:
        receiver.settimeout(left)
        try:
            size = receiver.recv_into(buffer)
        except TimeoutError:
            return
        if not size:
            raise ConnectionError("the stream ended early")
        if not buffer.startswith(content(total, size)):
            raise ValueError(f"wrong bytes after offset {total}")
        total += size
        yield time.monotonic(), total


@dataclasses.dataclass
class Messages:
    """Equal messages on a fixed schedule. Delay runs from the scheduled time to the last byte's arrival."""

    size: int
    per_second: float

    def due(self, n):
        return n / self.per_second

    def schedule(self, start, end):
        for n in range(int((end - start) * self.per_second)):
            time.sleep(max(0, start + self.due(n) - time.monotonic()))
            yield n

    def send(self, sender, start, end):
        for n in self.schedule(start, end):
            sender.sendall(content(n * self.size, self.size))

    def receive(self, receiver, start, end):
        return self.await_all(receiver, start, end, int((end - start) * self.per_second))

    def await_all(self, receiver, start, end, count):
        """Each message's delay in ms; infinite if it never came."""
        delays = []
        for now, total in arrivals(receiver, end + DRAIN):
            while len(delays) < total // self.size:
                delays.append((now - start - len(delays) / self.per_second) * 1000)
            if len(delays) == count:
                break
        return delays + [math.inf] * (count - len(delays))

    def within(self, record, begin, end):
        return record[int(begin * self.per_second):int(end * self.per_second)]

    def figures(self, record, begin, end):
        delays = self.within(record, begin, end)
        return {"delays": delays, "bytes": self.size * sum(map(math.isfinite, delays))}


class Datagrams(Messages):
    """Numbered UDP datagrams on a fixed schedule. Delay is that of the ones that arrive."""

    may_repeat = False

    def send(self, sender, start, end):
        for n in self.schedule(start, end):
            sender.send(n.to_bytes(4, "big") + content(n, self.size - 4))

    def receive(self, receiver, start, end):
        count, seen = int((end - start) * self.per_second), {}
        while len(seen) < count and select.select([receiver], [], [], max(0, end + DRAIN - time.monotonic()))[0]:
            if (datagram := receiver.recv(65536)) != b"!":
                n = int.from_bytes(datagram[:4], "big")
                if (n in seen and not self.may_repeat) or datagram[4:] != content(n, self.size - 4):
                    raise ValueError(f"datagram {n} is repeated or wrong")
                seen.setdefault(n, (time.monotonic() - start - self.due(n)) * 1000)
        return [seen.get(n, math.inf) for n in range(count)]

    def figures(self, record, begin, end):
        figures = super().figures(record, begin, end)
        sent, arrived = max(1, len(figures["delays"])), list(filter(math.isfinite, figures["delays"]))
        return figures | {"delays": arrived, "lost%": 100 * (len(figures["delays"]) - len(arrived)) / sent,
                          "mbit": figures["bytes"] * 8 / 1e6 / (end - begin),
                          "unordered%": 100 * sum(self.within(self.overtaken(record), begin, end)) / sent}

    def overtaken(self, record):
        """For each datagram, whether it arrived behind a later one."""
        times = [self.due(n) + delay / 1000 for n, delay in enumerate(record)]
        earliest_from_here = list(itertools.accumulate(reversed(times), min))[::-1]
        return [earliest < at < math.inf for at, earliest in zip(times, earliest_from_here)]


class Flood(Datagrams):
    """Datagrams that are there to be in another load's way, so only their rate counts."""

    def figures(self, record, begin, end):
        figures = super().figures(record, begin, end)
        return {name: figures[name] for name in ("mbit", "bytes")}


@dataclasses.dataclass
class Bulk:
    """As much as the carrier takes."""

    column: str = "mbit"

    def send(self, sender, start, end):
        offset = 0
        while time.monotonic() < end:
            offset += sender.send(content(offset, 1 << 18))

    def receive(self, receiver, start, end):
        """The bytes received by the end of each hundredth of a second in which some came."""
        return {math.ceil((now - start) * 100) / 100: total for now, total in arrivals(receiver, end)}

    def figures(self, record, begin, end):
        before, after = (max((total for at, total in record.items() if at <= by), default=0) for by in (begin, end))
        return {self.column: (after - before) * 8 / 1e6 / (end - begin), "bytes": after - before}


@dataclasses.dataclass
class Fetch:
    """One object on a link that the carrier has not used yet, and the same again half-way through the run."""

    size: int

    def send(self, sender, start, end):
        for n, at in enumerate((start, (start + end) / 2)):
            time.sleep(max(0, at - time.monotonic()))
            for offset in range(0, self.size, 1 << 18):
                sender.sendall(content(n * self.size + offset, min(1 << 18, self.size - offset)))

    def receive(self, receiver, start, end):
        """For each object, when it was sent and its delay in ms."""
        half = (end - start) / 2
        delays = Messages(self.size, 1 / half).await_all(receiver, start, end, count=2)
        return dict(zip(("first", "again"), zip((0, half), delays)))

    def figures(self, record, begin, end):
        delays = {name: delay for name, (at, delay) in record.items() if begin <= at < end}
        return delays | {"bytes": self.size * sum(map(math.isfinite, delays.values()))}


def has_datagrams(names):
    return bool(re.search("udp|call", names))


def named(name, rate):
    """The loads called `name`, each for a connection of its own, on a link of `rate` Mbit/s."""
    if match := re.fullmatch(r"(steady|udp|call)([1-9]\d*)", name):  # steady60 offers 60% of the link's rate
        if not rate:
            raise ValueError(f"the load '{name}' needs a link with a rate")
        even = 1200, rate * 1e6 * int(match[2]) / 100 / 8 / 1200
        return {"steady": [Messages(*even)], "udp": [Datagrams(*even)],
                "call": [Datagrams(200, 50), Flood(*even)]}[match[1]]
    if match := re.fullmatch(r"fetch([1-9]\d*)", name):  # fetch300 is 300 kB
        return [Fetch(1000 * int(match[1]))]
    chat = Messages(200, 50)
    fixed = {"chat": [chat], "video": [Messages(20_000, 30)], "bulk": [Bulk()], "mixed": [chat, Bulk()]}
    if name not in fixed:
        raise ValueError(f"no load '{name}'; there are steadyNN, udpNN, callNN, fetchKB, {', '.join(fixed)}")
    return fixed[name]
