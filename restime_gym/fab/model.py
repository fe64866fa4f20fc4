"""`Fab` behind the interface that the rest of the project uses."""

import copy
import functools
from typing import Any

import numpy as np
from gymnasium import spaces

from restime_gym.errors import InputError, refuse_unknown
from restime_gym.events.kernel.records import BINS, TICKS, ticks
from restime_gym.events.model import LONGEST_RUN, EventModel
from restime_gym.events.state.site import Site
from restime_gym.fab import capacity
from restime_gym.fab.batch import FabBatch, check_capacity, sizes_of
from restime_gym.fab.choosing import COLUMNS, WAIT, ChoosingBatch
from restime_gym.fab.description import Fab
from restime_gym.fab.features import GroupFeatures, spheres
from restime_gym.fab.levers import TRIAGE
from restime_gym.fab.log import Log
from restime_gym.fab.observations import ENTRIES
from restime_gym.fab.site import site_of
from restime_gym.fab.tally import FabTally
from restime_gym.interface.model import Model, TimeScales, model_of
from restime_gym.support import checks
from restime_gym.support.quantities import DAY

_FILLING = 10  # times the longest route's time in process
_USUAL_LOTS = 5000  # that a run should see released
_MOST_JOB_STEPS = 2_000_000
_SLOWEST_JOBS = 30  # times the least that a set of jobs needs, after which it is given up
_SLOWEST_QUEUE = 0.99  # a load, past which a queue is not waited for


class FabModel(EventModel):
    """A fab is large, so it gets a few long runs."""

    line: Fab
    replications, run_work = 16, 6e9
    is_whole = False  # whether each run lasts until no lot can move any more
    triage_levers = TRIAGE  # of one group

    def __init__(self, fab: Fab) -> None:
        sizes = sizes_of(fab)
        counted = len(fab.groups) + len(fab.limits) + BINS // 32
        super().__init__(fab, fab.interval, sizes.event_rate, counted)
        self.cost = sizes.bytes // 16
        self._rate = sum(map(capacity.release_rate, fab.orders))
        self.reward_scale = max(self._rate * fab.interval, 1e-9)
        self.shape = ("fab", fab.names)
        self.shape_in_words = f"a fab with the {len(fab.names)} groups {', '.join(fab.names[:3])}…"

    def observation_labels(self) -> list[str]:
        return [f"{name}: {entry}" for name in self.line.names for entry in ENTRIES]

    def action_space(self) -> spaces.Space[Any]:
        return self._box(-1.0, 2 * len(self.line.groups))

    def features(self) -> GroupFeatures:
        return GroupFeatures(self.line)

    def spheres(self) -> tuple[Any, Any]:
        """The steps and the limits that each group's levers bear on."""
        return spheres(self.line)

    def site(self) -> Site:
        return site_of(self.line)

    def batch(self, size: int, backend: str = "auto") -> FabBatch:
        check_capacity(self.line)
        batch = self._new_batch(size, backend)
        batch.stops_at_end = self.is_whole
        return batch

    def _new_batch(self, size: int, backend: str) -> FabBatch:
        return FabBatch(self.line, size, backend)

    def time_scales(self) -> TimeScales:
        return self._time_scales

    @functools.cached_property
    def _time_scales(self) -> TimeScales:
        fab = self.line
        routes = {order.route for order in fab.orders} | {lot.route for lot in fab.lots}
        crossing = max(capacity.raw_time(fab, route) for route in routes)
        longest_repair = max(group.mttr or 0 for group in fab.groups)
        last_start = max((order.start for order in fab.orders), default=0)
        filling = last_start + max(_FILLING * crossing, 6 * longest_repair, self._queue_memory())
        # Each group's tools fail in turn, and their maintenance is staggered.
        recurrence = max((group.mtbf or 0) / group.tools for group in fab.groups)
        usual = max(_USUAL_LOTS / self._rate if self._rate else 0, _FILLING * crossing)
        return self._scales(filling, recurrence, usual)

    def _queue_memory(self) -> float:
        """The busiest queue's relaxation time, as if its lots came and went at random."""
        load = min(max(capacity.loads(self.line).values()), _SLOWEST_QUEUE)
        return 2 / (1 - load) ** 2 / self._rate if self._rate else 0

    def as_finite(self) -> tuple[Model, int] | None:
        fab, (filling, _, usual) = self.line, self.time_scales()
        last = max(map(capacity.duration, fab.orders), default=0)
        if last >= capacity.LASTING:
            return None
        steps = sum(count * len(fab.steps_of(route)) for route, count in capacity.jobs(fab).items())
        if steps > _MOST_JOB_STEPS and last * TICKS > filling + max(4 * filling, usual):
            return None  # they are many, and outlast a usual run
        longest = last + _SLOWEST_JOBS * capacity.time_to_clear(fab)
        whole = copy.copy(self)
        whole.is_whole = True
        return whole, min(ticks(longest), LONGEST_RUN)

    def check_run(self, replications: int, length: int, traced: int = 0) -> None:
        if self.is_whole:  # its events end with its lots, long before the bound
            length = ticks(max([DAY, *map(capacity.duration, self.line.orders)]))
        super().check_run(replications, length, traced)
        check_capacity(self.line)

    def log(self, replications: int, start: Any) -> Log:
        names = start.names if start else [lot.name for lot in self.line.lots]
        return Log(self.line, replications, names)

    def tally(self, replications: int, traced: int = 0, backend: str = "numpy") -> FabTally:
        return FabTally(self.line, replications, self.is_whole)


class ChoosingModel(FabModel):
    """A fab as `FabDispatch-v0` shows it.

    Args:
        rule: the compiled form of what orders the candidates.
        told: that `rule` and the agent's `groups`, as the user gave them.
        length: that of an episode, in ticks; 0 if it is scored.
    """

    columns = COLUMNS

    def __init__(self, fab: Fab, rule: Any, told: dict[str, Any], length: int) -> None:
        super().__init__(fab)
        groups = told["groups"]
        if groups is not None and not (checks.is_list(groups) and len(groups)):
            raise InputError(f"groups is {groups!r}; give a list of the tool groups' names.")
        self._asked = list(fab.names if groups is None else groups)
        refuse_unknown(self._asked, fab.names, "group")
        self._rule, self._told, self._length = rule, told, length

    def observation_space(self) -> spaces.Space[Any]:
        """A saved model keeps its spaces, so they say what it was trained beside."""
        space = spaces.Box(-1.0, 1.0, (WAIT, len(COLUMNS)), np.float32)
        vars(space)["restime_dispatch"] = self._told
        return space

    def observation_labels(self) -> list[str]:
        return [f"candidate {place}: {name}" for place in range(WAIT) for name in COLUMNS]

    def action_space(self) -> spaces.Space[Any]:
        return spaces.Discrete(WAIT + 1)

    def _new_batch(self, size: int, backend: str) -> FabBatch:
        asked = np.isin(self.line.names, self._asked)
        return ChoosingBatch(self.line, size, backend, self._rule, asked, self._length)


model_of.register(Fab, functools.lru_cache(maxsize=8)(FabModel))
