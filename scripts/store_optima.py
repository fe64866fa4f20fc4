"""Store what is too slow to find on demand: python scripts/store_optima.py [optima] [ceilings]."""

import math
import resource
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from restime_baselines import solve_optimal, upper_bound
from restime_baselines.exact.known import stored
from restime_gym import Line
from restime_gym.catalog import LINES
from restime_gym.support import storage

TARGET = Path(__file__).resolve().parents[1] / "baselines/restime_baselines/exact/optima.json"
SLOW = {
    "SharedHelpersLong-v0": LINES["SharedHelpersLong-v0"],
    "decomposition paper, eq. 42": Line.bernoulli((0.9, 0.83, 0.75, 0.7), 6, 8, scrap_weight=0.9),
}


def optima() -> Iterator[tuple[str, Line, float]]:
    """The exact optimum of each line that is slow to solve."""
    for name, line in SLOW.items():
        yield name, line, round(solve_optimal(line).gain, 7)


def ceilings() -> Iterator[tuple[str, Line, float]]:
    """The Lagrangian upper bound of each id that has one, rounded up."""
    for name, line in LINES.items():
        if not (line.helpers or line.windows):
            # The large geometric line takes a second for each round.
            found = upper_bound(line, rounds=300 if line.is_geometric else 1000)
            yield name, line, math.ceil(found.value * 1e6) / 1e6


def main(parts: list[str]) -> None:
    """Find the named parts, or both, and write them into `optima.json`."""
    finders = {"optima": optima, "ceilings": ceilings}
    if set(parts) - set(finders):
        sys.exit("Choose from: optima, ceilings.")
    for part in parts or finders:
        entries, began = [], time.monotonic()
        for name, line, gain in finders[part]():
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
            seconds = time.monotonic() - began
            print(f"{name}: {gain}, {seconds:.0f} s, peak {peak:.0f} MB", flush=True)
            entries.append({"name": name, "gain": gain, "line": line.to_dict()})
            began = time.monotonic()
        storage.write_json(TARGET, stored() | {part: entries})


if __name__ == "__main__":
    main(sys.argv[1:])
