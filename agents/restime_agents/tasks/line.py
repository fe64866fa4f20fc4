"""What the tasks of all kinds of line share. `kinds.py` has what differs."""

import time
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from importlib import resources
from typing import TYPE_CHECKING, Any, ClassVar

from restime_agents.adapter import make_vec_env
from restime_agents.settings import Settings, choose_settings
from restime_agents.tasks.base import Policies, Sizes, Task
from restime_baselines import registry
from restime_baselines.exact.known import known_ceiling, known_optimum, solves_quickly
from restime_baselines.rules.trials import trial, trial_lengths, trial_notes
from restime_gym import DispatchRule, compare, evaluate
from restime_gym.catalog import SERIAL_LINES, Target, id_of
from restime_gym.errors import InputError, ReadingNote
from restime_gym.evaluation.lengths import check_lengths
from restime_gym.evaluation.simulation import Simulation
from restime_gym.files.idle_when_stopped import other_stops
from restime_gym.files.lines import SomeLine
from restime_gym.interface.model import model_of
from restime_gym.policies.asking import owner_of
from restime_gym.policies.base import AnyPolicy, Predictor
from restime_gym.policies.choosing import model_for
from restime_gym.policies.driver import Driver
from restime_gym.support.estimates import Estimate
from restime_gym.support.workers import Progress

if TYPE_CHECKING:
    from stable_baselines3.common.vec_env import VecEnv

    from restime_agents.vec_env import LineVecEnv

SHIPPED = "ppo"
_CURVE_STEPS = 200_000  # for one point
_MOST_MACHINES_FOR_QUICK_RL = 8


