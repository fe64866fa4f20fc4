"""What `evaluate` counts on a line that moves in cycles."""

import threading
from typing import Any

import numpy as np
from numpy.typing import NDArray

from restime_gym.cycles.layout import STATUS_NAMES, WORKED, Layout
from restime_gym.cycles.line import Line
from restime_gym.errors import TooLargeError
from restime_gym.interface.measures import Evaluation, Samples, Trace, Vector
from restime_gym.support.estimates import from_moments

MAX_COUNTERS = 50_000_000
MAX_WORK = 10**14  # state values updated; hours on a compiled policy
CHUNK = 250  # cycles counted at a time; below 256, so that sums of flags fit in a byte


class Tally:
    """Integer sums, so that the result does not depend on how replications are split up."""

    def __init__(
        self, line: Line, replications: int, traced_cycles: int, backend: str = "numpy"
    ) -> None:
        self.line, self._compiled = line, backend == "numba"
        self.status = np.zeros((len(STATUS_NAMES), line.machines, replications), dtype=np.int64)
        self.scrapped = np.zeros((line.buffers, replications), dtype=np.int64)
        self.occupancy = np.zeros_like(self.scrapped)
        # Sums and sums of squares over the replications; `trace_sums` lists the columns.
        self.moments = np.zeros((2, traced_cycles, self.trace_width(line)), dtype=np.int64)
        self.weights = np.full(replications, line.scrap_weight)
        self._lock = threading.Lock()

    @staticmethod
    def trace_width(line: Line) -> int:
        """The number of columns of `trace_sums`."""
        return line.machines + 2 * line.buffers + 3

    def add(
        self, which: slice, status: NDArray[Any], scrapped: NDArray[Any], occupancy: NDArray[Any]
    ) -> None:
        """Count up to CHUNK cycles of some replications; arrays are (cycles, rows, lines)."""
        if self._compiled:
            from restime_gym.cycles.kernel import add_sums, add_times

            first = which.start or 0
            add_times(status, first, self.status)
            add_sums(scrapped, first, self.scrapped)
            add_sums(occupancy, first, self.occupancy)
            return
        for code, times in enumerate(self.status):
            times[:, which] += (status == code).view(np.uint8).sum(axis=0, dtype=np.uint8)
        self.scrapped[:, which] += scrapped.view(np.uint8).sum(axis=0, dtype=np.uint8)
        self.occupancy[:, which] += occupancy.sum(axis=0, dtype=np.int32)

    def levels(self, which: slice) -> NDArray[np.float64]:
        """The parts finished, scrapped and waiting in each buffer, summed so far."""
        totals = (self.status[WORKED, -1, which], self.scrapped[:, which].sum(axis=0))
        return np.vstack([*totals, self.occupancy[:, which]], dtype=np.float64)

    def add_to_trace(self, first: int, *record: NDArray[Any]) -> None:
        """Add a record to the trace, from the measured cycle `first` on."""
        sums = self.trace_sums(*record)
        with self._lock:
            self.moments[:, first : first + sums.shape[1]] += sums

    @staticmethod
    def trace_sums(
        status: NDArray[Any], scrapped: NDArray[Any], occupancy: NDArray[Any]
    ) -> NDArray[np.int64]:
        """Each cycle's sums, and sums of squares, over the replications of a record."""
        worked = status == WORKED
        lost = scrapped.sum(axis=1, keepdims=True, dtype=np.int32)
        waiting = occupancy.sum(axis=1, keepdims=True, dtype=np.int32)
        columns = (worked, scrapped, occupancy, lost, waiting, worked[:, -1:] * lost)
        values = np.concatenate(columns, axis=1, dtype=np.float64)  # exact, and sums faster
        squares = np.einsum("ijk,ijk->ij", values, values)
        return np.stack([values.sum(axis=2), squares]).astype(np.int64)

    def result(self, cycles: int) -> Evaluation:
        """The estimates from so many measured cycles."""
        samples, by_part = self.measures(cycles)
        return Evaluation.of(samples, by_part, trace=self._trace() if self.moments.size else None)

    def measures(self, cycles: int) -> tuple[Samples, Samples]:
        """Each replication's overall measures, and those by buffer and by machine."""
        shares = self.status / cycles
        worked, scrap, wip = shares[WORKED], self.scrapped / cycles, self.occupancy / cycles
        samples = {
            "reward": worked[-1] - self.weights * scrap.sum(axis=0),
            "production_rate": worked[-1],
            "consumption_rate": worked[0],
            "scrap_rate": scrap.sum(axis=0),
            "wip": wip.sum(axis=0),
        }
        by_part = {
            "consumption_by_buffer": worked[:-1],
            "production_by_buffer": worked[1:],
            "scrap_by_buffer": scrap,
            "wip_by_buffer": wip,
            **dict(zip(STATUS_NAMES, shares, strict=True)),
        }
        return samples, by_part

    def _trace(self) -> Trace:
        count, weight = self.status.shape[-1], self.line.scrap_weight
        machines, buffers = self.line.machines, self.line.buffers
        mean, square = self.moments / count
        unbiased = count / (count - 1)
        variance = (square - mean**2) * unbiased
        made, lost = machines - 1, -3
        covariance = (mean[:, -1] - mean[:, made] * mean[:, lost]) * unbiased

        def column(which: int | slice) -> Vector:
            return from_moments(mean[:, which], variance[:, which], count)

        reward = mean[:, made] - weight * mean[:, lost]
        spread = variance[:, made] + weight**2 * variance[:, lost] - 2 * weight * covariance
        return Trace(
            reward=from_moments(reward, spread, count),
            production_rate=column(made),
            consumption_rate=column(0),
            scrap_rate=column(lost),
            wip=column(-2),
            consumption_by_buffer=column(slice(0, buffers)),
            production_by_buffer=column(slice(1, machines)),
            scrap_by_buffer=column(slice(machines, machines + buffers)),
            wip_by_buffer=column(slice(machines + buffers, lost)),
        )


def check_size(layout: Layout, replications: int, cycles: int, traced_cycles: int = 0) -> None:
    """Refuse a simulation that would take too much memory or time."""
    most = MAX_COUNTERS // (7 * layout.line.machines)
    if replications > most:
        raise TooLargeError(f"replications is {replications:,}; give at most {most:,}.")
    most = MAX_WORK // (layout.rows * max(replications, 256))
    if cycles > most:
        raise TooLargeError(
            f"cycles and warmup add up to {cycles:,}, which would take too long; with "
            f"{replications:,} replications give at most {most:,}."
        )
    most = MAX_COUNTERS // (4 * Tally.trace_width(layout.line))
    if traced_cycles > most:
        raise TooLargeError(f"cycles is {traced_cycles:,}; a trace holds at most {most:,}.")
