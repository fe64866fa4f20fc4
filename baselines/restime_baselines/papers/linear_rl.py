"""Control by a linear value (Wang and Ju: decomposition paper 5.1; constraint classes, III).

The value of a state is β·φ, where φ holds a constant and three features for each limit: the
parts n under it, n², and the clock of the first of them. Each round of policy iteration runs
the present policy from random states, and fits β to the discounted returns by least squares.
The policy takes the action with the best expected reward plus discounted next value (eq. 46).

The papers do not give the numbers of rounds, runs and cycles, nor how they draw a start. Here
a start is where a line with random efficiencies stands after a while, so it is always feasible.
The rounds do not settle, but swing between better and worse policies, so the best one is kept.
"""

import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from restime_baselines.markov.outlook import Forecaster, Outlook
from restime_baselines.rules.notes import add_note
from restime_baselines.rules.trials import final_check, settling_cycles, trial
from restime_baselines.rules.uncontrolled import no_control
from restime_gym.cycles.batch import Batch, compiled_kernel
from restime_gym.cycles.dynamics import Dynamics
from restime_gym.cycles.layout import Layout, State
from restime_gym.cycles.line import Line, Window
from restime_gym.errors import TooLargeError
from restime_gym.policies.base import Policy
from restime_gym.support import checks, draws
from restime_gym.support.workers import Progress, split

MAX_MACHINES = 14
Floats = NDArray[np.float32]


def _segment(layout: Layout, window: Window) -> list[tuple[int, int]]:
    """Each buffer under a limit, with the row of its head's clock for that limit."""
    queues = (queue for queue in layout.queues if queue.origin == window.start - 1)
    return [(queue.buffer, queue.row) for queue in queues if queue.buffer < window.end - 1]


def _features(parts: list[Any], heads: list[Any]) -> list[Floats]:
    """n, n² and the head age of a segment; its oldest clock is that of its first part."""
    n = sum(parts[1:], parts[0]).astype(np.float32)
    oldest = functools.reduce(np.maximum, heads)
    return [n, n * n, (oldest - (oldest > 0)).astype(np.float32)]


class LinearPolicy(Policy):
    """`arrays["beta"]` has a row per limit: the weights of n, n² and the head age."""

    kind = "linear"

    def _prepare(self) -> None:
        check_size(self.line)
        self._beta = self._array("beta", np.float32, (len(self.line.limits), 3))
        self._discount = checks.discount_factor(self.settings["discount"])
        self._segments = [_segment(self.layout, window) for window in self.line.limits]
        self._forecast = Forecaster(self.layout)
        line = self.line
        self._up = np.array([line.up_after_down, line.up_after_up], dtype=np.float32).T
        self._bits = line.buffers - np.array(line.controlled, dtype=np.int64)
        pairs = [pair for segment in self._segments for pair in segment]
        self._for_kernel = (
            np.array(pairs, np.int64).reshape(-1, 2),
            np.cumsum([0, *map(len, self._segments)]),
            self._beta * self._discount,
            np.isin(range(line.machines), line.controlled),
        )

    def __setstate__(self, saved: dict[str, Any]) -> None:
        self.__dict__ |= saved
        self._prepare()  # an earlier release pickled fewer attributes

    def features(self, state: State) -> Floats:
        """φ, shape (E, 3 · limits + 1), with the constant last."""
        columns = []
        for segment in self._segments:
            columns += _features(*([state[row] for row in rows] for rows in np.transpose(segment)))
        return np.stack([*columns, np.ones_like(columns[0])], axis=1)

    def decide(self, state: State) -> NDArray[Any]:
        parts = split(state.shape[1], max(64, 2**17 >> self.line.machines))
        decide = self._decide_compiled if compiled_kernel() else self._decide
        return np.concatenate([decide(np.ascontiguousarray(state[:, p])) for p in parts])

    def _chances(self, state: State, outlook: Outlook) -> Floats:
        """Of each machine being up and having a part, shape (D, E)."""
        was_up = state[self.layout.up] if self.line.is_geometric else True
        return np.asarray(np.where(was_up, self._up[:, 1:], self._up[:, :1]) * outlook.ready)

    def _decide_compiled(self, state: State) -> NDArray[Any]:
        from restime_baselines.papers.linear_kernel import best_runs

        outlook = self._forecast(state)
        losses = np.float32(self.line.scrap_weight) * outlook.expiring
        chances = self._chances(state, outlook)
        best = best_runs(outlook.contents, outlook.jammed, losses, chances, *self._for_kernel)
        return np.asarray(best[:, None] >> self._bits & 1)

    def _spread(self, first: int, array: Any) -> Any:
        """An array whose leading axes belong to the machines from `first` on, given all D axes."""
        after = self.line.machines - first - (array.ndim - 1)
        return array.reshape((1,) * first + array.shape[:-1] + (1,) * after + array.shape[-1:])

    def _outcomes(self, outlook: Outlook) -> Floats:
        """Reward plus next value for every set of working machines, shape (2, …, 2, E)."""

        def moved(buffer: int, row: int) -> Any:
            cases = outlook.contents[row].reshape(2, 2, -1)
            return self._spread(buffer, cases.swapaxes(0, 1) if buffer % 2 else cases)

        line, idle = self.line, np.array([[1], [0]], dtype=np.float32)
        terms = [
            self._spread(b + 1, -line.scrap_weight * idle * due)
            for b, due in enumerate(outlook.expiring)
        ]
        terms[-1] += self._spread(line.buffers, 1 - idle)
        for segment, beta in zip(self._segments, self._beta * self._discount, strict=True):
            parts, heads = [moved(b, b) for b, _ in segment], [moved(*head) for head in segment]
            value = sum(w * f for w, f in zip(beta, _features(parts, heads), strict=True))
            terms[segment[-1][0]] = terms[segment[-1][0]] + value
        total = sum(terms, np.zeros((2,) + (1,) * line.machines, dtype=np.float32))
        return np.asarray(total)

    def _decide(self, state: State) -> NDArray[Any]:
        line, outlook = self.line, self._forecast(state)
        values = self._outcomes(outlook)
        # Machine by machine, an axis turns from "works" into "runs". A stop equals not working.
        for m, chance in enumerate(self._chances(state, outlook)):
            if m < line.buffers:
                chance = self._spread(m + 1, np.stack([chance * ~outlook.jammed[m], chance]))
            idle, works = np.split(values, 2, axis=m)
            works -= idle
            works *= chance
            works += idle
            values = values if m in line.controlled else works
        scores = values.reshape(-1, state.shape[1])
        best = len(scores) - 1 - (scores >= scores.max(axis=0) - 1e-6)[::-1].argmax(axis=0)
        return np.asarray(best[:, None] >> np.arange(len(line.controlled))[::-1] & 1)


