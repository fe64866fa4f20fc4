"""`gate` against `kanban` and the optimum, all exact, on small lines with long stops."""

import numpy as np

from restime_baselines import make_policy, solve_optimal
from restime_baselines.exact.optimal import exact_reward
from restime_gym import Line
from restime_gym.interface.families import Draw
from restime_gym.support.estimates import estimate


def _line(draw: Draw) -> Line:
    machines = draw.whole(2, 3)
    repair = [1 / mean for mean in draw.reals(10, 50, machines)]
    failure = [r * draw.real(0.03, 0.3) for r in repair]
    capacity = draw.wholes(2, 5, machines - 1)
    limits = [n + draw.whole(1, 4) for n in capacity]
    weight = draw.real(0.5, 3)
    return Line.geometric(failure, repair, capacity, limits, 0, (), weight, idle_when_stopped=True)


def main(count: int = 40, seed: int = 1) -> None:
    """Print each rule's gaps over `count` lines."""
    names, gaps = ("none", "kanban", "gate"), []
    for k in range(count):
        line = _line(Draw(f"long stops/{seed}/{k}"))
        best = solve_optimal(line).gain
        gaps.append([100 * (1 - exact_reward(line, make_policy(n, line)) / best) for n in names])
    print(f"| on {count} lines | mean gap to the optimum, % | largest |\n|---|---|---|")
    for name, by_line in zip(names, np.transpose(gaps), strict=True):
        print(f"| `{name}` | {estimate(by_line):.2f} | {by_line.max():.2f} |")
    leads = -np.diff(gaps)[:, -1]
    print(f"`gate` is behind `kanban` on {(leads < -1e-3).sum()}; least lead {leads.min():.2f} %.")
