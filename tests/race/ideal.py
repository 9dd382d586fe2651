"""A sender that knows the recordings in advance: it loses nothing, needs no feedback and has no overhead."""

import bisect
import math

from heat import LEAD, WARM_UP
from loads import DRAIN
from testbed import CHANCE, delivery_times


class Ideal:
    """Uses every chance to deliver on every link, for the warm-up and `seconds` more. Times are in ms."""

    def __init__(self, links, seconds):
        nearest, self.seconds, self.end = min(link.rtt for link in links), seconds, WARM_UP + seconds
        self.links = [((link.rtt - nearest) / 2, self.chances(link)) for link in links]

    def chances(self, link):
        span = 1000 * (self.end + 2 * DRAIN)
        if not link.trace:
            gap = CHANCE * 8e-3 / min(link.rate, link.police or link.rate)
            return [n * gap for n in range(int(span / gap))]
        times = delivery_times(link.trace)
        return [lap * times[-1] + at - 1000 * LEAD for lap in range(int(span // times[-1]) + 1) for at in times]

    def mbit(self):
        within = (bisect.bisect(times, 1000 * self.end) - bisect.bisect(times, 1000 * WARM_UP)
                  for _, times in self.links)
        return sum(within) * CHANCE * 8e-6 / self.seconds

    def delays(self, per_second, size, allowed=math.inf):
        """Each message's delay after the warm-up. One that cannot come within `allowed` takes nothing from a link."""
        used, result = [0] * len(self.links), []
        for n in range(int(self.end * per_second)):
            ready = 1000 * n / per_second
            trial = [max(first, bisect.bisect_left(times, ready)) for first, (_, times) in zip(used, self.links)]
            for _ in range(max(1, round(size / CHANCE))):
                arrival, index = min((times[at] + extra if at < len(times) else math.inf, index)
                                     for index, (at, (extra, times)) in enumerate(zip(trial, self.links)))
                trial[index] += 1
            result.append(arrival - ready)
            used = trial if size >= CHANCE and result[-1] <= allowed else used
        return result[WARM_UP * per_second:]
