"""A training run's folder. Every file in it is arrays, JSON or text, and is written atomically."""

from dataclasses import asdict, dataclass, field
from importlib import metadata
from pathlib import Path
from platform import python_version
from typing import Any, Self

from restime_agents.settings import EVOLUTION, Settings, choose_settings
from restime_agents.tasks import Subject, subject_from_dict
from restime_gym.errors import InputError
from restime_gym.support import storage

RUN_VERSION = 1
RECORD, POLICY, CHECKPOINT = "run.json", "policy.npz", "checkpoint.npz"
_PACKAGES = ("restime-gym", "gymnasium", "numpy")
_FOR_NETWORKS = ("stable-baselines3", "sb3-contrib", "torch")


@dataclass
class Run:
    """What `run.json` records.

    Attributes:
        line: the line, or the `Task` of an id that is not one line.
        curve: the deterministic policy's `reward` and its `half_width` after some `steps`.
        seconds: the time spent training, over all resumes.
    """

    line: Subject
    settings: Settings
    versions: dict[str, str]
    steps_done: int = 0
    seconds: float = 0.0
    curve: list[dict[str, float]] = field(default_factory=list)

    @classmethod
    def new(cls, line: Subject, settings: Settings) -> Self:
        """A run that has not begun, with the versions that are installed."""
        packages = _PACKAGES if settings.algorithm == EVOLUTION else _PACKAGES + _FOR_NETWORKS
        versions = {name: metadata.version(name) for name in packages}
        return cls(line, settings, {"python": python_version()} | versions)

    @property
    def finished(self) -> bool:
        """Whether it has taken all its steps."""
        return self.steps_done >= self.settings.steps

    def to_dict(self) -> dict[str, Any]:
        """The content of `run.json`."""
        return storage.stamp("run", RUN_VERSION) | asdict(self) | {"line": self.line.to_dict()}

    @classmethod
    def from_dict(cls, content: dict[str, Any], source: object) -> Self:
        """The run that `to_dict` gave. `source` names the file in an error."""
        try:
            stored = dict(content["settings"])
            algorithm, seed, keywords = map(stored.pop, ("algorithm", "seed", "keywords"))
            choose_settings(algorithm, None, seed, stored | keywords)  # only to check them
            return cls(
                subject_from_dict(content["line"]),
                Settings(**content["settings"]),
                dict(content["versions"]),
                int(content["steps_done"]),
                float(content["seconds"]),
                list(content["curve"]),
            )
        except (LookupError, TypeError, ValueError) as error:
            raise InputError(f"{source} is damaged ({error}); train in a new folder.") from None


def read_run(folder: storage.PathLike) -> Run:
    """The record of the run in a folder."""
    path = Path(folder, RECORD)
    return Run.from_dict(storage.read_json(path, "run", RUN_VERSION), path)
