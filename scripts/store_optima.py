"""Store the optima that are too slow to find on demand: python scripts/store_optima.py."""

import resource
import time
from pathlib import Path

from restime_baselines import solve_optimal
from restime_baselines.exact.known import OPTIMA_VERSION
from restime_gym import Line
from restime_gym.catalog import LINES
from restime_gym.support import storage

TARGET = Path(__file__).resolve().parents[1] / "baselines/restime_baselines/exact/optima.json"
SLOW = {
    "SharedHelpersLong-v0": LINES["SharedHelpersLong-v0"],
    "decomposition paper, eq. 42": Line.bernoulli((0.9, 0.83, 0.75, 0.7), 6, 8, scrap_weight=0.9),
}


def main() -> None:
    optima = []
    for name, line in SLOW.items():
        began = time.monotonic()
        found = solve_optimal(line)
        megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
        print(
            f"{name}: {found.gain:.6f}, {found.states:,} states, {found.sweeps} sweeps, "
            f"{time.monotonic() - began:.0f} s, peak {megabytes:.0f} MB",
            flush=True,
        )
        optima.append({"name": name, "gain": round(found.gain, 7), "line": line.to_dict()})
    storage.write_json(TARGET, storage.stamp("optima", OPTIMA_VERSION) | {"optima": optima})


if __name__ == "__main__":
    main()
