"""Attempts to pass triage by learning: python scripts/fab_agents.py ID [--out FOLDER].

Each agent trains with seed 0, and then plays fresh episodes, the same for all. A result is stored
in the folder as it finishes, so the same command resumes. The command ends with a table.
"""

import argparse
import functools
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
import stable_baselines3
import torch

from restime_agents import load_agent
from restime_agents.training import train
from restime_baselines import make_policy
from restime_baselines.rules.fab_rules import constant_rule
from restime_gym.catalog import FAB_ID, SMALL_FAB_ID, fab_of
from restime_gym.fab import levers
from restime_gym.support import storage
from restime_gym.support.blas import one_blas_thread
from restime_gym.support.estimates import estimate
from store_returns import play
from sweep.tables import markdown

FIRST_SEED = 3_000_000
_RANKING_ALONE = (levers.TRIAGE[0], levers.NO_CONTROL[1])
_KIND, _VERSION = "fab-attempt", 1
Results = dict[str, dict[str, Any]]  # by attempt, and by measure


class Budget(NamedTuple):
    """The episodes that score a policy, and the steps that train one."""

    episodes: int
    unaided_steps: int  # of the environment
    shared_steps: int  # of one group


BUDGETS = {SMALL_FAB_ID: Budget(256, 102_400, 2_000_000), FAB_ID: Budget(16, 20_480, 2_000_000)}


def _shared(env_id: str, steps: int, **settings: bool) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        train(env_id, folder, "ppo", steps, 0, settings=settings)
        return load_agent(folder)


def attempts(env_id: str, budget: Budget) -> dict[str, Callable[[], Any]]:
    """How to make each policy, by its row in the table."""
    fab, other = fab_of(env_id), next(name for name in BUDGETS if name != env_id)
    shared = functools.partial(_shared, env_id, budget.shared_steps)
    unaided = functools.partial(stable_baselines3.PPO, "MlpPolicy", seed=0)
    return {
        "`triage`": lambda: make_policy("triage", fab),
        "`none`": lambda: make_policy("none", fab),
        "`qtcr`": lambda: make_policy("qtcr", fab),
        "`triage`, admitting every lot": lambda: constant_rule(fab, "admitting", _RANKING_ALONE),
        "unaided PPO": lambda: unaided(gym.make(env_id)).learn(budget.unaided_steps),
        "shared network, the fab's reward": lambda: shared(local=False),
        "shared network, less a twin's reward": lambda: shared(local=False, paired=True),
        "shared network, local credit": lambda: shared(local=True),
        f"the shipped `ppo` of `{other}`": lambda: load_agent(other).on(fab),
        "the shipped `ppo`": lambda: load_agent(env_id),
    }


def scores(
    makers: dict[str, Callable[[], Any]], score: Callable[[Any], Any], budget: list[Any], path: Path
) -> Results:
    """The score of each attempt. What the file holds for this budget is not run again."""
    header = storage.stamp(_KIND, _VERSION) | {"budget": budget}
    stored = storage.read_json(path, _KIND, _VERSION) if path.exists() else {}
    results = stored["results"] if stored.get("budget") == budget else {}
    for name, make in makers.items():
        if name not in results:
            began = time.process_time()
            results[name] = score(make())
            storage.write_json(path, header | {"results": results})
            print(f"{name}: {time.process_time() - began:.0f} s", flush=True)
    return {name: results[name] for name in makers}


def study(env_id: str, budget: Budget, folder: Path) -> dict[str, list[float]]:
    """The returns of each attempt."""

    def score(policy: Any) -> dict[str, Any]:
        return {"return": play(env_id, policy, FIRST_SEED, budget.episodes).tolist()}

    results = scores(attempts(env_id, budget), score, list(budget), folder / f"{env_id}.json")
    return {name: found["return"] for name, found in results.items()}


def table(returns: dict[str, list[float]]) -> str:
    """Each attempt beside triage, in Markdown."""
    rows = [["policy", "return", "over `triage`, paired"]]
    for name, found in returns.items():
        gain = estimate(np.subtract(found, returns["`triage`"]))
        rows.append([name, f"{estimate(found):,.1f}", "" if name == "`triage`" else f"{gain:+.1f}"])
    return markdown(rows).replace(" -", " −")


def main() -> None:
    """Run what is missing, and print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("id", choices=BUDGETS)
    parser.add_argument("--out", type=Path, default=Path("runs/fab-agents"), metavar="FOLDER")
    given = parser.parse_args()
    torch.set_num_threads(1)
    with one_blas_thread():
        print(table(study(given.id, BUDGETS[given.id], given.out)))


if __name__ == "__main__":
    main()
