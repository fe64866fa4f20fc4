"""How often the default intervals of `evaluate` cover the long-run value."""

import math
import warnings

import numpy as np

from restime_baselines import make_policy
from restime_baselines.rules.form import cap_form_of
from restime_gym import Line, TimedLine, evaluate, random_lines
from restime_gym.errors import ResultWarning
from restime_gym.interface.model import model_of

_MEASURES = ("reward", "production_rate", "scrap_rate", "wip")
_LONGER = 4


def _covered(line: Line | TimedLine, seed: int) -> tuple[list[list[bool]], bool]:
    """By the default run and by a fixed short one, and whether the default has settled."""
    caps = [max(1, cap_form_of(line).room(k) * 2 // 3) for k in range(len(line.limits))]
    policy = make_policy("kanban", line, caps=caps) if seed % 2 else make_policy("none", line)
    chosen, fixed = evaluate(line, policy, seed=seed), evaluate(line, policy, 256, 2000, 200, seed)
    model = model_of(line)
    lengths = (model.read_length("", text, 0) for text in (chosen.cycles, chosen.warmup))
    cycles, warmup = (model.show_length(_LONGER * length) for length in lengths)
    long = evaluate(line, policy, 256, cycles, warmup, seed + 10**6)

    def covers(run: object, name: str) -> bool:
        found, true = getattr(run, name), getattr(long, name)
        # The long run has noise too. Below the last printed digit, a difference does not count.
        return bool(
            abs(found.mean - true.mean) <= max(math.hypot(found.half_width, true.half_width), 5e-5)
        )

    return [[covers(run, name) for name in _MEASURES] for run in (chosen, fixed)], chosen.settled


def main(families: tuple[tuple[str, int], ...] = (("far", 500), ("timed", 100))) -> None:
    """Print the coverage on so many lines of each family."""
    print(f"| lines | lengths | {' | '.join(_MEASURES)} | not settled |\n{'|---' * 7}|")
    for family, count in families:
        with warnings.catch_warnings(action="ignore", category=ResultWarning):
            found = [_covered(line, k) for k, line in enumerate(random_lines(family, count, 1))]
        shares = np.mean([covered for covered, _ in found], axis=0)
        warned = (sum(not settled for _, settled in found), "")
        for name, row, last in zip(("chosen", "2,000 after 200"), shares, warned, strict=True):
            cells = (f"{p:.1%} ± {1.96 * math.sqrt(p * (1 - p) / count):.1%}" for p in row)
            print(f"| {count} `{family}` | {name} | {' | '.join(cells)} | {last} |", flush=True)
