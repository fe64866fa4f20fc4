"""What a policy sees of a timed line. Stored agents depend on every constant here."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from restime_gym.events.kernel.records import BLOCKED, BUSY, DOWN, NEVER, NONE, ticks
from restime_gym.timed.layout import Layout

BANDS = 8


class Summary:
    """The entries of an observation, each in [0, 1].

    Attributes:
        scales: what `observe` multiplies by: each limit's parts, each queue's, and its time left.
        up: where each station's share of machines that are up stands.
        pause: where the time to each station's next pause stands, on a line with a calendar.
        horizon: the seconds from which on a pause looks equally far away.
    """

    def __init__(self, layout: Layout) -> None:
        line, names = layout.line, layout.line.names
        self.labels = [f"parts from {names[i - 1]} to {names[j - 1]}" for i, j, _ in layout.spans]
        self.up: list[int] = []
        self.pause: list[int] = []
        longest = max((time for *_, time in line.limits), default=20 * line.step_time)
        self.horizon = 2 * longest if layout.calendar.period else 0.0
        by_queue, by_time, by_belt = np.zeros((3, line.stations))
        if line.arrivals:
            by_queue[0] = line.arrivals / longest
            self.labels.append(f"raw parts waiting for {names[0]}")
        for s, name in enumerate(names):
            if s:
                by_queue[s] = 1 / layout.likely_parts(s, s + 1)
                self.labels.append(f"parts waiting for {name}")
                if line.min_residence[s - 1]:
                    self.labels.append(f"parts not yet ready for {name}")
            limits = [time for start, end, time in line.limits if start <= s < end]
            if limits:
                by_time[s] = BANDS / ticks(min(limits))
                self.labels += [
                    f"parts waiting for {name} with {k} to {k + 1} eighths of the limit left"
                    for k in range(BANDS)
                ]
            self.up.append(len(self.labels))
            self.labels += [f"{name}: {what}" for what in ("up", "busy", "blocked", "time down")]
            if line.batch[s] > 1:
                self.labels.append(f"{name}: progress of its furthest load")
            if line.transit and (transit := line.transit[s]):
                by_belt[s] = 1 / max(line.speeds[s] * transit, 1)
                self.labels.append(f"{name}: parts on the belt")
            if self.horizon:
                self.pause.append(len(self.labels))
                self.labels += [
                    f"{name}: time to its next pause",
                    f"{name}: time left of its pause",
                ]
        if self.horizon:
            self.labels.append("time until the hours end")
        by_limit = np.array([1 / layout.likely_parts(i, j) for i, j, _ in layout.spans])
        self.scales = (by_limit, by_queue, by_time, by_belt, ticks(self.horizon))


def observe(
    clocks: Any,
    groups: Any,
    machines: Any,
    limits: Any,
    all_links: Any,
    steps: Any,
    by_limit: Any,
    by_queue: Any,
    by_time: Any,
    by_belt: Any,
    horizon: int,
    out: Any,
) -> None:
    """Fill `out`, which holds zeros, in the order of `Summary.labels`."""
    for e in range(len(out)):
        row, links, now = out[e], all_links[e], clocks[e].now
        for k in range(len(by_limit)):
            row[k] = min(limits[e, k].parts * by_limit[k], 1.0)
        at = len(by_limit)
        for s in range(len(by_queue)):
            station = groups[e, s]
            if s:
                row[at] = min(station.waiting * by_queue[s], 1.0)
                at += 1
            elif by_queue[0]:  # they have no bound
                row[at] = station.waiting / (station.waiting + 1 / by_queue[0])
                at += 1
            if station.min_residence:
                young, number = station.young, station.first_young
                while links[number, 0].time + station.min_residence <= now:
                    young, number = young - 1, links[number, 0].next
                row[at] = min(young * by_queue[s], 1.0)
                at += 1
            if by_time[s]:
                number = links[s, 0].next
                for _ in range(station.waiting):
                    deadline = NEVER
                    for lane in range(1, links.shape[1]):
                        if links[number, lane].limit != NONE:
                            deadline = min(deadline, links[number, lane].time)
                    left = max(deadline - now, 0)
                    row[at + min(int(left * by_time[s]), BANDS - 1)] += by_queue[s]
                    number = links[number, 0].next
                for band in range(BANDS if station.waiting * by_queue[s] > 0.5 else 0):
                    row[at + band] = min(row[at + band], 1.0)
                at += BANDS
            down, each = station.count[DOWN], 1 / station.machines
            row[at] = (station.machines - down) * each
            row[at + 1], row[at + 2] = station.count[BUSY] * each, station.count[BLOCKED] * each
            if down:
                time = max(now - station.down_since / down, 0.0)
                row[at + 3] = time / (time + station.mttr)
            at += 4
            if steps[s].batch > 1:
                done = 0
                for m in range(station.first_machine, station.first_machine + station.machines):
                    machine = machines[e, m]
                    done = max(
                        done, (machine.work - machine.finish + now) * (machine.status == BUSY)
                    )
                row[at] = min(done / steps[s].time, 1.0)
                at += 1
            if by_belt[s]:
                row[at] = min(station.inside * by_belt[s], 1.0)
                at += 1
            if horizon:
                row[at] = min(max(station.pause_starts - now, 0) / horizon, 1.0)
                if station.pause_starts <= now:
                    row[at + 1] = min((station.pause_ends - now) / horizon, 1.0)
                at += 2
        if horizon:
            row[at] = min(max(clocks[e].closes - now, 0) / horizon, 1.0)


class Features:
    """The observation, centred, and its square root, which sets a few apart from none."""

    def __init__(self, summary: Summary) -> None:
        self._up, self.size = summary.up + summary.pause, 2 * len(summary.labels)

    def __call__(self, observations: NDArray[np.float32]) -> NDArray[np.float32]:
        rare = np.array(observations, dtype=np.float32)
        rare[..., self._up] = 1 - rare[..., self._up]
        return np.concatenate([(rare - 0.35) * 3, 2 * np.sqrt(rare)], axis=-1, dtype=np.float32)
