"""One serial line as a task."""

import functools
import time
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from importlib import resources
from typing import Any

from gymnasium import spaces

from restime_agents.adapter import make_vec_env
from restime_agents.settings import Settings, choose_settings
from restime_agents.tasks.base import Policies, Sizes, Task
from restime_baselines import registry
from restime_baselines.exact.known import known_ceiling, known_optimum, solves_quickly
from restime_baselines.learned.generalist import on_random_lines
from restime_baselines.rules.trials import trial, trial_lengths, trial_notes
from restime_gym import Line, compare, evaluate
from restime_gym.catalog import ALL_LINES, RANDOM_ID, id_of
from restime_gym.errors import InputError, ReadingNote
from restime_gym.evaluation.lengths import check_lengths
from restime_gym.files.idle_when_stopped import other_stops
from restime_gym.files.lines import SomeLine
from restime_gym.interface.model import model_of
from restime_gym.policies.base import AnyPolicy, Predictor
from restime_gym.policies.driver import Driver
from restime_gym.support import draws
from restime_gym.support.estimates import Estimate
from restime_gym.support.workers import Progress
from restime_gym.variants.drawn import RandomLines

SHIPPED = "ppo"
_CURVE_STEPS = 200_000  # for one point


@dataclass(frozen=True)
class LineTask(Task):
    line: SomeLine

    names = (*registry.CONTROLLERS, SHIPPED)
    benchmarked = tuple(name for name in names if name != "optimal")
    measures = ("reward", "production_rate", "consumption_rate", "scrap_rate", "wip")

    @property
    def per(self) -> str:
        return model_of(self.line).per

    def to_dict(self) -> dict[str, Any]:
        return self.line.to_dict()

    @property
    def _is_random(self) -> bool:
        return isinstance(self.line, RandomLines)

    @property
    def _scored(self) -> SomeLine:
        """A controller is built for each random line, so a family is scored on a fixed set."""
        return self.line.replace(lines="test") if id_of(self.line) == RANDOM_ID else self.line

    def _acts_in_a_box(self) -> bool:
        return isinstance(model_of(self.line).action_space(), spaces.Box)

    def check_algorithm(self, algorithm: str) -> None:
        if algorithm in ("dqn", "maskable-ppo") and not isinstance(self.line, Line):
            raise InputError(f"algo is {algorithm}, which is not for this line; use ppo or a2c.")

    def settings(self, algorithm: str, seed: int, overrides: Mapping[str, Any]) -> Settings:
        kind = "box" if self._acts_in_a_box() else "rows" if self._is_random else None
        tables = (kind, id_of(self.line))
        chosen = choose_settings(algorithm, tables, seed, overrides)
        if "episode_cycles" in overrides:
            return chosen
        # An agent must see the line full, and broken down for long.
        model = model_of(self.line)
        slowness = max(1, round(model.time_scales().filling / model.step_length / 250))
        return replace(chosen, episode_cycles=chosen.episode_cycles * slowness)

    def model(self, settings: Settings, steps_done: int) -> Any:
        from restime_agents.control_variate import LucklessEnv
        from restime_agents.models import build_model, kanban_action
        from restime_agents.training_env import PairedEnv, TrainingEnv

        make = functools.partial(
            make_vec_env,
            self.line,
            settings.n_envs,
            discrete=settings.algorithm == "dqn",
            max_episode_steps=settings.episode_cycles,
        )
        if settings.keywords.get("paired") and self._acts_in_a_box():
            envs: TrainingEnv = PairedEnv(make(), make(), kanban_action(self.line, settings.seed))
        elif settings.keywords.get("luckless") and LucklessEnv.fits(self.line):
            envs = LucklessEnv(make())
        else:
            envs = TrainingEnv(make())
        return build_model(settings, self.line, envs, steps_done)

    def export(self, model: Any, name: str, notes: dict[str, Any]) -> AnyPolicy[Any]:
        from restime_agents.models import to_network

        return to_network(model, self.line, name, notes)

    def curve_point(self, policy: Predictor, seed: int) -> Estimate[float]:
        steps = max(3 * trial_lengths(self.line).warmup // model_of(self.line).step_length, 1)
        count = min(max(_CURVE_STEPS // steps, 16), 256)
        return trial(self.line, policy, count, seed, "curve", brief=True).reward

    def levels(self, build: Callable[[list[str]], Policies], seed: int) -> dict[str, float]:
        """No control, the simple rule, and the strongest of the papers' controllers."""
        quick = quick_baselines(self.line)
        names: list[str] = [name for name in ("none", "kanban") if name in quick]
        papers = [name for name in self.rivals() if name in quick]
        if self._is_random:  # the others would take minutes to build
            names, papers = ["none", "generalist"], []
        levels = {
            name: evaluate(self.line, p).reward.mean for name, p in build(names + papers).items()
        }
        return {name: levels[name] for name in names + sorted(papers, key=levels.__getitem__)[-1:]}

    def curve_note(self) -> str | None:
        short = "the curve's runs are too short for this line; check it with compare."
        return short if trial_notes(self.line) else None

    def compared(self) -> list[str]:
        return quick_baselines(self.line) + [SHIPPED] * (id_of(self.line) not in (None, RANDOM_ID))

    def _shipped_id(self) -> str | None:
        shape = model_of(self.line).shape
        alike = (k for k, line in ALL_LINES.items() if model_of(line).shape == shape)
        return id_of(self.line) or next(alike, None)

    def misfit(self, name: str) -> InputError | None:
        if name != SHIPPED:
            reason = registry.misfit(name, self.line)
            return reason and registry.refusal(name, self.line, reason)
        if self._shipped_id():
            return None
        return InputError(
            "No shipped ppo agent fits a line of this shape. Train one with `restime train`, and "
            f"give its folder; or choose from: {', '.join(registry.fitting(self.line))}."
        )

    def build(self, name: str, seed: int, progress: Progress | None) -> Predictor:
        if name != SHIPPED:
            return registry.make_policy(name, self.line, seed=seed, progress=progress)  # type: ignore[no-any-return]
        if reason := self.misfit(name):
            raise reason
        policy = shipped_agent(self._shipped_id())
        self.check_fits(name, policy)
        self.note_origin(name, policy)
        return policy

    def check_fits(self, spec: str, policy: AnyPolicy[Any]) -> None:
        if cure := other_stops(policy.line, self.line):
            policy.check_fits(self.line.replace(idle_when_stopped=policy.line.idle_when_stopped))
            raise InputError(f"The policy {spec} does not fit this line. {cure}")
        policy.check_fits(self.line)

    def note_origin(self, spec: str, policy: AnyPolicy[Any]) -> None:
        if isinstance(policy.line, RandomLines):
            return
        if policy.line.to_dict() | {"names": 0} != self.line.to_dict() | {"names": 0}:
            origin = id_of(policy.line) or "a line"
            note = f"{spec} was made for {origin} with other rates or weights."
            warnings.warn(note, ReadingNote, stacklevel=3)

    def for_factory(self) -> object:
        return self.line

    def check_sizes(self, sizes: Sizes) -> None:
        check_lengths(self.line, *sizes)
        if self._scored != self.line:
            note = f"{RANDOM_ID} is scored on the lines of its set `test`, taken in turn."
            warnings.warn(note, ReadingNote, stacklevel=2)

    def compare(
        self, policies: Policies, sizes: Sizes, seed: int, baseline: str, progress: Progress | None
    ) -> Any:
        optimum = None if "optimal" in policies else self.optimum()
        return compare(
            self._scored,
            policies,
            *sizes,
            seed,
            baseline=baseline,
            optimum=optimum,
            ceiling=self.ceiling(),
            progress=progress,
        )

    def score(self, policy: Predictor, sizes: Sizes, seed: int) -> dict[str, Any]:
        result = evaluate(self._scored, policy, *sizes, seed)
        return {name: getattr(result, name).to_dict() for name in self.measures} | {
            "rewards": result.rewards.tolist(),
            **{name: getattr(result, name) for name in ("cycles", "warmup", "settled", "notes")},
            "decision_seconds": decision_seconds(self._scored, policy),
        }

    def rivals(self) -> list[str]:
        return registry.paper_controllers(self.line)

    def optimum(self) -> float | None:
        return known_optimum(self.line)

    def ceiling(self) -> float | None:
        return known_ceiling(self.line)


def shipped_agent(env_id: object) -> AnyPolicy[Any]:
    if env_id == RANDOM_ID:
        return on_random_lines(RandomLines())
    with resources.as_file(resources.files("restime_agents") / "shipped" / f"{env_id}.npz") as path:
        return registry.load_policy(path)  # type: ignore[no-any-return]


def quick_baselines(line: SomeLine) -> list[str]:
    """The controllers that fit a line and take seconds to build."""
    slow = {"lookahead"} | ({"linear-rl"} if line.machines > 8 else set())
    slow |= {"kanban"} if isinstance(line, RandomLines) else set()
    slow |= set() if solves_quickly(line) else {"optimal"}
    return [name for name in registry.fitting(line) if name not in slow]


def decision_seconds(line: SomeLine, policy: Predictor) -> float:
    """The median time of `predict` for one observation."""
    batch, times = model_of(line).batch(1), []
    batch.seed(draws.consecutive(0, 1))
    batch.reset()
    driver = Driver(batch, policy)
    for _ in range(101):
        began = time.perf_counter()
        actions = driver.decide()
        times.append(time.perf_counter() - began)
        batch.step(actions)
    return sorted(times)[50]
