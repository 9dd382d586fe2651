"""One heat of the race: one carrier under one load, from building the testbed to the figures."""

import contextlib
import dataclasses
import math
import multiprocessing
import signal
import time

import carriers
import loads
from testbed import Testbed, cpu_seconds

LEAD = 0.3  # seconds for the loads' processes to start
WARM_UP = 3  # seconds
OPEN_PATIENCE = 5  # seconds
FORK = multiprocessing.get_context("fork")  # the children use the sockets that they inherit


@dataclasses.dataclass
class Change:
    at: float
    link: int  # from 1
    properties: dict


@dataclasses.dataclass
class Course:
    """What is the same for every carrier."""

    links: list
    seconds: float = 20
    reverse: bool = False
    beside: str = ""
    changes: list = ()
    splits: list = ()
    crowd: int = 1
    warm_up: float = WARM_UP  # seconds of load that are not counted; every other time starts after them

    def marks(self):
        return sorted({0, self.seconds, *self.splits, *(change.at for change in self.changes)})

    def periods(self):
        """The whole run, then its parts if changes or splits cut it."""
        marks = self.marks()
        return [(0, self.seconds), *(zip(marks, marks[1:]) if len(marks) > 2 else ())]


@dataclasses.dataclass
class Counters:
    traffic: list  # for each link
    cpu: float


def run(course, carrier, load, seed=1):
    """Returns the figures of each of the course's periods. Under "delays" are the samples."""
    datagrams = loads.has_datagrams(load)
    with Testbed(*course.links, seed=seed, reverse=course.reverse) as bed:
        started = carriers.named(carrier, datagrams)(bed)
        connect = started.connect_udp if datagrams else started.connect
        flows = [(each, *connect()) for each in loads.named(load, sum(link.rate for link in course.links))]
        flows += [(loads.Bulk(), *started.connect_apart()) for _ in range(course.crowd - 1)]
        processes = list(bed.processes)
        if course.beside:
            flows.append((loads.Bulk("rival"), *carriers.rival(course.beside)(bed).connect()))

        figures = measure(course, bed, flows, processes)
        if course.changes and not datagrams:
            figures[0]["open"] = time_to_open(started)
    return figures


def measure(course, bed, flows, processes):
    """Runs (load, sender, receiver) flows together, and returns each period's figures."""
    start = time.monotonic() + LEAD
    pipes = [launch(bed, *flow, start, start + course.warm_up + course.seconds) for flow in flows]
    counters = follow(course, bed, processes, start + course.warm_up)
    records = [(flow[0], collect(pipe)) for flow, pipe in zip(flows, pipes)]
    return [sum_up(course, records, counters, *period) for period in course.periods()]


def launch(bed, load, sender, receiver, start, end):
    """Starts both ends of a flow, each in its own process, and returns the pipe that will bring its record."""
    ours, theirs = FORK.Pipe()

    def send():
        with contextlib.suppress(OSError):  # the receiver reports what this costs
            load.send(sender, start, end)

    def receive():
        try:
            theirs.send(load.receive(receiver, start, end))
        except (OSError, ValueError) as error:
            theirs.send(error)

    def child(job):
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        job()

    for job in (receive, send):
        process = FORK.Process(target=child, args=(job,), daemon=True)
        process.start()
        bed.callback(process.kill)
        theirs.close()
    return ours


def follow(course, bed, processes, zero):
    """Waits for each mark in turn, reads the counters there, and makes the changes that are due."""
    counters = {}
    for mark in (-course.warm_up, *course.marks()):
        time.sleep(max(0, zero + mark - time.monotonic()))
        counters[mark] = Counters([wire.traffic() for wire in bed.wires], cpu_seconds(processes))
        for change in course.changes:
            if change.at == mark:
                bed.wires[change.link - 1].change(**change.properties)
    return counters


def collect(pipe):
    if isinstance(record := pipe.recv(), Exception):
        raise record
    return record


def time_to_open(carrier):
    """Milliseconds for a new connection to carry its first byte."""
    start = time.monotonic()
    try:
        carrier.connect(OPEN_PATIENCE)
    except OSError:
        return math.inf
    return (time.monotonic() - start) * 1000


def sum_up(course, records, counters, begin, end):
    # What a carrier does at its start is what a fetch measures, and what makes most of them overflow a queue.
    outset = begin or -course.warm_up
    if isinstance(records[0][0], loads.Fetch):
        begin = outset

    parts = [load.figures(record, course.warm_up + begin, course.warm_up + end) for load, record in records]
    payload = sum(part.pop("bytes") for part in parts)
    result = {name: value for part in parts for name, value in part.items()}
    if course.crowd > 1:
        rates = [part["mbit"] for part in parts if "mbit" in part]
        result |= {"mbit": sum(rates), "least": min(rates), "most": max(rates)}

    propagation = min(0 if link.direct else link.rtt for link in course.links) / 2
    result |= {name: result[name] - propagation for name in ("first", "again") if name in result}
    if result.get("delays"):
        delays = result["delays"] = sorted(delay - propagation for delay in result["delays"])
        result |= {"mean": sum(delays) / len(delays), "p50": delays[len(delays) // 2],
                   "p99": delays[len(delays) * 99 // 100], "max": delays[-1]}

    def growth(name, since):
        return [getattr(after, name) - getattr(before, name)
                for before, after in zip(counters[since].traffic, counters[end].traffic)]

    sent = growth("bytes", begin)
    if len(sent) > 1:
        result |= {f"link{n}%": 100 * part / max(1, sum(sent)) for n, part in enumerate(sent, 1)}
    return result | {"dropped%": 100 * sum(growth("dropped", outset)) / max(1, sum(growth("packets", outset))),
                     "sent": sum(sent) / payload if payload else math.inf,
                     "cpu": (counters[end].cpu - counters[begin].cpu) / (end - begin)}
