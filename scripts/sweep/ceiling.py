"""The Lagrangian upper bound against the optimum, on small lines cut from that of eq. 34."""

from restime_baselines import solve_optimal, upper_bound
from restime_gym import Line
from restime_gym.catalog import DEFAULT_ID, LINES


def main() -> None:
    """Print each line's optimum and its two bounds."""
    p = LINES[DEFAULT_ID].efficiency
    sizes = ((4, 4), (5, 4), (6, 4), (5, 5))
    lines = {f"{n} machines, limit {t}": Line.bernoulli(p[-n:], 3, t, 1, (), 1.3) for n, t in sizes}
    lines["5 geometric machines, limit 4"] = Line.geometric(
        [0.25 * (1 / e - 1) for e in p[-5:]], 0.25, 3, 4, 1, (), 1.3
    )
    print("| line | optimum | ceiling, two buffers | three |\n|---|---|---|---|")
    for name, line in lines.items():
        found = (upper_bound(line, width=width).value for width in (2, 3))
        print(f"| {name} | {' | '.join(f'{v:.4f}' for v in (solve_optimal(line).gain, *found))} |")
