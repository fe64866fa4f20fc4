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
    if not isinstance(given, Mapping):
        return given if isinstance(given, Schedule) else load_schedule(given)
    try:  # as a spec holds it
        tasks = [Task(**task) for task in given["tasks"]]
        return Schedule(tasks, {tuple(key): minutes for key, minutes in given["conversions"]})
    except (KeyError, TypeError) as error:
        raise InputError(f"schedule is damaged ({error}); give a Schedule or its file.") from None


class AssemblyRecoveryEnv(PlainSpec, gym.Env[NDArray[np.float32], Any]):
    """Dispatch the next lots of one operation, after one of its machines has failed for hours.

    ## Actions
    The machine that is free first chooses. `Discrete(lots + 1)`: action i gives it lot i, for
    which it waits if the lot has yet to arrive; the last action closes it for the episode.
    `action_masks` allows the lots that the machine is qualified for, and closing if other
    machines can take every lot. A masked action stands for the allowed lot that is due first.

    ## Observation
    A float32 `Box` in [−1, 1]: the choosing machine, one-hot, then a row for each lot, all 0
    once it is dispatched. A row holds whether this machine can take the lot; its group; its
    start and lateness if chosen; its ready time, due time, deadline and planned start; its
    process time and earliest start on each machine; and its planned machine, one-hot. Times
    count from when the choosing machine is free, and t minutes are written t / (240 + |t|).

    ## Start
    A random machine fails for 200 to 400 minutes in mid-lot; that lot waits again.
    `reset(options={"failure": Failure(...)})` chooses the failure.

    ## Reward
    −(the lot's delay + `violation_minutes` if its window is broken), in hours.

    ## End
    It terminates when every lot is dispatched.

    ## Info
    The step's `delay` in minutes and its `violations`.

    ## Arguments
    - `schedule`: a `Schedule` or its file; a fixed synthetic one by default.
    - `operation`: where failures happen; the second by default, or the only one.
    - `lots`: the most lots in an episode.
    - `violation_minutes`: the delay that one broken window is worth.
    - `render_mode`: `"ansi"` lists each machine's lots. `"rgb_array"` draws them.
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
        return vars(self)["tools"]

    @property
    def failure(self) -> Failure:
        """This episode's; `reset(options={"failure": …})` chooses one."""
        if "failure" not in vars(self):
            raise AttributeError("There is no failure before reset().")
        return vars(self)["failure"]  # type: ignore[no-any-return]

    def __setstate__(self, saved: dict[str, Any]) -> None:
        self.__dict__ |= writable(saved)

    def _plain(self, name: str, value: Any) -> Any:
        if name != "schedule" or not value:
            return super()._plain(name, value)
        conversions = [[list(key), minutes] for key, minutes in self.schedule.conversions.items()]
        return {"tasks": list(map(asdict, self.schedule.tasks)), "conversions": conversions}

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[NDArray[np.float32], dict[str, Any]]:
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
        vars(self)["failure"], self._tasks = failure, [forecast.tasks[index] for index in tasks]
        self._problem = problem = problem_of(
            self.schedule, forecast, [failure], failure.at, tasks, len(tasks), self.tools
        )
        self._times, self._first = problem.times.copy(), problem.first.copy()
        self._free = np.maximum(problem.first.min(axis=1), failure.at)
        return self._observe(), {"delay": 0.0, "violations": 0}

    def _chooser(self) -> int:
        return int(np.where(self._times.any(axis=1), self._free, np.inf).argmin())

    def action_masks(self) -> NDArray[np.bool_]:
        mask, qualified = np.zeros(self.lots + 1, dtype=np.bool_), self._times > 0
        if qualified.any():
            own = qualified[self._chooser()]
            mask[: len(own)] = own
        mask[-1] = not qualified.any() or (qualified.sum(axis=0)[own] > 1).all()
        return mask

    def step(self, action: Any) -> tuple[NDArray[np.float32], float, bool, bool, dict[str, Any]]:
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
        p, k, slots = self._problem, self._chooser(), np.flatnonzero(self._times.any(axis=0))
        now = self._free[k]
        ready, due, deadline, start = (
            t[slots] - now for t in (p.ready, p.due, p.deadline, p.start)
        )
        by_machine = (
            self._times[:, slots],
            self._first[:, slots] - now,
            p.setups,
        )
        by_lot: tuple[Any, ...] = (p.group[slots], ready, due, deadline, p.machine[slots], start)
        return encode(Situation(Problem(len(slots), *by_machine, *by_lot), slots, k), self.lots)

    @property
    def dispatched(self) -> list[Task]:
        """The tasks that have been given a machine in this episode, with their times."""
        return [task for k, task in enumerate(self._tasks) if not self._times[:, k].any()]

    def render(self) -> Any:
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
