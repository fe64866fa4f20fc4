"""How often `analyze` and `lean_buffers` are wrong, with and without a warning."""

import warnings
from typing import Any, NamedTuple

import numpy as np

from restime_baselines import analyze, make_policy
from restime_baselines.analysis.design import design_lean
from restime_baselines.analysis.performance import aggregates_quickly, approximate
from restime_gym import Evaluation, Line, evaluate, random_lines
from restime_gym.errors import ResultWarning
from restime_gym.evaluation.lengths import Lengths
from restime_gym.interface.model import model_of
from restime_gym.support.estimates import estimate

_LONGER = 3
_WORK = 3e10  # of a long run, unless 64 replications take more
_SEED = 12345
_CYCLES = 200
_SHARE = 0.95
_LEAN_EVERY = 5


class _Errors(NamedTuple):
    production: float
    scrap: float


class _Outcome(NamedTuple):
    method: str
    warned: bool
    errors: _Errors
    unchecked: _Errors | None  # of the aggregation alone, where it is quick


def _long_run(line: Line, like: Line | None = None) -> Evaluation:
    """Lines that share `like` run on common random numbers."""
    model = model_of(like or line)
    lengths = Lengths.choose(model)
    cycles, warmup = _LONGER * lengths.measured, _LONGER * lengths.warmup
    count = int(np.clip(model.length_for(_WORK) // (cycles + warmup), 64, 1024))
    return evaluate(line, make_policy("none", line), count, cycles, warmup, _SEED)


def _errors(result: Any, true: Evaluation, over: slice | None = None) -> _Errors:
    """Relative; of the scraps, in all and by buffer, the worst with either side above .005."""
    production, *scraps = (
        getattr(result, name)[over].mean(axis=0) if over else getattr(result, name)
        for name in ("production_rate", "scrap_rate", "scrap_by_buffer")
    )
    found = np.hstack(scraps)
    right = np.append(true.scrap_rate.mean, true.scrap_by_buffer.mean)
    apart = np.abs(found - right) / np.maximum(right, 0.005)
    apart[np.maximum(found, right) <= 0.005] = 0
    made = true.production_rate.mean
    return _Errors(abs(production - made) / max(made, 0.001), float(apart.max()))


def _outcomes(line: Line) -> tuple[_Outcome, _Outcome]:
    """In the long run, and over the second half of the transient."""
    result, half = analyze(line, _CYCLES), _CYCLES // 2
    alone = approximate(line, _CYCLES) if aggregates_quickly(line) else None
    course, long = result.transient, _long_run(line)
    early = evaluate(line, make_policy("none", line), 40_000, half, half, _SEED)
    assert course
    return (
        _Outcome(
            result.method,
            len(result.notes) > len(course.notes),
            _errors(result, long),
            _errors(alone, long) if alone else None,
        ),
        _Outcome(
            course.method,
            bool(course.notes),
            _errors(course, early, slice(half, None)),
            _errors(alone.transient, early, slice(half, None)) if alone else None,
        ),
    )


def _report(title: str, found: list[_Outcome]) -> None:
    print(f"\n| {title} | lines | past the tolerance | worst in production | worst in scrap |")
    print("|---|---|---|---|---|")

    def row(name: str, errors: list[_Errors]) -> None:
        if errors:
            production, scrap = np.max(errors, axis=0)
            wrong = sum(e.production > 0.03 or e.scrap > 0.15 for e in errors)
            print(f"| {name} | {len(errors)} | {wrong} | {production:.1%} | {scrap:.1%} |")

    for method in ("exact", "aggregation", "simulation"):
        for warned in (False, True):
            errors = [o.errors for o in found if (o.method, o.warned) == (method, warned)]
            row(f"{method}, with a warning" if warned else method, errors)
    row("the aggregation alone, where it is quick", [o.unchecked for o in found if o.unchecked])


def _report_lean(lines: list[Line]) -> None:
    shares, missed, warned = [], 0, 0
    for line in lines:
        lean = design_lean(line, _SHARE, "auto", "markov", None)
        kept, whole = (_long_run(x, line).samples["production_rate"] for x in (lean.line, line))
        spare = estimate(kept - _SHARE * whole)
        shares.append(kept.mean() / whole.mean())
        if lean.notes:
            warned += 1
        elif spare.mean + spare.half_width < 0:
            missed += 1
    print(
        f"\nLean buffers for {_SHARE:.0%} on {len(lines)} lines: {warned} with a warning, {missed} "
        f"short without one. They keep at least {min(shares):.2%}, median {np.median(shares):.2%}."
    )


def main(count: int = 100, seed: int = 1) -> None:
    """Print the errors on `count` lines of the family `far`."""
    lines = random_lines("far", count, seed)
    with warnings.catch_warnings(action="ignore", category=ResultWarning):
        found = [_outcomes(line) for line in lines]
        _report("long run", [steady for steady, _ in found])
        _report(f"cycles {_CYCLES // 2 + 1} to {_CYCLES}", [course for _, course in found])
        _report_lean(lines[::_LEAN_EVERY])
