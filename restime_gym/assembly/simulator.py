"""Playing a schedule under failures (dissertation 6.2.4 and 6.3.1)."""

from collections.abc import Iterable
from dataclasses import replace

from restime_gym.assembly.model import TOLERANCE, Failure, Schedule


def play(schedule: Schedule, failures: Iterable[Failure] = ()) -> Schedule:
    """Simulate a schedule under failures, if nobody steps in (right-shift rescheduling).

    Each machine takes its lots in the planned order, none before its planned start, and each as
    soon as the lot has arrived, the machine is up and the tool is changed.

    Args:
        schedule: The plan. Its own `downtime` counts too.
        failures: Further breakdowns and maintenance.

    Returns:
        A schedule with the times that result. Read its `delay`, `violations` and `throughput`.

    Raises:
        InputError: If a failure names a machine that is not in the schedule.
    """
    stops: dict[str, list[Failure]] = {name: [] for name in schedule.machines}
    known = schedule.with_downtime(failures).downtime
    for failure in sorted(known, key=lambda failure: -failure.at):  # the next one is last
        if failure.minutes:
            stops[failure.machine].append(failure)
    tasks = list(schedule.tasks)
    for operation in schedule.operations:
        for name, queue in schedule.queues(operation).items():
            _, free, tool = schedule.machines[name]
            for index in queue:
                task, before = tasks[index], schedule.previous[index]
                ready = task.ready
                if before is not None:
                    ready = max(ready, round(tasks[before].finish + task.transfer, 6))
                setup = schedule.conversion(name, tool, task.group)
                earliest = max(task.start, ready)
                start, free = _process(free, setup, earliest, task.times[name], stops[name])
                tasks[index] = replace(task, ready=ready, start=start, finish=free)
                tool = task.group
    return schedule.with_tasks(tasks)


def _process(
    free: float, setup: float, earliest: float, minutes: float, stops: list[Failure]
) -> tuple[float, float]:
    """One lot's start and finish. The failures that it meets are taken off `stops`."""
    start = max(earliest, free + setup)
    finish = start + minutes
    while stops and stops[-1].at < finish - TOLERANCE:
        failure = stops.pop()
        if failure.resumes and failure.at > start:
            finish += max(failure.end - max(failure.at, free), 0)
            free = max(free, failure.end)
        else:
            free = max(free, failure.end)
            start = max(start, free + setup)
            finish = start + minutes
    return round(start, 6), round(finish, 6)
