"""What training, policy lookup and the benchmark need to know of their target."""

import abc
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, ClassVar

from restime_agents.settings import Settings
from restime_gym.errors import InputError
from restime_gym.policies.base import AnyPolicy, Predictor
from restime_gym.support.estimates import Estimate
from restime_gym.support.workers import Progress

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Sizes = tuple[int, Any, Any]  # replications, cycles and warm-up; None where each run chooses
Policies = Mapping[str, Predictor]


class Task(abc.ABC):
    """Something to train, compare and benchmark on.

    A new kind of line registers in `kinds.py`. Anything else subclasses this, and enters its id
    in `tasks.BY_ID`.

    Tasks of equal content must be equal, and must pickle: runs and jobs hold them.

    Attributes:
        algorithm: what `train` uses by default.
        names: its policies that have a name.
        benchmarked: those that a benchmark runs by default.
        idle: the one that does nothing, which is a rival in every benchmark.
        measures: the estimates in a `score`.
        has_maps: whether `restime export` draws its rules as decision maps by default.
    """

    algorithm: ClassVar[str] = "ppo"
    names: ClassVar[tuple[str, ...]]
    benchmarked: ClassVar[tuple[str, ...]]
    idle: ClassVar[str] = "none"
    measures: ClassVar[tuple[str, ...]]
    has_maps: ClassVar[bool] = False

    @property
    @abc.abstractmethod
    def per(self) -> str:
        """What a reward refers to. Rewards of different units are never pooled."""

    @abc.abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """As run.json and settings.json hold it: a line, or `{"task": id}`."""

    # Training

    def for_algorithm(self, algorithm: str | None) -> "Task":
        """The task that trains with this algorithm."""
        return self

    @abc.abstractmethod
    def check_algorithm(self, algorithm: str) -> None:
        """Refuse an algorithm that cannot learn this task."""

    @abc.abstractmethod
    def settings(self, algorithm: str, seed: int, overrides: Mapping[str, Any]) -> Settings:
        """The tuned settings for this task, with the user's overrides."""

    @abc.abstractmethod
    def model(self, settings: Settings, steps_done: int) -> Any:
        """A Stable-Baselines3 model on the training environment."""

    @abc.abstractmethod
    def export(self, model: Any, name: str, notes: dict[str, Any]) -> AnyPolicy[Any]:
        """Its deterministic policy, which runs without torch."""

    @abc.abstractmethod
    def curve_point(self, policy: Predictor, seed: int) -> Estimate[float]:
        """A quick reward, on draws that `compare` and `score` never meet."""

    @abc.abstractmethod
    def levels(self, build: Callable[[list[str]], Policies], seed: int) -> dict[str, float]:
        """The baselines' rewards, to draw beside the learning curve."""

    def curve_note(self) -> str | None:
        """A caution to print with the learning curve, if it needs one."""
        return None

    # Policies

    @abc.abstractmethod
    def compared(self) -> list[str]:
        """What `restime compare` runs by default."""

    def misfit(self, name: str) -> InputError | None:
        """Why one of `names` cannot be built here."""
        return None

    @abc.abstractmethod
    def build(self, name: str, seed: int, progress: Progress | None) -> Predictor:
        """The policy that one of `names` stands for."""

    @abc.abstractmethod
    def check_fits(self, spec: str, policy: AnyPolicy[Any]) -> None:
        """Refuse a stored policy, which may be of any task."""

    def note_origin(self, spec: str, policy: AnyPolicy[Any]) -> None:  # noqa: B027
        """Warn if a stored policy fits, but was made for something else."""

    @abc.abstractmethod
    def for_factory(self) -> object:
        """What a user's `module:factory` is called with."""

    # Scoring

    @property
    def replications(self) -> int:
        """How many `restime compare` runs by default."""
        return 256

    @property
    def benchmark_replications(self) -> int:
        """How many a benchmark runs by default."""
        return 256

    @abc.abstractmethod
    def check_sizes(self, sizes: Sizes) -> None:
        """Refuse a simulation of these sizes before any policy is built."""

    @abc.abstractmethod
    def compare(
        self, policies: Policies, sizes: Sizes, seed: int, baseline: str, progress: Progress | None
    ) -> Any:
        """A result with `table()`, `rewards()` and `to_dict()`."""

    def chart(self, result: Any, title: str) -> "Figure":
        """What `restime compare --plot` draws of a result of `compare`."""
        from restime_gym.evaluation.charts import reward_chart

        optimum = getattr(result, "optimum", None)
        return reward_chart(result.rewards(), title, optimum, f"reward per {self.per}")

    @abc.abstractmethod
    def score(self, policy: Predictor, sizes: Sizes, seed: int) -> dict[str, Any]:
        """As JSON: `measures`, each replication's `rewards`, and `decision_seconds`."""

    def scores_in_passes(self) -> bool:
        """Whether each of a score's `rewards` is the mean of a pass through a set of lines."""
        return False

    @abc.abstractmethod
    def rivals(self) -> list[str]:
        """A benchmark's baseline is the strongest of these and `idle`."""

    def ceiling(self) -> float | None:
        """A proven bound on the optimum, if one is stored."""
        return None

    def optimum(self) -> float | None:
        """The best possible reward, if it is stored or quick to find."""
        return None
