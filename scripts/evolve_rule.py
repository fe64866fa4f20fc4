"""Learn the shipped rule `evolved` on the train set of generated fabs: evolve_rule.py [FILE].

Each generation meets the next fab. It takes about three minutes of one core.
"""

import functools
import sys
from pathlib import Path

import numpy as np
import tomli_w

from restime_baselines.learned import evolution
from restime_gym.fab.sets import SIZES, fab_in_set
from restime_gym.support.storage import atomic_file

_ROUNDS, _POPULATION, _SPREAD, _RATE = 3, 16, 0.4, 0.35
_STRICTNESS = 3  # a late pass costs so many times its usual weight, or the rule holds too few lots
_SHIPPED = Path(__file__).parents[1] / "restime_gym" / "policies" / "evolved.toml"
_HEADER = """\
# The weights of `evolved`, on the scaled features. The lot with the least score goes first, and a
# lot is held while its sum under [hold] is above 1. scripts/evolve_rule.py wrote this file.

"""


def main(path: Path) -> None:
    search = evolution.Search(evolution.FIRST_GUESS, 0 * evolution.FIRST_GUESS)
    centres: list[evolution.Genes] = []
    for round_number in range(_ROUNDS):
        for number in np.random.default_rng(round_number).permutation(SIZES["train"]).tolist():
            fab = fab_in_set("train", number)
            fab = fab.replace(scrap_weight=_STRICTNESS * fab.scrap_weight)
            try_out = functools.partial(evolution.returns, fab)
            search = search.after(try_out, 2 * len(centres), _POPULATION, _SPREAD, _RATE)
            centres.append(search.centre)
        print(f"Round {round_number + 1} of {_ROUNDS} is done.", file=sys.stderr)
    # Each fab pulls its own way, so the last round is averaged.
    weights = evolution.weights_of(np.mean(centres[-SIZES["train"] :], axis=0))
    rounded = {
        part: {k: round(float(w), 2) for k, w in row.items()} for part, row in weights.items()
    }
    with atomic_file(path) as file:
        file.write((_HEADER + tomli_w.dumps(rounded)).encode())


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else _SHIPPED)
