"""Control of a two-machine line on the approximate chain (dissertation 3.4).

The state is (n, τ1) and whether each machine was up. The dissertation pairs the machines'
states with the buffer as it was before their cycle. An observation shows the buffer after that
cycle, so the policy reads that instead; it is the same decision, at the same moment.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from restime_baselines.markov.buffer_model import Floats, buffer_model, state_count
from restime_baselines.markov.pair import (
    ABLE,
    DOWN,
    MAX_BUFFER_STATES,
    Pair,
    arrival_phi,
    machine_chain,
)
from restime_baselines.rules.notes import add_note
from restime_gym.cycles.batch import Batch
from restime_gym.cycles.layout import WORKED, layout_of
from restime_gym.cycles.line import Line
from restime_gym.errors import TooLargeError
from restime_gym.policies.table import Table, TablePolicy
from restime_gym.support import checks, draws
from restime_gym.support.workers import Progress

Runs = NDArray[np.bool_]  # (4, 4, buffer states): by the two machines' cases
_MOST_SWEEPS = 20_000


class _Model:
    def __init__(self, line: Line, discount: float) -> None:
        check_size(line)
        self.line, self.discount = line, checks.discount_factor(discount)
        self.buffer = buffer_model(line, 0)
        self._pair = Pair(self.buffer)
        self._rewards = self._pair.taken - line.scrap_weight * self._pair.scrapped
        running, self._second = machine_chain(line, 0), machine_chain(line, 1)
        stopped = machine_chain(line, 0, 0.0) if line.idle_when_stopped else np.eye(3)[[DOWN] * 4]
        self._first = np.array([stopped, running])  # eq. 3.24
        self.prior = arrival_phi(self.buffer, running)
        self._settled = True

    def solve(self, phi: Floats) -> Runs:
        """Value iteration (eq. 3.28)."""
        values = np.zeros((4, 4, self.buffer.size))
        for _ in range(_MOST_SWEEPS):
            before = self._rewards + self.discount * self._pair.expect(values, phi)
            scores = np.tensordot(self._first, self._second @ before, 1)
            change = scores.max(axis=0) - values
            values += change
            if np.ptp(change) < 1e-8:  # a constant shift changes no choice
                break
        else:
            self._settled = False
        return np.asarray(scores[1] >= scores[0] - 1e-9)

    def reward(self, runs: Runs, phi: Floats) -> float:
        """The chain's long-run reward per cycle."""
        first = np.where(runs[:, :, None], *self._first[::-1, :, None, :, None])
        return float((self._pair.steady(first, self._second, phi) * self._rewards).sum())

    def policy(self, name: str, runs: Runs, phi: Floats, **found: Any) -> TablePolicy:
        layout = layout_of(self.line)
        states = self.buffer.index(*np.ix_(range(layout.highs[0] + 1), range(layout.highs[1] + 1)))
        by_flags = runs[np.ix_([DOWN, ABLE], [DOWN, ABLE])].transpose(2, 0, 1)[states]
        table = by_flags if self.line.is_geometric else by_flags[..., 1, 1]
        settings = {"discount": self.discount, "estimated_reward": self.reward(runs, phi)} | found
        tables = [Table([[row] for row in range(table.ndim)], table)]
        policy = TablePolicy.from_tables(self.line, name, tables, settings, {"phi": phi})
        if not self._settled:
            add_note(policy, f"has not converged in {_MOST_SWEEPS:,} sweeps; lower discount.")
        return policy


def two_machine_mdp(line: Line, *, discount: float = 0.99) -> TablePolicy:
    """Value iteration with the Φ of an uncontrolled first machine; `discount` is λ."""
    model = _Model(line, discount)
    return model.policy("two-machine-mdp", model.solve(model.prior), model.prior)


def bayesian(
    line: Line,
    *,
    discount: float = 0.99,
    prior_weight: float = 50,
    update_cycles: int = 300,
    total_cycles: int = 2400,
    seed: int = 0,
    progress: Progress | None = None,
) -> TablePolicy:
    """Run the line in simulation, and correct Φ by the second parts' ages that turn up (3.4.3).

    After each period Φ becomes the Dirichlet posterior mean (eq. 3.37). If that changes the
    policy, the posterior is the next prior. If the chain, with the new Φ, rates the running
    policy no higher than it rated the one before, that earlier policy stays for good.

    Args:
        line: the line to control.
        discount: the discount factor (λ).
        prior_weight: the observations that the prior counts for (μ).
        update_cycles: the cycles between updates (θ).
        total_cycles: the cycles to simulate in all (Σ).
        seed: the seed of its simulations.
        progress: called now and then with the share of the work that is done.
    """
    weight = checks.number("prior_weight", prior_weight, 1e-6)
    period = checks.whole("update_cycles", update_cycles, 1)
    total = checks.whole("total_cycles", total_cycles, period, min(10**7, 10**4 * period))
    model, batch = _Model(line, discount), Batch(line, 1)
    batch.begin(draws.spaced_seed(seed, "bayesian"))
    phi, runs = model.prior, model.solve(model.prior)
    counts, earlier, best, history = weight * phi, runs, -np.inf, []
    for cycle in range(period, total + 1, period):
        counts += _second_ages(batch, model, model.policy("bayesian", runs, phi), period)
        phi = model.buffer.normalised(counts)
        proposed, reward = model.solve(phi), model.reward(runs, phi)
        changed = not np.array_equal(proposed, runs)
        history.append({"cycle": cycle, "estimated_reward": reward, "changed": changed})
        final = changed and reward <= best
        if final:
            runs = earlier
            break
        if changed:
            counts, earlier, best, runs = weight * phi, runs, reward, proposed
        if progress:
            progress(cycle / total)
    policy = model.policy("bayesian", runs, phi, history=history)
    if changed and not final:
        add_note(policy, "has not converged: its last update changed it; raise total_cycles.")
    return policy


def _second_ages(batch: Batch, model: _Model, policy: TablePolicy, cycles: int) -> Floats:
    """For each entry of Φ, how often it was seen when a head left."""
    buffer, counts = model.buffer, np.zeros(len(model.prior))
    for _ in range(cycles):
        parts, age = batch.state[:2, 0].tolist()
        batch.step(policy.decide(batch.state).astype(np.int8))
        if parts > 1 and (batch.status[1, 0] == WORKED or batch.scrapped[0, 0]):
            counts[buffer.pair_index(buffer.index(parts, age), batch.state[1, 0] - 1)] += 1
    return counts


def check_size(line: Line) -> None:
    """Refuse a line whose buffer has too many states."""
    states = state_count(line, 0)
    if states > MAX_BUFFER_STATES:
        raise TooLargeError(f"Its buffer has {states:,} states, past {MAX_BUFFER_STATES:,}.")
