"""`AssemblyRecovery-v0`."""

import functools
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from restime_gym.assembly.files import load_schedule
from restime_gym.assembly.generator import long_failure, synthetic_schedule
from restime_gym.assembly.model import TOLERANCE, Failure, Schedule, Task
from restime_gym.assembly.observations import Situation, encode, observation_size
from restime_gym.assembly.problem import Problem, problem_of, tool_setups, waiting
from restime_gym.assembly.simulator import play
from restime_gym.errors import InputError, refuse_keywords, refuse_unknown
from restime_gym.interface.batch import writable
from restime_gym.support import checks
from restime_gym.support.attributes import Argument, PlainSpec
from restime_gym.support.storage import PathLike

_KEYWORDS = ("schedule", "operation", "lots", "violation_minutes", "render_mode")


@functools.cache
def _default_schedule() -> Schedule:
    return synthetic_schedule(2026, lots=120, machines=(11, 3))


def _as_schedule(given: Schedule | Mapping[str, Any] | PathLike) -> Schedule:
    if isinstance(given, Schedule):
        return given
    if not isinstance(given, Mapping):
        return load_schedule(given)
    try:  # as a spec holds it
        tasks = [Task(**task) for task in given["tasks"]]
        return Schedule(tasks, {tuple(key): minutes for key, minutes in given["conversions"]})
    except (KeyError, TypeError) as error:
        raise InputError(f"schedule is damaged ({error}); give a Schedule or its file.") from None


