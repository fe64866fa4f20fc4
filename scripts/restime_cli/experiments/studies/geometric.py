"""Geometric lines (Wang's dissertation, chapters 3 and 4).

Errors are those of the analysis against simulation, on random lines of eqs. 3.12 and 4.19.
Transient errors are means over the cycles, with 10,000 replications, so they include the
simulation's own noise. The noise floor is the error that an exact analysis would show. The
two-machine errors in the rates, published and ours, are at that floor, so they measure the
simulation and not the analysis. `independent` is the dissertation's coupling; `markov` is our
default. `bayesian` learns from one short run, so its result depends on the seed.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from restime_baselines import make_policy, solve_optimal
from restime_baselines.analysis.aggregation import COUPLINGS
from restime_baselines.analysis.performance import approximate
from restime_baselines.exact.optimal import exact_reward
from restime_baselines.export import charts
from restime_cli.experiments.executors import Job
from restime_cli.experiments.findings import Finding
from restime_cli.experiments.studies.common import Found, Groups, Pictures, column, line_count
from restime_gym import Line, evaluate, random_lines
from restime_gym.catalog import LINES

_NAMES = {
    "production_rate": "production",
    "consumption_rate": "consumption",
    "scrap_rate": "scrap",
    "wip": "occupancy",
}
_TWO_MACHINES = {
    "production_rate": 0.0105,
    "consumption_rate": 0.008,
    "scrap_rate": 0.0028,
    "wip": 0.0044,
}
_MEDIANS = {"steady": (None, 0.0081, 0.041, None), "transient": (None, 0.0081, 0.039, None)}
_AGGREGATIONS = (("markov", "steady"), ("markov", "transient"), ("independent", "steady"))
_LEAN = LINES["GeometricLineSmall-v0"]
_CONTROLLED = Line.geometric((0.1, 0.65), (0.45, 0.35), 3, 5, 1, scrap_weight=0.7)  # eq. 3.38
_BAYESIAN_SEEDS = 20


def jobs(quick: bool) -> Groups:
    """The jobs by group; fewer if `quick`."""

    def each(family: str, work: Any, kind: str = "accuracy") -> list[Job]:
        lines = random_lines(family, line_count(quick))
        return [Job(f"{kind}/{family}/{k}", work, (line, k)) for k, line in enumerate(lines)]

    return {
        "two": each("two-machine", _two_machine_errors),
        "noise": each("two-machine", _noise_floor, "noise"),
        "long": each("geometric", _aggregation_errors),
        "control": [Job("control of eq. 3.38", _control)],
        "bayesian": [
            Job(f"bayesian on eq. 3.38, seed {k}", _bayesian, (k,)) for k in range(_BAYESIAN_SEEDS)
        ],
    }


def _two_machine_errors(line: Line, seed: int) -> dict[str, float]:
    """Eqs. 3.17 to 3.20."""
    simulated = evaluate(line, make_policy("none", line), 10_000, 200, 0, seed, trace=True).trace
    analysed, errors = approximate(line, 200).transient, {}
    for name in _NAMES:
        true = getattr(simulated, name).mean
        scale = 1 if name == "scrap_rate" else true[100:].mean()
        errors[name] = float(np.abs(true - getattr(analysed, name)).mean() / scale)
    return errors


def _noise_floor(line: Line, seed: int) -> dict[str, float]:
    """The same errors, for an exact analysis: a normal mean is off by √(2/π) standard errors."""
    simulated = evaluate(line, make_policy("none", line), 10_000, 200, 0, seed, trace=True).trace
    floors = {}
    for name in _NAMES:
        measured = getattr(simulated, name)
        scale = 1 if name == "scrap_rate" else measured.mean[100:].mean()
        floors[name] = float(np.sqrt(2 / np.pi) * measured.half_width.mean() / 1.96 / scale)
    return floors


def _aggregation_errors(line: Line, seed: int) -> dict[str, float]:
    """Eqs. 4.16 and 4.18."""
    none = make_policy("none", line)
    steady = evaluate(line, none, 1000, 2000, 400, seed)
    trace, errors = evaluate(line, none, 10_000, 400, 0, seed, trace=True).trace, {}
    for coupling in COUPLINGS:
        analysed = approximate(line, 400 if coupling == COUPLINGS[0] else None, coupling=coupling)
        for name in _NAMES:
            true = getattr(steady, name).mean
            errors[f"{coupling} steady {name}"] = abs(getattr(analysed, name) / true - 1)
            if analysed.transient:
                apart = getattr(analysed.transient, name) - getattr(trace, name).mean
                errors[f"{coupling} transient {name}"] = float(np.abs(apart).mean() / true)
    return errors


def _control() -> dict[str, float]:
    names = ("none", "two-machine-mdp")
    rewards = {name: exact_reward(_CONTROLLED, make_policy(name, _CONTROLLED)) for name in names}
    return rewards | {"optimum": solve_optimal(_CONTROLLED).gain}


def _bayesian(seed: int) -> float:
    return exact_reward(_CONTROLLED, make_policy("bayesian", _CONTROLLED, seed=seed))


def findings(found: Found) -> Iterator[Finding]:
    """Our figures beside the published ones."""
    for name, published in _TWO_MACHINES.items():
        form = ".4f" if name == "scrap_rate" else ".2%"
        figure, errors = f"two machines, mean error in {_NAMES[name]}", column(found["two"], name)
        yield Finding.mean(figure, errors, published, 1000, better=-1, form=form)
        figure = f"two machines, the simulation's noise floor in {_NAMES[name]}"
        yield Finding.mean(figure, column(found["noise"], name), form=form)
    for coupling, phase in _AGGREGATIONS:
        for name, median in zip(_NAMES, _MEDIANS[phase], strict=True):
            errors = column(found["long"], f"{coupling} {phase} {name}")
            figure = f"aggregation, {coupling}, {phase}: median error in {_NAMES[name]}"
            yield Finding.median(figure, errors.tolist(), median, better=-1, form=".2%")
        if phase != "steady":
            continue
        for name in ("production_rate", "wip"):
            within = column(found["long"], f"{coupling} {phase} {name}") < 0.06
            figure = (
                f"aggregation, {coupling}: lines within 6 % in {_NAMES[name]} (published: most)"
            )
            yield Finding(figure, float(within.mean()), form=".1%")
    yield from _lean()
    for name in ("none", "two-machine-mdp", "optimum"):
        yield Finding(f"eq. 3.38, exact reward of {name}", found["control"][0][name])
    rewards = np.array(found["bayesian"])
    yield Finding.mean(f"eq. 3.38, exact reward of bayesian, mean of {len(rewards)} seeds", rewards)
    for word, reward in (("worst", rewards.min()), ("best", rewards.max())):
        figure = f"eq. 3.38, bayesian at its {word} ({np.isclose(rewards, reward).sum()} seeds)"
        yield Finding(figure, float(reward))


def _lean() -> Iterator[Finding]:
    """Section 3.3.4: capacity 4 against 10, in cycle 100."""
    small, large = (
        approximate(_LEAN.replace(capacity=n), 100, up_at_first=True).to_dict()["transient"]
        for n in (4, 10)
    )
    ratio = {name: small[name][-1] / large[name][-1] for name in _NAMES}
    cumulative = sum(small["production_rate"]) / sum(large["production_rate"])
    for name, ours, published in (
        ("efficiency", ratio["production_rate"], 0.9719),
        ("cumulative efficiency", cumulative, 0.9778),
        ("change in scrap", ratio["scrap_rate"] - 1, -0.8602),
        ("change in occupancy", ratio["wip"] - 1, -0.4305),
    ):
        yield Finding.exact(f"lean buffer, {name}", ours, published, 1e-3, form=".2%")


def pictures(found: Found) -> Pictures:
    """The report's charts."""
    for stem, env_id, cycles in (
        ("two", "GeometricLineSmall-v0", 60),
        ("long", "GeometricLine-v0", 200),
    ):
        line = LINES[env_id]
        simulated = evaluate(line, make_policy("none", line), 4000, cycles, 0, trace=True)
        chart = charts.transient_chart(approximate(line, cycles), simulated)
        yield f"transient-{stem}", f"The analysis against simulation on {env_id}.", chart
    chart = charts.policy_map(make_policy("bayesian", _CONTROLLED))
    yield "policy", "The Bayesian policy of seed 0 on the line of eq. 3.38.", chart
