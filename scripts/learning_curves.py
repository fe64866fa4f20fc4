"""Learning curves of unaided Stable-Baselines3: python scripts/learning_curves.py [FOLDER].

Each algorithm has its default settings, and trains on a plain `gym.make(id)`. A run is stored in
FOLDER, runs/curves by default, as it finishes, so the same command resumes. The command ends with
a table, and a chart in FOLDER/learning-curves.png.
"""

import functools
import sys
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
import stable_baselines3
import torch
from matplotlib.figure import Figure

from restime_agents.tasks.kinds import line_task
from restime_gym import evaluate
from restime_gym.catalog import ALL_LINES
from restime_gym.interface.model import model_of
from restime_gym.support import plotting, storage
from restime_gym.support.estimates import estimate
from sweep.tables import markdown

SEEDS = (0, 1, 2)
_KIND, _VERSION = "curve", 1
_LEVEL_NAMES = {"none": "no control", "ppo": "the shipped agent"}


@dataclass(frozen=True)
class Study:
    """One algorithm on one id, scored `checkpoints` times with `stride` steps between them."""

    env_id: str
    algorithm: str
    stride: int
    checkpoints: int
    baselines: str  # names, with commas between them
    replications: int
    cycles: int | str
    warmup: int | str


# PPO's strides are whole rollouts of 2,048 steps. The 90 replications are the 90 test lines.
STUDIES = (
    Study("ResidenceLine-v0", "PPO", 20_480, 13, "none,decomposition,ppo", 64, 1000, 200),
    Study("RandomLine-v0", "PPO", 10_240, 10, "none,kanban,ppo", 90, 1000, 200),
    Study("Bakery-v0", "SAC", 1_000, 8, "none,kanban,gate", 32, "104 h", "26 h"),
)


def score(study: Study, policy: Any) -> float:
    """The long-run reward of the deterministic policy, on failures that no training has met."""
    line = line_task(ALL_LINES[study.env_id]).scored_line()
    return evaluate(line, policy, study.replications, study.cycles, study.warmup).reward.mean


def train(study: Study, seed: int) -> dict[str, Any]:
    """One run: its reward at each checkpoint, and the processor time that it took."""
    began = time.process_time()
    algorithm = getattr(stable_baselines3, study.algorithm)
    model = algorithm("MlpPolicy", gym.make(study.env_id), seed=seed)
    steps, rewards = [], []
    for _ in range(study.checkpoints):
        model.learn(study.stride, reset_num_timesteps=False)
        steps.append(model.num_timesteps)
        rewards.append(score(study, model))
        print(f"{study.env_id}, seed {seed}: {rewards[-1]:.4f} at {steps[-1]:,}", flush=True)
    return {"steps": steps, "rewards": rewards, "seconds": time.process_time() - began}


def score_baselines(study: Study) -> dict[str, Any]:
    """Each baseline's reward, on the same failures as the checkpoints."""
    task = line_task(ALL_LINES[study.env_id])
    return {name: score(study, task.build(name, 0, None)) for name in study.baselines.split(",")}


def stored(path: Path, study: Study, compute: Callable[[], dict[str, Any]]) -> dict[str, Any]:
    """The result in `path`, which is computed first if it is missing or from other settings."""
    if path.exists():
        content = storage.read_json(path, _KIND, _VERSION)
        if content["study"] == asdict(study):
            return dict(content["result"])
    result = compute()
    header = storage.stamp(_KIND, _VERSION) | {"study": asdict(study)}
    storage.write_json(path, header | {"result": result})
    return result


@dataclass(frozen=True)
class Curves:
    """A study's runs, one for each seed, and the rewards of its baselines."""

    study: Study
    runs: list[dict[str, Any]]
    levels: dict[str, float]


def run_study(study: Study, folder: Path) -> Curves:
    """Train and score whatever `folder` does not hold yet."""
    runs = []
    for seed in SEEDS:
        path = folder / f"{study.env_id}-{study.algorithm}-{seed}.json"
        runs.append(stored(path, study, functools.partial(train, study, seed)))
    path = folder / f"{study.env_id}-baselines.json"
    return Curves(study, runs, stored(path, study, functools.partial(score_baselines, study)))


@plotting.styled
def chart(results: list[Curves]) -> Figure:
    """A panel for each study, with a curve for each seed and the baselines as levels."""
    figure = Figure((4 * len(results), 4.4))
    panels = figure.subplots(1, len(results), squeeze=False)[0]
    for axes, curves in zip(panels, results, strict=True):
        study = curves.study
        for run in curves.runs:
            thousands = np.array(run["steps"]) / 1000
            (drawn,) = axes.plot(thousands, run["rewards"], "o-", color="C0", markersize=3)
        drawn.set_label(f"{study.algorithm}, each seed")
        for k, (name, level) in enumerate(curves.levels.items()):
            label = _LEVEL_NAMES.get(name, name)
            axes.axhline(level, color=f"C{k + 1}", linestyle="--", linewidth=1, label=label)
        per = model_of(ALL_LINES[study.env_id]).per
        axes.set(title=study.env_id, xlabel="thousand steps", ylabel=f"reward per {per}")
        axes.set_xlim(left=0)
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.17), ncols=2)
    return figure


def table(results: list[Curves]) -> str:
    """The rewards at the last checkpoint, with a 95 % interval over the seeds, in Markdown."""
    rows = [["id", "algorithm", "steps", "each seed", "mean", "baselines"]]
    for curves in results:
        last = [run["rewards"][-1] for run in curves.runs]
        cells = [
            f"`{curves.study.env_id}`",
            curves.study.algorithm,
            f"{curves.runs[0]['steps'][-1]:,}",
            ", ".join(f"{reward:.3f}" for reward in last),
            f"{estimate(last):.3f}",
            "; ".join(f"`{name}` {level:.3f}" for name, level in curves.levels.items()),
        ]
        rows.append(cells)
    return markdown(rows)


def main(folder: str = "runs/curves") -> None:
    """Run every study, then draw the chart and print the table."""
    torch.set_num_threads(1)
    results = [run_study(study, Path(folder)) for study in STUDIES]
    plotting.save_figure(chart(results), Path(folder, "learning-curves.png"))
    print(table(results))


if __name__ == "__main__":
    main(*sys.argv[1:])
