"""Shared helpers (Tu and Zhang).

The example, and Table I on random lines of eq. 7, all from exact stationary distributions. The
best policy of the stated model gains less than the paper reports; nothing is tuned towards it.
"""

from collections.abc import Iterator

import numpy as np

from restime_baselines import make_policy
from restime_baselines.export import charts
from restime_baselines.markov import chains
from restime_baselines.papers.helper_mdp import HelperChain, helper_mdp
from restime_baselines.registry import CONTROLLERS
from restime_cli.experiments.executors import Job
from restime_cli.experiments.findings import Finding
from restime_cli.experiments.studies.common import Found, Groups, Pictures, column
from restime_gym import Line, random_lines
from restime_gym.catalog import LINES

_EXAMPLE = LINES["SharedHelpers-v0"]
_ABSENT = _EXAMPLE.replace(helpers=(0, 0))
# By machines: the gain over downstream-first.
_TABLE = {"upstream-first": {3: 0.0404, 4: 0.0568}, "helper-mdp": {3: 0.1096, 4: 0.1357}}


def jobs(quick: bool) -> Groups:
    """The jobs by group; fewer if `quick`."""
    count = 20 if quick else 200
    groups: Groups = {}
    for machines in (3, 4):
        lines = random_lines("helpers", count, 0, machines)
        groups[machines] = [
            Job(f"helpers/{machines}/{k}", _production, (line,)) for k, line in enumerate(lines)
        ]
    return groups


def _production(line: Line) -> dict[str, float]:
    chain, rates = HelperChain(line), {}
    for name in (*_TABLE, "downstream-first"):
        transitions, production = chain.under(CONTROLLERS[name].make(line).decide(chain.states))
        rates[name] = float(chains.long_run(transitions) @ production)
    return rates


def findings(found: Found) -> Iterator[Finding]:
    """Our figures beside the published ones."""
    for discount, published in ((0.999, 0.8796), (0.9999, 0.8797)):
        rate = helper_mdp(_EXAMPLE, discount=discount).production_rate
        yield Finding.exact(f"example, production at γ = {discount}", rate, published, 1e-4)
    cases = (("no helpers", _ABSENT, 0.417, 0.002), ("best policy", _EXAMPLE, 0.09, 0.005))
    for name, line, share, rounding in cases:
        edges = 1 - np.sum(helper_mdp(line).stationary[1:-1, 1:-1])
        figure = f"example, a buffer empty or full, {name}"
        yield Finding.exact(figure, edges, share, rounding, form=".1%")
    for name, row in _TABLE.items():
        for machines, gain in row.items():
            gains = column(found[machines], name) / column(found[machines], "downstream-first") - 1
            figure = f"{machines} machines, {name} over downstream-first"
            yield Finding.mean(figure, gains, gain, form=".2%")


def pictures(found: Found) -> Pictures:
    """The report's charts."""
    best = helper_mdp(_EXAMPLE)
    yield "policy", "The best allocation in the example (Figure 3).", charts.helper_map(best)
    policies = {"no helpers": make_policy("none", _ABSENT), "best policy": best}
    yield "occupancy", "Simulated occupancies (Figure 4).", charts.occupancy_map(policies)