class AssemblyRecoveryEnv(PlainSpec, gym.Env[NDArray[np.float32], Any]):
    """Dispatch the next lots of one operation, after one of its machines has failed for hours.

    This is dispatching on parallel machines, with sequence-dependent setups and queue-time
    constraints (windows). The aim is the least total tardiness (delay), with no window broken.

    ## Observation Space
    A float32 `Box` in [−1, 1], of `K + lots * (8 + 3 * K)` values for an operation with K
    machines. It begins with the choosing machine, one-hot. A row for each lot follows, in the
    planned order, and is all 0 once the lot is dispatched or if there is no such lot.

    | columns | meaning |
    |---|---|
    | 0 | 1 if the choosing machine is qualified for the lot |
    | 1 | the lot's product group, as its number from 1 over the number of groups |
    | 2, 3 | its start and its lateness, if it is chosen now |
    | 4 to 7 | its ready time, due time, deadline and planned start |
    | next K | its process time on each machine; 0 if that is not qualified, or is closed |
    | next K | when each machine could be set up for it |
    | last K | its planned machine, one-hot |

    Times count from when the choosing machine is free, and t minutes are written t / (240 + |t|).

    ## Action Space
    `Discrete(lots + 1)`. The machine that is free first chooses. Action i gives it lot i, for
    which it waits if the lot has yet to arrive; the last action closes it for the episode.
    `action_masks` allows the lots that the machine is qualified for, and closing if other
    machines can take every lot. A masked action stands for the allowed lot that is due first.

    ## Rewards
    −(the lot's delay + `violation_minutes` if its window is broken), in hours. Closing a machine
    gives 0.

    ## Starting State
    The machine of a random lot fails for 200 to 400 minutes in mid-lot; that lot waits again.
    `reset(options={"failure": Failure(...)})` chooses the failure. Nothing else is random, so
    policies that are run on the same seeds are compared under common random numbers.

    ## Episode End
    The episode terminates when every lot is dispatched. It is never truncated.

    ## Information
    `info` holds the step's `delay` in minutes, and its `violations`, which is 0 or 1.

    ## Version History
    - v0: the first version.

    ## Arguments
    `gymnasium.make("AssemblyRecovery-v0", ...)` passes these on.

    Args:
        schedule: A `Schedule` or its file; a fixed synthetic one by default. A mapping is a
            schedule as the environment's spec stores it.
        operation: Where failures happen; the second by default, or the only one.
        lots: The most lots in an episode, from 1 to 500.
        violation_minutes: The delay that one broken window is worth.
        render_mode: `"ansi"` lists each machine's lots, and `"rgb_array"` draws a Gantt chart.
        **unknown: Any other keyword is refused, with the nearest known one.

    Raises:
        InputError: If an argument is out of range, or the schedule holds downtime.
    """

    metadata = {"render_modes": ["ansi", "rgb_array"], "render_fps": 4}  # noqa: RUF012

    def __init__(
        self,
        schedule: Schedule | Mapping[str, Any] | PathLike | None = None,
        operation: str | None = None,
        lots: int = 24,
        violation_minutes: float = 600.0,
        render_mode: str | None = None,
        **unknown: object,
    ) -> None:
        refuse_keywords(unknown, _KEYWORDS)
        schedule = _as_schedule(schedule or _default_schedule())
        if schedule.downtime:
            raise InputError("schedule holds downtime, which dispatching cannot avoid; remove it.")
        operation = str(operation or schedule.operations[:2][-1])
        refuse_unknown([operation], schedule.operations, "operation")
        vars(self).update(
            schedule=schedule,
            operation=operation,
            lots=checks.whole("lots", lots, 1, 500),
            violation_minutes=self._take_minutes(violation_minutes),
            render_mode=self._take_mode(render_mode),
            tools=tool_setups(schedule, operation),
        )
        self._machines = self.schedule.machines_at(self.operation)
        size = observation_size(self.lots, len(self._machines))
        self.observation_space = gym.spaces.Box(-1.0, 1.0, (size,), np.float32)
        self.action_space = gym.spaces.Discrete(self.lots + 1)
        self._times = np.zeros((len(self._machines), 0))  # 0 for closed machines and placed lots

    def _take_minutes(self, minutes: float) -> float:
        return checks.number("violation_minutes", minutes)

    def _take_mode(self, mode: str | None) -> str | None:
        refuse_unknown(filter(None, [mode]), self.metadata["render_modes"], "render_mode")
        return mode

    schedule = Argument[Schedule]()
    operation = Argument[str]()
    lots = Argument[int]()
    violation_minutes = Argument(_take_minutes)
    render_mode: Any = Argument(_take_mode)

    @property
    def tools(self) -> Any:
        """The operation's groups, and its setup times by machine, old group and new group."""
        return vars(self)["tools"]

    @property
    def failure(self) -> Failure:
        """This episode's; `reset(options={"failure": …})` chooses one."""
        if "failure" not in vars(self):
            raise AttributeError("There is no failure before reset().")
        return vars(self)["failure"]  # type: ignore[no-any-return]

    def __setstate__(self, saved: dict[str, Any]) -> None:
        self.__dict__ |= writable(saved)

    def _differs_from_id(self, spec: gym.envs.registration.EnvSpec) -> bool:
        if spec.id != "AssemblyRecovery-v0" or spec.kwargs.keys() <= {"render_mode"}:
            return False
        usual = AssemblyRecoveryEnv()
        names = ("schedule", "operation", "lots", "violation_minutes")
        return any(getattr(self, name) != getattr(usual, name) for name in names)

    def _plain(self, name: str, value: Any) -> Any:
        if name != "schedule" or not value:
            return super()._plain(name, value)
        conversions = [[list(key), minutes] for key, minutes in self.schedule.conversions.items()]
        return {"tasks": list(map(asdict, self.schedule.tasks)), "conversions": conversions}

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[NDArray[np.float32], dict[str, Any]]:
        """Start an episode at the moment of a failure.

        Args:
            seed: Seeds the failures of this episode and of those that follow.
            options: May hold `"failure"`, a `Failure` to use in place of a random one.

        Returns:
            The first observation, and an `info` with no delay and no violations.

        Raises:
            InputError: If the failure is at another operation, or after the last lot.
        """
        refuse_unknown(options or {}, ["failure"], "reset option")
        super().reset(seed=seed)
        drawn = long_failure(self.schedule, self.operation, int(self.np_random.integers(2**62)))
        failure = (options or {}).get("failure", drawn)
        if not isinstance(failure, Failure) or failure.machine not in self._machines:
            raise InputError(f"failure is {failure!r}; give a Failure of one of {self._machines}.")
        forecast = play(self.schedule, [failure])
        tasks = waiting(self.schedule, forecast, self.operation, failure.at)[: self.lots]
        if not tasks:
            raise InputError(
                f"failure is at {failure.at:g}, after the last lot; give an earlier one."
            )
        vars(self)["failure"] = failure
        self._tasks = [forecast.tasks[index] for index in tasks]
        self._problem = problem = problem_of(
            self.schedule, forecast, [failure], failure.at, tasks, len(tasks), self.tools
        )
        self._times, self._first = problem.times.copy(), problem.first.copy()
        self._free = np.maximum(problem.first.min(axis=1), failure.at)
        return self._observe(), {"delay": 0.0, "violations": 0}

    def _chooser(self) -> int:
        return int(np.where(self._times.any(axis=1), self._free, np.inf).argmin())

    def action_masks(self) -> NDArray[np.bool_]:
        """Which actions are allowed now, as sb3-contrib's `MaskablePPO` asks.

        Returns:
            A flag for each lot, and a last one for closing the machine.
        """
        mask = np.zeros(self.lots + 1, dtype=np.bool_)
        qualified = self._times > 0
        if not qualified.any():
            mask[-1] = True
            return mask
        can_take = qualified[self._chooser()]
        mask[: len(can_take)] = can_take
        mask[-1] = (qualified.sum(axis=0)[can_take] > 1).all()
        return mask

    def step(self, action: Any) -> tuple[NDArray[np.float32], float, bool, bool, dict[str, Any]]:
        """Give the choosing machine a lot, or close it.

        Args:
            action: The lot's position, or `lots` to close the machine.

        Returns:
            The observation, the reward, whether every lot is dispatched, False, and `info`.

        Raises:
            InputError: If the action is outside the action space.
            gymnasium.error.ResetNeeded: If no episode is running.
        """
        if not self._times.any():
            raise gym.error.ResetNeeded("Call reset() before step().")
        lot = checks.whole("action", action, 0, self.lots)
        problem, k, mask = self._problem, self._chooser(), self.action_masks()
        if not mask[lot]:
            lot = int(np.where(self._times[k] > 0, problem.due, np.inf).argmin())
        delay, violations = 0.0, 0
        if lot == self.lots:
            self._times[k] = 0
        else:
            start = float(max(self._first[k, lot], problem.ready[lot]))
            self._free[k] = finish = start + float(self._times[k, lot])
            self._first[k] = finish + problem.setups[k, problem.group[lot], problem.group]
            self._times[:, lot] = 0
            task = replace(self._tasks[lot], machine=self._machines[k], start=start, finish=finish)
            self._tasks[lot] = task
            delay, violations = task.delay, int(start > problem.deadline[lot] + TOLERANCE)
        reward = -(delay + self.violation_minutes * violations) / 60
        info = {"delay": delay, "violations": violations}
        return self._observe(), reward, not self._times.any(), False, info

    def _observe(self) -> NDArray[np.float32]:
        problem, chooser = self._problem, self._chooser()
        slots = np.flatnonzero(self._times.any(axis=0))
        now = self._free[chooser]
        remaining = Problem(
            movable=len(slots),
            times=self._times[:, slots],
            first=self._first[:, slots] - now,
            setups=problem.setups,
            group=problem.group[slots],
            ready=problem.ready[slots] - now,
            due=problem.due[slots] - now,
            deadline=problem.deadline[slots] - now,
            machine=problem.machine[slots],
            start=problem.start[slots] - now,
        )
        return encode(Situation(remaining, slots, chooser), self.lots)

    @property
    def dispatched(self) -> list[Task]:
        """The tasks that have been given a machine in this episode, with their times."""
        return [task for k, task in enumerate(self._tasks) if not self._times[:, k].any()]

    def render(self) -> Any:
        """Show the lots that are dispatched so far.

        Returns:
            Text or an RGB array, as `render_mode` says; None if there is no mode.
        """
        if self.render_mode == "rgb_array":
            from restime_gym.assembly.gantt import dispatch_picture

            return dispatch_picture(self._machines, self.dispatched, self.failure)
        tasks = sorted(self.dispatched, key=lambda task: task.start)
        rows = (
            f"{name}: "
            + "  ".join(f"{t.lot} {t.start:g}–{t.finish:g}" for t in tasks if t.machine == name)
            for name in self._machines
        )
        return "\n".join(rows) + "\n" if self.render_mode else None
