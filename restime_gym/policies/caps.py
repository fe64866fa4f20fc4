"""A timed line's rules of caps, which run inside the compiled loop."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from restime_gym.errors import InputError
from restime_gym.events.kernel import records
from restime_gym.events.kernel.records import NEVER, NONE, ticks
from restime_gym.events.kernel.tables import Table
from restime_gym.policies.base import TimedPolicy
from restime_gym.timed.line import TimedLine
from restime_gym.timed.model import timed_model


class Clause(NamedTuple):
    """Limit `limit` has this cap while `down` or more machines of `station` are down; from 0."""

    limit: int
    station: int
    down: int
    cap: int


class PauseClause(NamedTuple):
    """Limit `limit` has this cap from `notice` seconds before a pause of `station` to its end."""

    limit: int
    station: int
    notice: float
    cap: int


class CapPolicy(TimedPolicy):
    """At each step, a limit gets the lowest cap among its clauses that hold.

    Attributes:
        caps: each limit's usual cap.
        clauses: those that watch breakdowns.
        pause_clauses: those that see a pause coming.
        restarts: by limit, the parts at which a station that it has stopped goes on. Without one,
            that is as soon as they are below the cap.
    """

    kind = "caps"

    @classmethod
    def from_clauses(
        cls,
        line: TimedLine,
        name: str,
        clauses: Iterable[Clause | PauseClause],
        settings: Mapping[str, Any] | None = None,
        restarts: Mapping[int, int] | None = None,
    ) -> Self:
        """The policy that follows these clauses."""
        clauses = list(clauses)
        on_pauses = [clause for clause in clauses if isinstance(clause, PauseClause)]
        others = [clause for clause in clauses if not isinstance(clause, PauseClause)]
        arrays: dict[str, Any] = {"clauses": np.array(others, np.int64).reshape(-1, 4)}
        if on_pauses:
            arrays["pause_clauses"] = np.array(on_pauses, np.float64)
        if restarts:
            arrays["restarts"] = np.array(sorted(restarts.items()), np.int64)
        return cls(line, name, arrays, settings)

    def _rows(self, name: str, dtype: type, tops: tuple[float, ...]) -> list[list[Any]]:
        if name not in self.arrays:
            return []
        table = self._array(name, dtype, (len(self.arrays[name]), len(tops)))
        if (table < 0).any() or (table >= tops).any():
            raise InputError(f"{name} must name this line's limits and stations.")
        return list(table.tolist())

    def _prepare(self) -> None:
        self._model = timed_model(self.line)
        top = self._model.scale.top.tolist()
        limits, stations, horizon = len(top), self.line.stations, self._model.summary.horizon
        rows = self._rows("clauses", np.int64, (limits, stations, np.inf, np.inf))
        self.clauses = [Clause(*row) for row in rows]
        rows = self._rows("pause_clauses", np.float64, (limits, stations, np.inf, NEVER))
        self.pause_clauses = [PauseClause(int(k), int(s), t, int(cap)) for k, s, t, cap in rows]
        if any(clause.notice >= horizon for clause in self.pause_clauses):
            raise InputError("pause_clauses need pauses, and less notice than twice a limit.")
        self.restarts = dict(self._rows("restarts", np.int64, (limits, NEVER)))
        self.caps = [
            min([most, *(c.cap for c in self.clauses if c.limit == k and not c.down)])
            for k, most in enumerate(top)
        ]
        self._rule = self._compile()

    def _compile(self) -> tuple[Table[records.Clause], NDArray[np.int64]]:
        """The clauses as the kernel's `review` reads them, and each limit's restart level."""
        rows = [(k, 0, 0, cap, NONE) for k, cap in enumerate(self.caps)]
        rows += [(*clause, NONE) for clause in self.clauses if clause.down]
        rows += [(k, s, 0, cap, ticks(notice)) for k, s, notice, cap in self.pause_clauses]
        restarts = [self.restarts.get(k, NEVER) for k in range(len(self.caps))]
        return records.Clause.from_rows(sorted(rows)), np.array(restarts, np.int64)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Older pickles lack some of what `_prepare` derives."""
        vars(self).update(state)
        self._prepare()

    def compiled_rule(self) -> Any:
        predict = getattr(self.predict, "__func__", None)
        plain = type(self).decide is CapPolicy.decide and predict is TimedPolicy.predict
        return self._rule if plain else None

    def decide(self, observations: NDArray[np.float32]) -> NDArray[Any]:
        """A restart level is followed only roughly here, as the policy is asked once in a step."""
        summary = self._model.summary
        down = np.rint((1 - observations[:, summary.up]) * self.line.parallel)
        caps = np.tile(self.caps, (len(observations), 1))

        def lower(limit: int, holds: Any, cap: int) -> None:
            caps[holds & (caps[:, limit] > cap), limit] = cap

        for limit, station, fewest, cap in self.clauses:
            lower(limit, down[:, station] >= fewest, cap)
        for limit, station, notice, cap in self.pause_clauses:
            to_pause = observations[:, summary.pause[station]]
            lower(limit, to_pause <= np.float32(notice / summary.horizon), cap)
        for limit, level in self.restarts.items():
            busy = observations[:, summary.up[self._model.layout.spans[limit].start - 1] + 1]
            lower(limit, busy == 0, level + 1)
        return self._model.scale.actions(caps)
