"""A timed line's rules of caps, which run inside the compiled loop."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from restime_gym.errors import InputError
from restime_gym.policies.base import TimedPolicy
from restime_gym.timed.line import TimedLine
from restime_gym.timed.model import timed_model


class Clause(NamedTuple):
    """Limit `limit` has this cap while `down` or more machines of `station` are down; from 0."""

    limit: int
    station: int
    down: int
    cap: int


class CapPolicy(TimedPolicy):
    """At each step, a limit gets the lowest cap among its `clauses` that hold."""

    kind = "caps"

    @classmethod
    def from_clauses(
        cls,
        line: TimedLine,
        name: str,
        clauses: Iterable[Clause],
        settings: Mapping[str, Any] | None = None,
    ) -> Self:
        """The policy that follows these clauses."""
        return cls(line, name, {"clauses": np.array([*clauses], np.int64).reshape(-1, 4)}, settings)

    def _prepare(self) -> None:
        self._model = timed_model(self.line)
        top = self._model.scale.top.tolist()
        table = self._array("clauses", np.int64, (len(self.arrays["clauses"]), 4))
        if (table < 0).any() or (table[:, :2] >= (len(top), self.line.stations)).any():
            raise InputError("clauses must name this line's limits and stations.")
        self.clauses = [Clause(*row) for row in table.tolist()]
        self.caps = [
            min([most, *(c.cap for c in self.clauses if c.limit == k and not c.down)])
            for k, most in enumerate(top)
        ]
        usual = [Clause(k, 0, 0, cap) for k, cap in enumerate(self.caps)]
        self._rule = np.array(sorted(usual + [c for c in self.clauses if c.down]), np.int64)

    def compiled_rule(self) -> Any:
        predict = getattr(self.predict, "__func__", None)
        plain = type(self).decide is CapPolicy.decide and predict is TimedPolicy.predict
        return self._rule if plain else None

    def decide(self, observations: NDArray[np.float32]) -> NDArray[Any]:
        down = np.rint((1 - observations[:, self._model.summary.up]) * self.line.parallel)
        caps = np.tile(self.caps, (len(observations), 1))
        for limit, station, fewest, cap in self.clauses:
            caps[(down[:, station] >= fewest) & (caps[:, limit] > cap), limit] = cap
        return self._model.scale.actions(caps)