@dataclass(frozen=True)
class LineTask(Task):
    """A line as a task. Each kind of line has a subclass, which overrides what differs.

    Attributes:
        kind: a word for the kind of line.
        algorithms: those that can drive its action space.
        settings_table: the table of `settings.toml` that changes the defaults for this kind.
        network: the class of a trained agent, which runs without torch.
        slow_controllers: those that take minutes to build on this kind.
    """

    line: SomeLine

    kind: ClassVar[str]
    algorithms: ClassVar[tuple[str, ...]] = ("ppo", "a2c")
    settings_table: ClassVar[str | None] = None
    network: ClassVar[type[AnyPolicy[Any]]]
    slow_controllers: ClassVar[tuple[str, ...]] = ("lookahead",)

    names = (*registry.CONTROLLERS, SHIPPED)
    # `optimal` is slow, and a fab's task has its own list.
    benchmarked = tuple(name for name in names if name not in ("optimal", *registry.FAB_RULES))
    measures: ClassVar[tuple[str, ...]] = (
        "reward",
        "production_rate",
        "consumption_rate",
        "scrap_rate",
        "wip",
    )

    @property
    def per(self) -> str:
        return model_of(self.line).per

    def to_dict(self) -> dict[str, Any]:
        return self.line.to_dict()

    # Training

    def check_algorithm(self, algorithm: str) -> None:
        if algorithm not in self.algorithms:
            allowed = " or ".join(self.algorithms)
            raise InputError(f"algo is {algorithm}, which is not for this line; use {allowed}.")

    def settings(self, algorithm: str, seed: int, overrides: Mapping[str, Any]) -> Settings:
        tables = (self.settings_table, id_of(self.line))
        chosen = choose_settings(algorithm, tables, seed, overrides)
        if "episode_cycles" in overrides:
            return chosen
        # An agent must see the line full, and broken down for long.
        model = model_of(self.line)
        slowness = max(1, round(model.time_scales().filling / model.step_length / 250))
        return replace(chosen, episode_cycles=chosen.episode_cycles * slowness)

    def vec_env(self, settings: Settings, details: bool = False) -> "LineVecEnv":
        """A run's batch of lines, with their plain observations and rewards."""
        return make_vec_env(
            self.line,
            settings.n_envs,
            discrete=settings.algorithm == "dqn",
            max_episode_steps=settings.episode_cycles,
            details=details,
        )

    def training_env(self, settings: Settings) -> "VecEnv":
        """`vec_env` as the agent sees it. A kind may reduce the reward's variance here."""
        from restime_agents.training_env import TrainingEnv

        return TrainingEnv(self.vec_env(settings))

    def model(self, settings: Settings, steps_done: int) -> Any:
        """A perceptron that runs or stops machines. A kind with other actions overrides this."""
        from restime_agents import models

        model = models.new_model(settings, self.training_env(settings), steps_done)
        if settings.algorithm != "dqn":
            models.start_running(model, model_of(self.line).run_bits)
        return model

    def export(self, model: Any, name: str, notes: dict[str, Any]) -> AnyPolicy[Any]:
        from restime_agents.models import layers_of

        arrays, form = layers_of(model)
        return self.network(self.line, name, arrays, form | notes)

    def curve_point(self, policy: Predictor, seed: int) -> Estimate[float]:
        steps = max(3 * trial_lengths(self.line).warmup // model_of(self.line).step_length, 1)
        count = min(max(_CURVE_STEPS // steps, 16), 256)
        return trial(self.line, policy, count, seed, "curve", brief=True).reward

    def level_names(self) -> tuple[list[str], list[str]]:
        """The baselines that are always drawn, and those of which only the strongest is."""
        quick = self.quick_baselines()
        simple: list[str] = [name for name in ("none", "kanban") if name in quick]
        papers = [name for name in self.rivals() if name in quick]
        return simple, papers

    def levels(self, build: Callable[[list[str]], Policies], seed: int) -> dict[str, float]:
        """No control, the simple rule, and the strongest of the papers' controllers."""
        simple, papers = self.level_names()
        rewards = {}
        for name, policy in build(simple + papers).items():
            rewards[name] = evaluate(self.line, policy).reward.mean
        drawn = list(simple)
        if papers:
            ranked = sorted(papers, key=lambda name: rewards[name])
            drawn.append(ranked[-1])
        return {name: rewards[name] for name in drawn}

    def curve_note(self) -> str | None:
        if trial_notes(self.line):
            return "the curve's runs are too short for this line; check it with compare."
        return None

    # Policies

    def quick_baselines(self) -> list[str]:
        """The controllers that fit the line and take seconds to build."""
        slow = set(self.slow_controllers)
        if self.line.machines > _MOST_MACHINES_FOR_QUICK_RL:
            slow.add("linear-rl")
        if not solves_quickly(self.line):
            slow.add("optimal")
        return [name for name in registry.fitting(self.line) if name not in slow]

    def compared(self) -> list[str]:
        names = self.quick_baselines()
        if id_of(self.line):
            names.append(SHIPPED)
        return names

    def shipped_agent(self, env_id: str) -> AnyPolicy[Any]:
        """The trained agent that ships for an id of this kind."""
        packaged = resources.files("restime_agents") / "shipped" / f"{env_id}.npz"
        with resources.as_file(packaged) as path:
            return registry.load_policy(path)  # type: ignore[no-any-return]

    def _shipped_id(self) -> str | None:
        """The line's id, or else the first id whose line has the same shape."""
        shape = model_of(self.line).shape
        alike = (name for name, line in SERIAL_LINES.items() if model_of(line).shape == shape)
        return id_of(self.line) or next(alike, None)

    def _no_shipped_agent(self) -> InputError:
        return InputError(
            "No shipped ppo agent fits a line of this shape. Train one with `restime train`, and "
            f"give its folder; or choose from: {', '.join(registry.fitting(self.line))}."
        )

    def misfit(self, name: str) -> InputError | None:
        if name == SHIPPED:
            return None if self._shipped_id() else self._no_shipped_agent()
        reason = registry.misfit(name, self.line)
        return registry.refusal(name, self.line, reason) if reason else None

    def build(self, name: str, seed: int, progress: Progress | None) -> Predictor:
        if name != SHIPPED:
            return registry.make_policy(name, self.line, seed=seed, progress=progress)  # type: ignore[no-any-return]
        env_id = self._shipped_id()
        if env_id is None:
            raise self._no_shipped_agent()
        policy = self.shipped_agent(env_id)
        self.check_fits(name, policy)
        self.note_origin(name, policy)
        return policy

    def check_fits(self, spec: str, policy: AnyPolicy[Any]) -> None:
        if cure := other_stops(policy.line, self.line):
            policy.check_fits(self.line.replace(idle_when_stopped=policy.line.idle_when_stopped))
            raise InputError(f"The policy {spec} does not fit this line. {cure}")
        policy.check_fits(self.line)

    def note_origin(self, spec: str, policy: AnyPolicy[Any]) -> None:
        # The machines' names do not count.
        if policy.line.to_dict() | {"names": 0} != self.line.to_dict() | {"names": 0}:
            origin = id_of(policy.line) or "a line"
            note = f"{spec} was made for {origin} with other rates or weights."
            warnings.warn(note, ReadingNote, stacklevel=3)

    def for_factory(self) -> object:
        return self.line

    # Scoring

    @property
    def replications(self) -> int:
        return model_of(self.line).replications

    @property
    def benchmark_replications(self) -> int:
        return self.replications

    def scored_line(self) -> SomeLine:
        """What `compare` and `score` simulate."""
        return self.line

    def scored_target(self) -> Target:
        """That line, or the id whose environment a user's policy is written for."""
        return self.scored_line()

    def check_sizes(self, sizes: Sizes) -> None:
        check_lengths(self.scored_line(), self._runs(sizes[0]), *sizes[1:])

    def _runs(self, replications: int) -> int:
        return model_of(self.scored_line()).for_scoring(replications, None)[1]

    def scores_in_passes(self) -> bool:
        return self._runs(1) > 1

    def compare(
        self,
        policies: Policies,
        sizes: Sizes,
        seed: int,
        baseline: str,
        progress: Progress | None,
        log: bool = False,
    ) -> Any:
        optimum = None if "optimal" in policies else self.optimum()
        return compare(
            self.scored_target(),
            policies,
            *sizes,
            seed,
            baseline=baseline,
            optimum=optimum,
            ceiling=self.ceiling(),
            progress=progress,
            log=log,
        )

    def score(self, policy: Predictor, sizes: Sizes, seed: int) -> dict[str, Any]:
        result = evaluate(self.scored_target(), policy, *sizes, seed)
        found = {name: getattr(result, name) for name in self.measures}
        return {name: value.to_dict() for name, value in found.items() if value} | {
            "rewards": result.rewards.tolist(),
            **{name: getattr(result, name) for name in ("cycles", "warmup", "settled", "notes")},
            "decision_seconds": decision_seconds(self.scored_target(), policy),
        }

    def rivals(self) -> list[str]:
        return registry.paper_controllers(self.line)

    def optimum(self) -> float | None:
        return known_optimum(self.line)

    def ceiling(self) -> float | None:
        return known_ceiling(self.line)


def decision_seconds(line: Target, policy: Predictor) -> float | None:
    """The median time of `predict` for one observation; None for a rule that has no `predict`."""
    if isinstance(policy, DispatchRule):
        return None
    run = Simulation.checked(line, None, 0)
    model = model_for(owner_of(policy), run.model, run.dispatch)
    batch, times = model.batch(1).begin(0), []
    driver = Driver(batch, policy, model=model)
    for _ in range(101):
        began = time.perf_counter()
        actions = driver.decide()
        times.append(time.perf_counter() - began)
        batch.step(actions)
    return sorted(times)[50]
