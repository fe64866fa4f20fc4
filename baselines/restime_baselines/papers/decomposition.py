"""Decomposition-based control (Wang and Ju, IISE Transactions 53(9), 2021, section 4).

The line is cut into subsystems that share their end machines. Each is solved as a small MDP, in
which its neighbours appear as a starvation probability p^s and a blockage probability p^b.
Backward and forward aggregation settle those under the present policies, each subsystem's
policy is solved again, and the two steps repeat until nothing changes.

Two departures from Figure 6, neither of which moves its fixed point: aggregation starts from
the last probabilities and not from 0, and the last subsystem gets a policy too.
"""

import math
from typing import Any

import numpy as np

from restime_baselines.markov.buffer_model import state_count
from restime_baselines.papers.subsystem import Rates, Subsystem
from restime_baselines.rules.notes import add_note
from restime_gym.cycles.layout import layout_of
from restime_gym.cycles.line import Line
from restime_gym.errors import TooLargeError
from restime_gym.policies.table import Table, TablePolicy
from restime_gym.support import checks
from restime_gym.support.workers import Progress

MAX_SUBSYSTEM_STATES = 50_000
MAX_STATES = 2_000_000
_TOLERANCE = 1e-5
_MOST_AGGREGATIONS = 200


class DecompositionPolicy(TablePolicy):
    """`tables[k]` is controlled machine k's rule over its subsystem's occupancies and head ages."""

    kind = "decomposition"

    @property
    def rates(self) -> dict[str, float]:
        """The method's own estimates of production, consumption, scrap and reward per cycle."""
        return dict(self.settings["rates"])

    @property
    def subsystems(self) -> list[dict[str, Any]]:
        """Each subsystem's machines (from 1), p^s, p^b and estimated rates."""
        return list(self.settings["subsystems"])

    @property
    def history(self) -> list[dict[str, float]]:
        """Per iteration: the estimated rates, and the distances d^s and d^b of eqs. 37 and 38."""
        return list(self.settings["history"])

    @property
    def converged(self) -> bool:
        """Whether every iteration of the method met its tolerance."""
        return bool(self.settings["converged"])


def decomposition(
    line: Line,
    *,
    discount: float = 0.95,
    subsystem_machines: int = 3,
    iterations: int = 12,
    progress: Progress | None = None,
) -> DecompositionPolicy:
    """Solve the subsystems until their policies and probabilities agree.

    Args:
        line: the line to control.
        discount: the discount factor (λ).
        subsystem_machines: 3, with one subsystem of 2 if the count is even; or 2 throughout.
        iterations: the most rounds of solving and aggregating.
        progress: called now and then with the share of the work that is done.
    """
    discount = checks.discount_factor(discount)
    subsystem_machines = checks.whole("subsystem_machines", subsystem_machines, 2, 3)
    iterations = checks.whole("iterations", iterations, 1, 1000)
    check_size(line, subsystem_machines)
    parts = [Subsystem(line, *ends) for ends in _cuts(line, subsystem_machines)]
    coupling = np.zeros((2, len(parts)))  # p^s and p^b
    _aggregate(parts, coupling)
    history = []
    solved_at = np.full_like(coupling, np.inf)
    for iteration in range(iterations):
        before = coupling.copy()
        for k in np.flatnonzero(np.abs(coupling - solved_at).max(axis=0) > 10 * _TOLERANCE):
            parts[k].improve(coupling[0, k], coupling[1, k], discount)
            solved_at[:, k] = coupling[:, k]
        rates, aggregated = _aggregate(parts, coupling)
        moved = ((coupling - before) ** 2).sum(axis=1)
        distances = {"starvation_distance": float(moved[0]), "blockage_distance": float(moved[1])}
        history.append(_totals(line, rates) | distances)
        converged = bool(np.abs(coupling - before).max() <= 10 * _TOLERANCE)
        if progress:
            progress(1.0 if converged else (iteration + 1) / iterations)
        if converged:
            break
    caps = {
        f"its policies still changed in iteration {iterations}, the last allowed": converged,
        "the aggregation of its subsystems did not settle": aggregated,
        "a subsystem's steady state did not settle": all(part.rates_settled for part in parts),
        "a subsystem's values did not settle; lower discount": all(p.values_settled for p in parts),
    }
    subsystems = [
        {"machines": list(range(part.first + 1, part.last + 2)), "starved": s, "blocked": b}
        | rate._asdict()
        for part, rate, s, b in zip(parts, rates, *coupling.tolist(), strict=True)
    ]
    settings = {
        "discount": discount,
        "subsystem_machines": subsystem_machines,
        "converged": all(caps.values()),
        "rates": _totals(line, rates),
        "subsystems": subsystems,
        "history": history,
    }
    tables = [table for part in parts for table in _tables(line, part)]
    policy = DecompositionPolicy.from_tables(line, "decomposition", tables, settings)
    for fault, met in caps.items():
        if not met:
            add_note(policy, f"has not converged: {fault}.")
    return policy


def check_size(line: Line, subsystem_machines: int = 3) -> None:
    """Refuse a line whose subsystems have too many states."""
    sizes = [
        math.prod(state_count(line, b) for b in range(*ends))
        for ends in _cuts(line, subsystem_machines)
    ]
    if max(sizes) > MAX_SUBSYSTEM_STATES or sum(sizes) > MAX_STATES:
        smaller = "subsystem_machines=2, or " if subsystem_machines == 3 else ""
        raise TooLargeError(
            f"Its largest subsystem has {max(sizes):,} states and all have {sum(sizes):,}, past "
            f"the limits of {MAX_SUBSYSTEM_STATES:,} and {MAX_STATES:,}; use {smaller}kanban."
        )


def _cuts(line: Line, machines: int) -> list[tuple[int, int]]:
    firsts = range(0, line.buffers, machines - 1)
    return [(first, min(first + machines - 1, line.buffers)) for first in firsts]


def _aggregate(parts: list[Subsystem], coupling: Any) -> tuple[list[Rates], bool]:
    """Settle p^s and p^b, in place, under the present policies, and say whether they did."""
    starved, blocked = coupling

    def rates(k: int) -> Rates:
        return parts[k].rates(starved[k], blocked[k], _TOLERANCE)

    for _ in range(_MOST_AGGREGATIONS):
        before = coupling.copy()
        for k in reversed(range(1, len(parts))):
            blocked[k - 1] = rates(k).blockage
        for k in range(len(parts) - 1):
            starved[k + 1] = rates(k).starvation
        settled = bool(np.abs(coupling - before).max() < _TOLERANCE)
        if settled:
            break
    return [rates(k) for k in range(len(parts))], settled


def _totals(line: Line, rates: list[Rates]) -> dict[str, float]:
    scrap = sum(rate.scrap for rate in rates)
    return {
        "reward": rates[-1].production - line.scrap_weight * scrap,
        "production_rate": rates[-1].production,
        "consumption_rate": rates[0].consumption,
        "scrap_rate": scrap,
    }


def _tables(line: Line, part: Subsystem) -> list[Table]:
    layout, machines = layout_of(line), range(part.first, part.last)
    rows = [row for b in machines for row in (b, line.buffers + b)]
    grids = np.ix_(*(range(layout.highs[row] + 1) for row in rows))
    states = [buffer.index(*grids[2 * k : 2 * k + 2]) for k, buffer in enumerate(part.buffers)]
    chosen = part.actions[part.policy[tuple(states)]]
    inputs = [[row] for row in rows]
    return [Table(inputs, chosen[..., k]) for k, m in enumerate(machines) if m in line.controlled]
