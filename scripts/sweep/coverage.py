"""How often the default intervals of `evaluate` cover the long-run value."""

import math
import warnings

import numpy as np

from restime_baselines import make_policy
from restime_gym import Line, evaluate, random_lines
from restime_gym.errors import ResultWarning

_MEASURES = ("reward", "production_rate", "scrap_rate", "wip")
_LONGER = 4


def _covered(line: Line, seed: int) -> tuple[list[list[bool]], bool]:
    """By the default run and by a fixed short one, and whether the default has settled."""
    caps = [max(1, n * 2 // 3) for n in line.capacity]
    policy = make_policy("kanban", line, caps=caps) if seed % 2 else make_policy("none", line)
    chosen, fixed = evaluate(line, policy, seed=seed), evaluate(line, policy, 256, 2000, 200, seed)
    cycles, warmup = (_LONGER * int(n or 0) for n in (chosen.cycles, chosen.warmup))
    long = evaluate(line, policy, 256, cycles, warmup, seed + 10**6)

    def covers(run: object, name: str) -> bool:
        own, true = getattr(run, name), getattr(long, name)
        # The long run has noise too. Below the last printed digit, a difference does not count.
        return bool(
            abs(own.mean - true.mean) <= max(math.hypot(own.half_width, true.half_width), 5e-5)
        )

    return [[covers(run, name) for name in _MEASURES] for run in (chosen, fixed)], chosen.settled


def main(count: int = 500, seed: int = 1) -> None:
    with warnings.catch_warnings(action="ignore", category=ResultWarning):
        found = [_covered(line, k) for k, line in enumerate(random_lines("far", count, seed))]
    shares = np.mean([covered for covered, _ in found], axis=0)
    print(f"| lengths, on {count} lines | {' | '.join(_MEASURES)} |\n|---|---|---|---|---|")
    for name, row in zip(("chosen", "2,000 after 200"), shares, strict=True):
        cells = (f"{p:.1%} ± {1.96 * math.sqrt(p * (1 - p) / count):.1%}" for p in row)
        print(f"| {name} | {' | '.join(cells)} |")
    print(f"Warned of as not settled: {sum(not settled for _, settled in found)}")
