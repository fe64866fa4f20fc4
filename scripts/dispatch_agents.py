"""Agents of FabDispatch-v0 beside the rules: python scripts/dispatch_agents.py [--out FOLDER].

All meet the same fresh runs, and then the same again with late lots scrapped. A result is stored in
the folder as it finishes, so the same command resumes. The command ends with a table.
"""

import argparse
import functools
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from sb3_contrib import MaskablePPO

from fab_agents import FIRST_SEED, Results, scores
from restime_agents import load_agent, train
from restime_baselines import make_policy
from restime_gym import evaluate
from restime_gym.catalog import DISPATCH_ID, SMALL_FAB_ID, fab_of
from restime_gym.support.blas import one_blas_thread
from restime_gym.support.estimates import estimate
from restime_gym.support.quantities import HOUR
from sweep.tables import markdown

SIZES = (10, "180 d", "30 d")  # the runs, their length and their warm-up
UNAIDED_STEPS = 102_400
_BASELINE = "`triage`"
_COLUMNS = {  # each measure's heading, factor and format
    "late_share": ("late (%)", 100, ".1f"),
    "hours_late": ("hours late", 1, ".2f"),
    "regular_lead_time": ("regular lots (h)", 1 / HOUR, ".1f"),
    "hot_lead_time": ("hot lots (h)", 1 / HOUR, ".1f"),
    "on_time_share": ("on time (%)", 100, ".0f"),
    "output_if_scrapped": ("lots a day, if late ones are scrapped", 24, ".2f"),
}


def _evolved_here() -> Any:
    with tempfile.TemporaryDirectory() as folder:
        train(SMALL_FAB_ID, folder, "es")
        return load_agent(folder)


def attempts() -> dict[str, Callable[[], Any]]:
    """How to make each policy, by its row in the table."""
    rule = functools.partial(make_policy, line=SMALL_FAB_ID)
    unaided = functools.partial(MaskablePPO, "MlpPolicy", seed=0)
    return {
        _BASELINE: lambda: rule("triage"),
        "unaided MaskablePPO": lambda: unaided(gym.make(DISPATCH_ID)).learn(UNAIDED_STEPS),
        "the shipped `ppo`": lambda: load_agent(DISPATCH_ID),
        "`evolved`": lambda: rule("evolved"),
        "`es`, trained on this fab": _evolved_here,
    }


def score(policy: Any) -> dict[str, Any]:
    """Each measure in each run."""
    fab = fab_of(SMALL_FAB_ID)
    result: Any = evaluate(fab, policy, *SIZES, FIRST_SEED)
    scrapping = evaluate(fab.replace(late="scrap"), policy, *SIZES, FIRST_SEED)
    found = result.samples | {"output_if_scrapped": scrapping.samples["production_rate"]}
    by_order = {order: time.mean for order, time in result.lead_time_by_order.items()}
    return {name: values.tolist() for name, values in found.items()} | {"by_order": by_order}


def table(results: Results) -> str:
    """In Markdown. The worst order is the one whose lead time rises most over that under triage."""
    headings = [heading for heading, _, _ in _COLUMNS.values()]
    rows = [["policy", "reward an hour", "over `triage`, paired", "worst order (%)", *headings]]
    usual = results[_BASELINE]
    for name, found in results.items():
        gain = estimate(np.subtract(found["reward"], usual["reward"]))
        times = usual["by_order"].items()
        rise = max(found["by_order"].get(order, np.inf) / time - 1 for order, time in times)
        changes = ["", ""] if name == _BASELINE else [f"{gain:+.4f}", f"{100 * rise:+.1f}"]
        cells = [
            format(estimate(np.multiply(found[measure], factor)), form)
            for measure, (_, factor, form) in _COLUMNS.items()
        ]
        rows.append([name, f"{estimate(found['reward']):.4f}", *changes, *cells])
    return markdown(rows).replace(" -", " −")


def main() -> None:
    """Run what is missing, and print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("runs/fab-agents"), metavar="FOLDER")
    path = parser.parse_args().out / f"{DISPATCH_ID}.json"
    torch.set_num_threads(1)
    with one_blas_thread():
        print(table(scores(attempts(), score, [*SIZES, UNAIDED_STEPS], path)))


if __name__ == "__main__":
    main()
