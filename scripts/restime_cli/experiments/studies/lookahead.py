"""Beyond the papers: lookahead.

Paired gains on the first lines of each family, and the exact gap to the optimum on small lines.
It has its default settings, except that a quick run trains it for only 2,000 steps.
A class mean is linear-rl's over all its lines, plus lookahead's paired gain on the first ones.
Five-machine lines can be solved exactly with eq. 39's smallest buffers; there the optimal policy
is simulated on the same failures.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from restime_baselines import make_policy, solve_optimal
from restime_baselines.exact.optimal import exact_reward
from restime_cli.experiments.executors import Job
from restime_cli.experiments.findings import Finding
from restime_cli.experiments.studies import classes, common
from restime_cli.experiments.studies.common import Found, Groups, Pictures, column, policy_jobs
from restime_gym import Line, compare, random_lines

_LONG = {5: 100, 7: 30, 9: 30, 11: 30}  # lines, by machines
_SMALL = {"decomposition": 3, "C1": 3, "C2": 3, "helpers": 4, "two-machine": 2, "geometric": 3}


def jobs(quick: bool) -> Groups:
    """The jobs by group; fewer if `quick`."""
    options: dict[str, Any] = {}
    if quick:
        count, options = 2, {"steps": 2000}
        long_lines, families, small_families = {5: count}, ["C2"], ["two-machine"]
    else:
        count = 15
        long_lines, families, small_families = _LONG, list(classes.TABLE), list(_SMALL)
    groups: Groups = {}
    for machines, many in long_lines.items():
        for name, keywords in (("decomposition", {}), ("lookahead", options)):
            groups[machines, name] = policy_jobs("decomposition", machines, many, name, **keywords)
    all_lines = common.line_count(quick)
    for family in families:
        groups[family, "linear-rl"] = policy_jobs(family, None, all_lines, "linear-rl")
        groups[family, "kanban"] = policy_jobs(family, None, count, "kanban")
        groups[family, "lookahead"] = policy_jobs(family, None, count, "lookahead", **options)
    for family in small_families:
        lines = random_lines(family, 2 if quick else 5, 0, _SMALL[family])
        groups[family, "gap"] = [
            Job(f"gap/{family}/{k}", _gap, (line, k, options)) for k, line in enumerate(lines)
        ]
    if not quick:
        groups[5, "headroom"] = [
            Job(f"headroom/{k}", _headroom, (line.replace(capacity=5, max_residence=6), k, options))
            for k, line in enumerate(random_lines("decomposition", 4, 0, 5))
        ]
    return groups


def _headroom(line: Line, seed: int, options: dict[str, Any]) -> float:
    policies = {
        "lookahead": make_policy("lookahead", line, seed=seed, **options),
        "optimal": make_policy("optimal", line, tolerance=1e-4),
    }
    return compare(line, policies, 400, 1000, seed=seed).difference("optimal").mean


def _gap(line: Line, seed: int, options: dict[str, Any]) -> float:
    reward = exact_reward(line, make_policy("lookahead", line, seed=seed, **options))
    return 1 - reward / solve_optimal(line).gain


def _gains(found: Found) -> dict[str, dict[str, Any]]:
    gains = {}
    for key, name in found:
        if name != "lookahead":
            continue
        if key in classes.TABLE:
            rival, title = "kanban", key
        else:
            rival, title = "decomposition", f"{key} machines"
        gains[title] = {
            f"over {rival}": column(found[key, "lookahead"]) - column(found[key, rival])
        }
    return gains


def findings(found: Found) -> Iterator[Finding]:
    """Lookahead's gains, and its gaps to the optimum."""
    for title, series in _gains(found).items():
        for rival, gains in series.items():
            losses = f"behind on {np.sum(gains < 0)} of {len(gains)}"
            yield Finding.mean(f"{title}, gain {rival} ({losses})", gains, form="+.4f")
    for family in classes.TABLE:
        if (family, "lookahead") not in found:
            continue
        ours, linear = column(found[family, "lookahead"]), column(found[family, "linear-rl"])
        base = Finding.mean("", linear, classes.TABLE[family][1])
        extra = Finding.mean("", ours - linear[: len(ours)], published_count=10**9)
        half_width = math.hypot(base.half_width or 0, extra.half_width or 0)
        error = math.hypot(base.error or 0, extra.error or 0)
        figure = f"{family}, mean reward (published: linear RL)"
        yield Finding(figure, base.ours + extra.ours, base.published, half_width, error, better=1)
    gaps = {family: shares for (family, name), shares in found.items() if name == "gap"}
    for family, shares in gaps.items():
        figure = f"gap to the optimum, {family} with {_SMALL[family]} machines"
        yield Finding.mean(figure, shares, form=".2%")
    every = np.concatenate(list(gaps.values()))
    yield Finding.mean(f"gap to the optimum, all {len(every)} lines", every, form=".2%")
    yield Finding("gap to the optimum, the largest", float(every.max()), form=".2%")
    if headroom := found.get((5, "headroom")):
        figure = f"5 machines, gain of the optimum over lookahead, {len(headroom)} lines"
        yield Finding.mean(figure, headroom, form="+.4f")


def pictures(found: Found) -> Pictures:
    """The report's charts."""
    yield "gains", "Paired gains of lookahead.", common.histograms(_gains(found), "gain in reward")