def linear_rl(
    line: Line,
    *,
    discount: float = 0.95,
    iterations: int = 4,
    runs: int = 2048,
    cycles: int = 50,
    shared_failures: int = 64,
    seed: int = 0,
    progress: Progress | None = None,
) -> Policy:
    """Train by policy iteration, and keep the round that does best in a trial of them all.

    If that does not beat no control on fresh seeds, the result is no control.
    `settings["trial_rewards"]` and `settings["gain_over_none"]` hold the two tests.

    Args:
        line: the line to control.
        discount: the discount factor (λ).
        iterations: the rounds of policy iteration (I).
        runs: the runs in each round (K).
        cycles: the length of each run (J).
        shared_failures: this many runs have common random numbers and a constant of their own,
            which takes much of the noise out of β. The papers' way is 1: independent runs.
        seed: the seed of its simulations.
        progress: called now and then with the share of the work that is done.
    """
    discount = checks.discount_factor(discount)
    iterations = checks.whole("iterations", iterations, 1, 1000)
    runs, cycles = checks.whole("runs", runs, 2, 10**6), checks.whole("cycles", cycles, 1, 10**4)
    shared = checks.whole("shared_failures", shared_failures, 1)
    settings = {"discount": discount, "iterations": iterations, "runs": runs, "cycles": cycles}
    policy = LinearPolicy(line, "linear-rl", {"beta": np.zeros((len(line.limits), 3))}, settings)
    first_seed, batch = draws.spaced_seed(seed, "linear-rl"), Batch(line, runs)
    random, group = np.random.default_rng(first_seed), np.arange(runs) // shared
    batch.seed(draws.consecutive(first_seed, runs)[group])
    acting: Policy = no_control(line)
    rounds, rewards = [], []
    for iteration in range(iterations):
        batch.reset(start=_random_states(batch.layout, runs, random))
        data = np.column_stack([policy.features(batch.state), np.zeros(runs)])
        for cycle in range(cycles):
            batch.step(acting.decide(batch.state).astype(np.int8))
            made, lost = batch.counts()
            data[:, -1] += discount**cycle * (made - line.scrap_weight * lost)
        if shared > 1:
            sums = np.add.reduceat(data, np.arange(0, runs, shared))
            data -= (sums / np.bincount(group)[:, None])[group]
        beta = np.linalg.lstsq(data[:, :-1], data[:, -1])[0][:-1].reshape(-1, 3)
        acting = policy = LinearPolicy(line, "linear-rl", {"beta": beta}, settings)
        rounds.append(policy)
        rewards.append(trial(line, policy, 64, seed, "linear-rl rounds", True).reward.mean)
        if progress:
            progress((iteration + 1) / (iterations + 1))
    policy, uncontrolled = rounds[int(np.argmax(rewards))], no_control(line)
    gain = final_check(line, policy, uncontrolled, 128, seed)
    chosen = policy if gain.mean > 0 else uncontrolled
    chosen.name = "linear-rl"
    chosen.settings |= {"trial_rewards": rewards, "gain_over_none": gain.to_dict()}
    if chosen is uncontrolled:
        add_note(chosen, f"fell back to no control, over which its best round gained {gain:+.4f}.")
    return chosen


def _random_states(layout: Layout, count: int, random: np.random.Generator) -> State:
    state, dynamics = layout.empty(count), Dynamics(layout)
    efficiency = random.uniform(0.3, 1, (layout.line.machines, count))
    efficiency[0] = random.uniform(0.1, 1, count)
    for _ in range(settling_cycles(layout.line) // 3):
        dynamics.advance(state, random.random(efficiency.shape, dtype=np.float32) < efficiency)
    up = state[layout.up]
    up[:] = random.random(up.shape) < np.array(layout.line.efficiency)[: len(up), None]
    return state


def check_size(line: Line) -> None:
    """Refuse a line with too many machines to weigh every outcome."""
    if line.machines > MAX_MACHINES:
        raise TooLargeError(
            f"Each decision weighs all 2^D outcomes, so it takes at most {MAX_MACHINES} machines."
        )
