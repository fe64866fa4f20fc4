"""The assembly line (Wang's dissertation, chapter 6).

The example of Table 6.2, then random long failures on a synthetic schedule of the size of
Table 6.1, after short failures have already disturbed it. Each repair has 5 s. Delay and broken
windows are summed over all operations, less what the short failures cause alone. The chapter
reports no broken window after a repair in 6,000 cases, on the factory's schedule and for the window
between the first two operations. Our repairs leave some.
"""

import time
from collections.abc import Iterator
from importlib import resources

import numpy as np

from restime_baselines.assembly import Repair, repair
from restime_cli import console
from restime_cli.experiments.executors import Job
from restime_cli.experiments.findings import Finding
from restime_cli.experiments.studies.common import Found, Groups, Pictures, column, histograms
from restime_gym.assembly import Failure, Schedule, load_schedule, play, synthetic_schedule
from restime_gym.assembly.gantt import before_and_after
from restime_gym.assembly.generator import long_failure, short_failures

_OPERATIONS = ("1", "2")
_WHEN = {"before": "left alone", "after": "repaired"}


def jobs(quick: bool) -> Groups:
    """The jobs by group; fewer if `quick`."""
    count, seconds = (3, 1) if quick else (30, 5)
    groups: Groups = {"example": [Job("assembly example", _example_delays)]}
    for operation in _OPERATIONS:
        groups[operation] = [
            Job(f"assembly/{operation}/{k}", _random_failure, (operation, k, seconds))
            for k in range(count)
        ]
    return groups


def _example(seconds: float) -> Repair:
    with resources.as_file(resources.files("restime_gym.assembly") / "example.csv") as path:
        return repair(load_schedule(path), Failure("M62", 3167, 240), time_limit=seconds)


def _example_delays() -> list[float]:
    result = _example(5)
    return [result.before.delay, result.after.delay]


def _case(operation: str, seed: int) -> tuple[Schedule, Failure, list[Failure]]:
    schedule = synthetic_schedule(1)
    failure = long_failure(schedule, operation, seed)
    return schedule, failure, [s for s in short_failures(schedule, seed) if s.at <= failure.at]


def _random_failure(operation: str, seed: int, seconds: float) -> dict[str, float]:
    schedule, failure, past = _case(operation, seed)
    result, anyway = repair(schedule, failure, past=past, time_limit=seconds), play(schedule, past)
    found = {}
    for when in _WHEN:
        played = getattr(result, when)
        found[f"delay {when}"] = played.delay - anyway.delay
        found[f"broken {when}"] = len(played.violations) - len(anyway.violations)
    return found


def findings(found: Found) -> Iterator[Finding]:
    """Our figures beside the published ones."""
    before, after = found["example"][0]
    yield Finding.exact("example, delay left alone (min)", before, 1967.3, 0.5, form=".1f")
    yield Finding.exact("example, delay repaired (min)", after, 572.9, 0.5, better=-1, form=".1f")
    for operation in _OPERATIONS:
        results, where = found[operation], f"operation {operation}"
        for name, label, form in (
            ("delay", "delay (min)", ".0f"),
            ("broken", "broken windows", ".2f"),
        ):
            for when, words in _WHEN.items():
                values = column(results, f"{name} {when}")
                yield Finding.mean(f"{where}, {label} {words}", values, form=form)
        unhelped = column(results, "delay after") >= column(results, "delay before")
        yield Finding(f"{where}, failures whose delay is not cut", int(unhelped.sum()), form="d")
    broken = np.concatenate([column(found[op], "broken after") for op in _OPERATIONS])
    figure = f"windows still broken after all {len(broken)} repairs (published: none in 6,000)"
    yield Finding.exact(figure, broken.sum(), 0, 0.5, form=".0f")


def pictures(found: Found) -> Pictures:
    """The report's charts."""
    result = _example(0)
    chart = before_and_after(result.before, result.after, result.failure)
    yield "example", "The example (Tables 6.3 and 6.4).", chart
    delays = {
        f"operation {op}": {
            words: column(found[op], f"delay {when}") for when, words in _WHEN.items()
        }
        for op in _OPERATIONS
    }
    yield "delays", "Delay after a random long failure (Figure 6.9).", histograms(delays, "minutes")


def solver_gain(count: int = 30, work: float = 1.0) -> Iterator[Finding]:
    """What CP-SAT adds to the annealing on the same failures, with a repeatable limit on work."""
    found = np.zeros((3, 2, count))
    for k in range(count):
        schedule, failure, past = _case(_OPERATIONS[k % 2], k // 2)
        anyway = play(schedule, past)
        for way, limit in enumerate((0, work)):
            began = time.process_time()
            after = repair(schedule, failure, past=past, work_limit=limit).after
            broken = len(after.violations) - len(anyway.violations)
            found[:, way, k] = after.delay - anyway.delay, broken, time.process_time() - began
    for label, (alone, both) in zip(
        ("delay (min)", "broken windows", "CPU (s)"), found, strict=True
    ):
        yield Finding.mean(f"{label}, annealing", alone, form=".2f")
        yield Finding.mean(f"{label}, with CP-SAT", both, form=".2f")
        yield Finding.mean(f"{label}, difference", both - alone, form="+.2f")
    delay, broken = (found[:2, 1] - found[:2, 0]).round(3)
    change = np.where(broken, broken, delay)
    for word, cases in (("better", change < 0), ("the same", change == 0), ("worse", change > 0)):
        yield Finding(f"failures on which it is {word}", int(cases.sum()), form="d")


if __name__ == "__main__":
    rows = (finding.in_words() for finding in solver_gain())
    console.print_table([["figure", "ours"], *([figure, ours] for figure, _, ours, *_ in rows)])
