"""What differs between the kinds of line. No other file of this package tests the kind.

A new kind subclasses `LineTask` here, and enters its line's type in `BY_LINE_TYPE`. The methods
import what needs torch when they are called, so that comparing policies does not load it.
"""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, ClassVar

from restime_agents.adapter import make_vec_env
from restime_agents.settings import ALGORITHMS, Settings, choose_settings
from restime_agents.tasks.base import Policies, Sizes, Task
from restime_agents.tasks.episodes import hourly_reward
from restime_agents.tasks.line import SHIPPED, LineTask
from restime_baselines.learned.generalist import on_random_lines
from restime_gym import Fab, Line, TimedLine
from restime_gym.catalog import (
    DISPATCH_ID,
    EPISODE_CYCLES,
    FAB_ID,
    RANDOM_ID,
    SMALL_FAB_ID,
    fab_of,
    id_of,
)
from restime_gym.errors import InputError, ReadingNote
from restime_gym.files.lines import SomeLine
from restime_gym.interface.model import model_of
from restime_gym.policies.base import AnyPolicy, Predictor
from restime_gym.policies.candidates import CandidatePolicy
from restime_gym.policies.groups import GroupNetworkPolicy
from restime_gym.policies.network import NetworkPolicy, TimedNetworkPolicy
from restime_gym.policies.usual_rules import SCORES
from restime_gym.policies.variants import HiddenNetworkPolicy, RowNetworkPolicy
from restime_gym.support.estimates import Estimate
from restime_gym.support.workers import Progress
from restime_gym.variants.drawn import RandomLines
from restime_gym.variants.hidden import HiddenLine

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from stable_baselines3.common.vec_env import VecEnv

_MOST_FEATURES = 1000  # of a control variate, whose fit solves a system of that size
_GROUPS_IN_A_BATCH = 640  # over all the fabs that train side by side
_MOST_GROUPS_OF_A_SMALL_FAB = 30


@dataclass(frozen=True)
class CycleTask(LineTask):
    """The papers' line, whose action runs or stops each machine and places the helpers."""

    line: Line

    kind = "cycle"
    algorithms = ALGORITHMS
    network = NetworkPolicy
    has_maps = True

    def training_env(self, settings: Settings) -> "VecEnv":
        from restime_agents.control_variate import ControlVariateEnv

        # Only Bernoulli machines with no helpers have a fixed chance to be up.
        fixed_chances = not (self.line.is_geometric or self.line.helpers)
        few_features = model_of(self.line).features().size <= _MOST_FEATURES
        if settings.keywords.get("luckless") and fixed_chances and few_features:
            return ControlVariateEnv(self.vec_env(settings))
        return super().training_env(settings)

    def export(self, model: Any, name: str, notes: dict[str, Any]) -> AnyPolicy[Any]:
        from restime_agents.models import head_of

        return super().export(model, name, head_of(model) | notes)

    def note_origin(self, spec: str, policy: AnyPolicy[Any]) -> None:
        # An agent that was trained on random lines is meant for any rates.
        if not isinstance(policy.line, RandomLines):
            super().note_origin(spec, policy)


@dataclass(frozen=True)
class TimedTask(LineTask):
    """A line in clock time, whose action is a `Box` of caps."""

    line: TimedLine

    kind = "timed"
    settings_table = "box"
    network = TimedNetworkPolicy

    def training_env(self, settings: Settings) -> "VecEnv":
        from restime_agents.models import kanban_action
        from restime_agents.training_env import PairedEnv

        if settings.keywords.get("paired"):
            envs, twins = self.vec_env(settings), self.vec_env(settings)
            return PairedEnv(envs, twins, kanban_action(self.line, settings.seed))
        return super().training_env(settings)

    def model(self, settings: Settings, steps_done: int) -> Any:
        from restime_agents import models

        model = models.new_model(settings, self.training_env(settings), steps_done)
        if steps_done == 0:
            models.start_at_action(model, models.kanban_action(self.line, settings.seed))
        if "action_gain" in settings.keywords:
            models.slow_action_layer(model, settings.keywords["action_gain"])
        return model


