"""One trained agent for any Bernoulli line. scripts/ship_agents.py trains it."""

import functools
from importlib import resources
from typing import Any

from numpy.typing import NDArray

from restime_baselines.rules.notes import add_note
from restime_gym.cycles.layout import State
from restime_gym.cycles.line import Line
from restime_gym.policies.base import AnyPolicy, Policy, read_policy
from restime_gym.policies.variants import RowNetworkPolicy, SharedLayers
from restime_gym.variants import rows
from restime_gym.variants.drawn import RandomLines
from restime_gym.variants.hidden import HiddenLine


@functools.cache
def _shipped() -> RowNetworkPolicy:
    with resources.as_file(resources.files("restime_baselines.learned") / "generalist.npz") as path:
        return read_policy(path, [RowNetworkPolicy])


class GeneralistPolicy(Policy):
    """The shared network, on one line's own observations."""

    kind = "generalist"

    def _prepare(self) -> None:
        rows.check_rows(self.line)
        self._network = SharedLayers(self)

    def decide(self, state: State) -> NDArray[Any]:
        bits = self._network(rows.flat(rows.rows_of(self.layout, state)))
        return bits[:, list(self.line.controlled)]


class InformedPolicy(RowNetworkPolicy):
    """The generalist on a hidden line, told each part's age and each machine's chance."""

    kind = "informed"
    line_type = HiddenLine
    observes = "observe_all"
    check_fits = AnyPolicy.check_fits

    def decide(self, observations: NDArray[Any]) -> NDArray[Any]:
        line: Any = self.line
        return super().decide(observations)[:, list(line.usual.controlled)]


def _outside(line: Line) -> list[str]:
    """What lies beyond the ranges of eq. 39, on which it was trained."""
    slack = [(t or 10**9) - n for t, n in zip(line.max_residence, line.capacity, strict=True)]
    ranges: dict[str, tuple[Any, float, float]] = {
        "machines": ([line.machines], *_shipped().line.length),
        "the first p": (line.efficiency[:1], 0.85, 0.99),
        "p": (line.efficiency[1:], 0.65, 0.99),
        "capacity": (line.capacity, 5, 7),
        "max_residence less capacity": (slack, 1, 3),
        "min_residence": (line.min_residence, 1, 2),
        "scrap_weight": ([line.scrap_weight], 0.7, 1.7),
    }
    return [
        f"{name} {low} to {high}"
        for name, (values, low, high) in ranges.items()
        if not low <= min(values) <= max(values) <= high
    ]


def _note_ranges(policy: AnyPolicy[Any], *lines: Line) -> None:
    beyond = dict.fromkeys(words for line in lines for words in _outside(line))
    if beyond:
        add_note(policy, f"is outside the ranges that it was trained on: {'; '.join(beyond)}.")


def generalist(line: Line) -> GeneralistPolicy:
    """The shipped agent on one line, with a note if that is unlike its training."""
    policy = GeneralistPolicy(line, "generalist", _shipped().arrays)
    _note_ranges(policy, line)
    return policy


def on_random_lines(lines: RandomLines) -> RowNetworkPolicy:
    """The shipped agent on random lines, with a note if those are unlike its training."""
    shipped = _shipped()
    policy = RowNetworkPolicy(lines, "generalist", shipped.arrays, shipped.settings)
    _note_ranges(policy, *lines.pool)
    if not lines.pool and lines != shipped.line:
        add_note(policy, "was trained on the default family and lengths, and not on these.")
    return policy


def informed(line: Any) -> InformedPolicy:
    """The shipped agent on a hidden line, told all that is hidden."""
    policy = InformedPolicy(line, "informed", _shipped().arrays)
    _note_ranges(policy, line.usual)
    return policy
