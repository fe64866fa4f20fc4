"""What the models on the event core share: a clock that counts ticks, and `Box` spaces."""

import abc
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
from gymnasium import spaces

from restime_gym.errors import InputError, TooLargeError
from restime_gym.events.batch import EventBatch
from restime_gym.events.kernel.records import TICKS, ticks
from restime_gym.events.state.placing import placed
from restime_gym.events.state.site import Site
from restime_gym.events.state.snapshot import snapshot
from restime_gym.events.state.start import Start, copy_of
from restime_gym.interface.floor import FloorState
from restime_gym.interface.line import AnyLine
from restime_gym.interface.model import JointActions, Model, TimeScales
from restime_gym.support import checks
from restime_gym.support.durations import in_words, natural_unit, seconds

LONGEST_RUN = 2**58  # ticks: some 9,000 years
_WORK_OF_AN_EVENT = 150
_MOST_EVENTS = 1e12  # about a day on one core
_MOST_COUNTS = 5_000_000


class EventModel(Model):
    """A model whose rates are per hour.

    Args:
        line: what it models.
        step_time: the seconds of one step.
        event_rate: about its events in a second.
        counted: the groups and limits that each replication counts for.
    """

    per, together, run_bits = "hour", 1, 0
    _last_placed: tuple[FloorState, Start] | None = None  # planners start from one state often

    def __init__(self, line: AnyLine, step_time: float, event_rate: float, counted: int) -> None:
        self.line, self.step_length = line, ticks(step_time)
        self._step_time, self.event_rate, self._counted = step_time, event_rate, counted

    def observation_space(self) -> spaces.Space[Any]:
        return self._box(0.0, len(self.observation_labels()))

    def _box(self, low: float, size: int) -> spaces.Box:
        """A saved model keeps its spaces and nothing else of the line, so they carry the interval.

        It is no subclass, since such a model must load where this package is absent.
        """
        space = spaces.Box(low, 1.0, (size,), np.float32)
        vars(space)["restime_interval"] = float(self._step_time)
        return space

    @abc.abstractmethod
    def site(self) -> Site:
        """The plant at time 0, with the names by which a `FloorState` refers to it."""

    def start_state(self, options: Mapping[str, Any] | FloorState | None) -> Start | None:
        if isinstance(options, FloorState):
            options = {"state": options}
        if not options:
            return None
        state = options.get("state")
        if isinstance(state, Mapping):
            state = FloorState.from_dict(state)
        if len(options) > 1 or not isinstance(state, FloorState):
            raise InputError(
                f"options has {list(options)}; give only state, a FloorState such as load_state "
                "reads. Without it, a timed line starts empty, and a fab with its lots."
            )
        return self.start_at(state)

    def start_at(self, state: FloorState) -> Start:
        """The plant in this state; an `InputError` if it cannot be so."""
        last = self._last_placed
        if last is None or last[0] is not state:
            last = self._last_placed = (state, placed(self.site(), state))
        return last[1]

    def floor_state(self, batch: EventBatch, row: int) -> FloorState:
        """What can be seen of one plant of a batch."""
        return snapshot(self.site(), copy_of(batch.plants, row))

    def joint_actions(self) -> JointActions:
        raise InputError("This line's action is a Box, with no Discrete form; use PPO or SAC.")

    def _scales(self, *times: float) -> TimeScales:
        """From seconds."""
        lengths = (min(ticks(min(time, 1e12)), LONGEST_RUN // 16) for time in times)
        return TimeScales(*map(self.round_length, lengths))

    def length_for(self, work: float) -> int:
        length = work / (_WORK_OF_AN_EVENT * self.event_rate)
        return min(ticks(length), LONGEST_RUN // 2)

    def round_length(self, length: int) -> int:
        unit = natural_unit(length / TICKS)[1] * TICKS
        return round(float(f"{length / unit:.2g}") * unit)

    def read_length(self, field: str, value: object, low: int) -> int:
        """A bare number counts steps."""
        if isinstance(value, Real):
            return checks.whole(field, value, low) * self.step_length
        return ticks(seconds(field, value, low / 1000, LONGEST_RUN / TICKS))

    def show_length(self, length: int) -> str:
        return in_words(length / TICKS, exact=True)

    def check_run(self, replications: int, length: int, traced: int = 0) -> None:
        if traced:
            raise InputError("trace is for lines in cycles; step this line's environment instead.")
        if replications * self._counted > _MOST_COUNTS:
            raise TooLargeError(f"replications is {replications:,}; give fewer and longer runs.")
        events = replications * (length / TICKS) * self.event_rate
        if events > _MOST_EVENTS or length > LONGEST_RUN:
            raise TooLargeError("This run would take days; give fewer replications or cycles.")