@dataclass(frozen=True)
class RandomTask(LineTask):
    """A new line in each episode, with a row of observations for each buffer."""

    line: RandomLines

    kind = "random"
    settings_table = "rows"
    network = RowNetworkPolicy
    slow_controllers = ("lookahead", "kanban")  # kanban is tuned afresh for each line

    def training_env(self, settings: Settings) -> "VecEnv":
        from restime_agents.control_variate import RowControlVariateEnv
        from restime_agents.training_env import TrainingEnv

        if settings.keywords.get("luckless"):
            return RowControlVariateEnv(self.vec_env(settings), lines_differ=True)
        return TrainingEnv(self.vec_env(settings), lines_differ=True)

    def model(self, settings: Settings, steps_done: int) -> Any:
        from restime_agents.models import new_model
        from restime_agents.row_policy import RowPolicy

        return new_model(settings, self.training_env(settings), steps_done, RowPolicy)

    def level_names(self) -> tuple[list[str], list[str]]:
        return ["none", "generalist"], []  # the others would take minutes to build

    def compared(self) -> list[str]:
        return self.quick_baselines()  # the shipped agent is among them, as `generalist`

    def shipped_agent(self, env_id: str) -> AnyPolicy[Any]:
        return on_random_lines(RandomLines())

    def note_origin(self, spec: str, policy: AnyPolicy[Any]) -> None:
        """A policy that fits random lines is meant for any rates."""

    def scored_line(self) -> RandomLines:
        """A controller is built for each line, so the endless family is scored on a fixed set."""
        if id_of(self.line.replace(scrap_weight=None)) == RANDOM_ID:
            return self.line.replace(lines="test")
        return self.line

    def check_sizes(self, sizes: Sizes) -> None:
        super().check_sizes(sizes)
        if self.scored_line() != self.line:
            note = f"{RANDOM_ID} is scored on its set `test`; --line-set chooses another."
            warnings.warn(note, ReadingNote, stacklevel=2)


@dataclass(frozen=True)
class HiddenTask(LineTask):
    """A line whose state is only partly observed (a POMDP)."""

    line: HiddenLine

    kind = "hidden"
    network = HiddenNetworkPolicy

    def training_env(self, settings: Settings) -> "VecEnv":
        from restime_agents.control_variate import ControlVariateEnv

        if settings.keywords.get("luckless"):
            return ControlVariateEnv(self.vec_env(settings))
        return super().training_env(settings)


