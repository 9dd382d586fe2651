#!/usr/bin/env python3
"""Races carriers over recorded links, alone or bonded, beside an ideal sender that knows the recordings in advance."""

import argparse
import dataclasses
import math
import os
import signal
import statistics
import subprocess
import sys
import time

import carriers
import heat
import loads
from ideal import Ideal
from race import parse_link
from testbed import Testbed, recording

WORKS = ("live", "bulk", "chat", "mixed")
FRAME_RATE, DATAGRAM, HEADERS = 30, 1316, 28
GRACE = 20  # ms for timers, the same for every carrier
OVERHOLD = 40  # ms; SRT and RIST hold a datagram up to this much longer than asked, so they are asked for less
JOINING = 2  # seconds for further paths to join
COLUMNS = {"late%": ".1f", "missing%": ".1f", "spoilt%": ".1f", "p50": ".0f", "p95": ".0f", "mbit": ".2f",
           "share": ".2f", "sent": ".2f"}
LIVE_PEERS = {
    "srt": carriers.srt,
    "rist": carriers.rist,
    "rist-copies": lambda ms: carriers.rist(ms, weight=0),
    "udp": lambda _: carriers.PEERS["udp"],
}


@dataclasses.dataclass
class Live(loads.Datagrams):
    """Video frames, each a burst of datagrams."""

    burst: int = 1
    may_repeat = True  # RIST may deliver a copy from each link

    def due(self, n):
        return n // self.burst / FRAME_RATE

    def figures(self, record, begin, end):
        delays = self.within(record, begin, end)
        return {"frames": [max(delays[at:at + self.burst]) for at in range(0, len(delays), self.burst)],
                "bytes": self.size * sum(map(math.isfinite, delays))}


def live_video(mbit):
    burst = max(1, round(mbit * 1e6 / 8 / FRAME_RATE / DATAGRAM))
    return Live(DATAGRAM, FRAME_RATE * burst, burst)


def video_figures(live, delays, allowed):
    """A late frame spoils the rest of its second, as it does between key frames."""
    late = [delay > allowed for delay in delays]
    seconds = [late[at:at + FRAME_RATE] for at in range(0, len(late), FRAME_RATE)]
    spoilt = sum(len(second) - second.index(True) for second in seconds if True in second)
    return {"late%": 100 * statistics.mean(late), "spoilt%": 100 * spoilt / len(late),
            "mbit": (1 - statistics.mean(late)) * live.per_second * live.size * 8e-6}


def chat_figures(delays):
    return {f"p{percent}": sorted(delays)[len(delays) * percent // 100] for percent in (50, 95)} if delays else {}


def live_carrier(name, allowed):
    program, _, flags = name.partition(" ")
    if program == "foresend":
        both, _, own = f" {flags} ".partition(" -- ")
        return carriers.foresend(f"{both} -- {own} --in-order --deadline {allowed}ms", datagrams=True)
    if name not in LIVE_PEERS:
        raise ValueError(f"no carrier '{name}' of live video; there are foresend, {', '.join(LIVE_PEERS)}")
    return LIVE_PEERS[name](allowed - OVERHOLD)


def run_ideal(ideal, work, live, allowed):
    if work == "live":
        return video_figures(live, ideal.delays(FRAME_RATE, live.burst * (DATAGRAM + HEADERS), allowed), allowed)
    chat, = loads.named("chat", 0)
    return (({} if work == "bulk" else chat_figures(ideal.delays(chat.per_second, chat.size)))
            | ({} if work == "chat" else {"mbit": ideal.mbit()}))


def run_carrier(course, carrier, work, live, allowed):
    with Testbed(*course.links) as bed:
        if work == "live":
            flows = [(live, *live_carrier(carrier, allowed)(bed).connect_udp())]
        else:
            started = carriers.named(carrier)(bed)
            flows = [(load, *started.connect()) for load in loads.named(work, 0)]
        time.sleep(JOINING)
        for wire, link in zip(bed.wires, course.links):
            wire.play(link)
        result, = heat.measure(course, bed, flows, [])
    if work != "live":
        return result | chat_figures(result.get("delays"))
    delays = [delay - min(link.rtt for link in course.links) / 2 for delay in result["frames"]]
    missing = 100 * delays.count(math.inf) / len(delays)
    return result | video_figures(live, delays, allowed + GRACE) | {"missing%": missing}


def drive(number):
    """Two carriers' uplinks, recorded together in one car. Only the rates are recorded; the rest is typical."""
    return [parse_link(f"rtt={rtt},rate=20,queue=1000,slot=5,loss=0.002,trace=drives/{number:02}{side}.rates")
            for side, rtt in (("a", 50), ("b", 70))]


def parse_options():
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("carrier", nargs="+", help=f"ideal, or one that race.py takes; for live: foresend, {', '.join(LIVE_PEERS)}")
    add("--work", default="live", type=lambda text: text.split(","), help=f"a list of {', '.join(WORKS)}")
    add("--link", type=parse_link, action="append", help="as race.py takes it; repeat for more paths")
    add("--drive", type=int, default=13, metavar="NUMBER", help="a recorded pair, if there is no --link")
    add("--seconds", type=int, default=60, help="how long to measure, after the warm-up")
    add("--mbit", type=float, help="the live video's rate; by default a third of the links' mean")
    add("--allow", type=int, default=400, metavar="MS", help="how late a frame may be")
    options = parser.parse_args()
    options.course = heat.Course(options.link or drive(options.drive), options.seconds)
    try:
        check(options)
    except ValueError as error:
        parser.error(str(error))
    return options


def check(options):
    """Finds mistakes before minutes are spent on the rows ahead of them."""
    if options.seconds <= 0 or options.allow <= OVERHOLD:
        raise ValueError(f"--seconds must be positive, and --allow over {OVERHOLD}")
    for link in options.course.links:
        if link.direct or not (link.trace or link.rate):
            raise ValueError("the ideal sender needs each link to have a rate or a trace")
        for name in filter(None, (link.trace, link.replay)):
            recording(name)
    real = [carrier for carrier in options.carrier if carrier != "ideal"]
    for work in options.work:
        if work not in WORKS:
            raise ValueError(f"no work '{work}'; there are {', '.join(WORKS)}")
        for carrier in real:
            live_carrier(carrier, options.allow) if work == "live" else carriers.named(carrier)
    if real and os.geteuid():
        raise ValueError("network namespaces need root")


def main():
    options = parse_options()
    for number in (signal.SIGINT, signal.SIGTERM):  # unwinds, so that the testbed is taken down
        signal.signal(number, lambda number, _: sys.exit(128 + number))
    ideal = Ideal(options.course.links, options.seconds)
    live, status = live_video(options.mbit or ideal.mbit() / 3), 0
    print(f"{'work':10}{'carrier':28}" + "".join(f"{name:>9}" for name in COLUMNS))
    for work in options.work:
        for carrier in options.carrier:
            try:
                result = (run_ideal(ideal, work, live, options.allow) if carrier == "ideal"
                          else run_carrier(options.course, carrier, work, live, options.allow))
            except (OSError, ValueError, EOFError, subprocess.CalledProcessError) as error:
                cells, status = f"failed: {str(error).strip() or type(error).__name__}", 1
            else:
                result |= {"share": result["mbit"] / ideal.mbit()} if "mbit" in result and ideal.mbit() else {}
                cells = "".join(f"{format(result[name], form) if name in result else '-':>9}"
                                for name, form in COLUMNS.items())
            print(f"{work:10}{carrier:28}{cells}", flush=True)
    return status


if __name__ == "__main__":
    sys.exit(main())