@dataclass(frozen=True)
class FabTask(LineTask):
    """A wafer fab, whose tool groups share one network. A training step is one group's."""

    line: Fab

    kind = "fab"
    settings_table = "groups"
    network: ClassVar[type[AnyPolicy[Any]]] = GroupNetworkPolicy
    algorithms = ("ppo", "a2c", "maskable-ppo")
    slow_controllers = tuple(SCORES)  # each is compiled at its first use
    benchmarked = ("none", "qtcr", "triage", SHIPPED)  # stored benchmarks resume with these
    curve_intervals: ClassVar[int] = EPISODE_CYCLES
    measures = (*LineTask.measures, "late_share", "hours_late", "lead_time", "on_time_share")

    @property
    def per(self) -> str:
        """Its reward counts late passes and not scrap, so it is never pooled with a line's."""
        return "hour in a fab"

    @property
    def _is_small(self) -> bool:
        return len(self.line.groups) <= _MOST_GROUPS_OF_A_SMALL_FAB

    @property
    def benchmark_replications(self) -> int:
        """One run of a large fab takes seconds, and averages over many tools."""
        return self.replications if self._is_small else 4

    def for_algorithm(self, algorithm: str | None) -> Task:
        return ChoosingTask(self.line) if "maskable" in str(algorithm).lower() else self

    def settings(self, algorithm: str, seed: int, overrides: Mapping[str, Any]) -> Settings:
        tables = (self.settings_table, id_of(self.line))
        chosen = choose_settings(algorithm, tables, seed, overrides)
        if chosen.keywords.get("local") and chosen.keywords.get("paired"):
            raise InputError("local and paired are both set; add local=false, or leave out paired.")
        if "n_envs" in overrides:
            return chosen
        return replace(chosen, n_envs=max(_GROUPS_IN_A_BATCH // len(self.line.groups), 1))

    def training_env(self, settings: Settings) -> "VecEnv":
        from restime_agents.group_env import GroupEnv, LocalGroupEnv, PairedGroupEnv

        if settings.keywords.get("local"):
            return LocalGroupEnv(self.vec_env(settings, details=True))
        if settings.keywords.get("paired"):
            return PairedGroupEnv(self.vec_env(settings), self.vec_env(settings))
        return GroupEnv(self.vec_env(settings))

    def model(self, settings: Settings, steps_done: int) -> Any:
        from restime_agents import models

        with warnings.catch_warnings():  # no batch size divides every number of groups
            warnings.filterwarnings("ignore", "You have specified a mini-batch size")
            model = models.new_model(settings, self.training_env(settings), steps_done)
        of_fab: Any = model_of(self.line)
        models.start_at_action(model, of_fab.triage_levers)
        if "action_gain" in settings.keywords:
            models.slow_action_layer(model, settings.keywords["action_gain"])
        return model

    def curve_point(self, policy: Predictor, seed: int) -> Estimate[float]:
        return hourly_reward(self.line, policy, seed, self.curve_intervals)

    def levels(self, build: Callable[[list[str]], Policies], seed: int) -> dict[str, float]:
        rules = build(["none", "qtcr", "triage"])
        return {name: self.curve_point(rule, seed).mean for name, rule in rules.items()}

    def curve_note(self) -> str | None:
        return "the curve and its levels rest on a few short episodes; check it with compare."

    def _shipped_id(self) -> str:
        """A shipped agent runs on any fab, so this is the id that is nearer in size."""
        return SMALL_FAB_ID if self._is_small else FAB_ID

    def misfit(self, name: str) -> InputError | None:
        if name == SHIPPED and self.line.interval != fab_of(SMALL_FAB_ID).interval:
            return InputError(
                "The shipped ppo acts once an hour; give the fab that interval, or train an agent "
                "with `restime train`."
            )
        return super().misfit(name)

    def build(self, name: str, seed: int, progress: Progress | None) -> Predictor:
        if name != SHIPPED:
            return super().build(name, seed, progress)
        if reason := self.misfit(name):
            raise reason
        agent = self.shipped_agent(self._shipped_id())
        assert isinstance(agent, GroupNetworkPolicy | CandidatePolicy)
        if agent.line == self.line:
            return agent
        note = f"{name} was trained on {self._shipped_id()}, and has never seen this fab."
        warnings.warn(note, ReadingNote, stacklevel=2)
        return agent.on(self.line)

    def chart(self, result: Any, title: str) -> "Figure":
        from restime_gym.evaluation.charts import lateness_chart

        return lateness_chart(result, title)


@dataclass(frozen=True)
class ChoosingTask(FabTask):
    """FabDispatch-v0, or any fab under MaskablePPO. A training step is one tool's choice."""

    line: Fab = field(default_factory=lambda: fab_of(SMALL_FAB_ID))

    kind = "fab, lot by lot"
    algorithm = "maskable-ppo"
    settings_table = "candidates"
    network = CandidatePolicy
    curve_intervals = 250

    def to_dict(self) -> dict[str, Any]:
        return {"task": DISPATCH_ID}

    def check_algorithm(self, algorithm: str) -> None:
        if algorithm != self.algorithm:
            raise InputError(
                f"algo is {algorithm}, and train runs only {self.algorithm} on {DISPATCH_ID}; "
                f"use that, or train on its fab, {SMALL_FAB_ID}."
            )

    def settings(self, algorithm: str, seed: int, overrides: Mapping[str, Any]) -> Settings:
        return choose_settings(algorithm, self.settings_table, seed, overrides)

    def model(self, settings: Settings, steps_done: int) -> Any:
        from restime_agents.choosing import ChoosingEnv, SharedPolicy, TimedBuffer
        from restime_agents.models import new_model

        told, episode = _dispatch(settings.keywords), settings.episode_cycles * self.line.interval
        envs = make_vec_env(DISPATCH_ID, settings.n_envs, line=self.line, episode=episode, **told)
        env = ChoosingEnv(envs, settings.keywords["local"])
        buffer = {"rollout_buffer_class": TimedBuffer, "rollout_buffer_kwargs": {"env": env}}
        return new_model(settings, env, steps_done, SharedPolicy, **buffer)

    def export(self, model: Any, name: str, notes: dict[str, Any]) -> AnyPolicy[Any]:
        told, columns = _dispatch(notes["training"]["keywords"]), list(CandidatePolicy.columns)
        return super().export(model, name, {"dispatch": told, "columns": columns} | notes)

    def _shipped_id(self) -> str:
        return DISPATCH_ID

    def scored_target(self) -> str | Fab:
        return DISPATCH_ID if id_of(self.line) == SMALL_FAB_ID else self.line


def _dispatch(keywords: Mapping[str, Any]) -> dict[str, Any]:
    return {"rule": keywords["rule"], "groups": keywords.get("groups")}


BY_LINE_TYPE: dict[type[SomeLine], type[LineTask]] = {
    Line: CycleTask,
    TimedLine: TimedTask,
    RandomLines: RandomTask,
    HiddenLine: HiddenTask,
    Fab: FabTask,
}


def line_task(line: SomeLine) -> LineTask:
    """The task that `BY_LINE_TYPE` gives for a line."""
    for line_type, task_type in BY_LINE_TYPE.items():
        if isinstance(line, line_type):
            return task_type(line)
    raise TypeError(f"{type(line).__name__} has no task; enter one in BY_LINE_TYPE.")
