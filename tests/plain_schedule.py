"""An independent check of a repaired assembly schedule. It reads only the tasks' fields."""

import itertools

EPSILON = 1e-4


def _conversion(table, machine, old, new):
    keys = [(machine, old, new), (machine, old, ""), (machine, "", new), ("", old, new)]
    keys += [(machine, "", ""), ("", old, ""), ("", "", new), ("", "", "")]
    return next((table[key] for key in keys if key in table), 0) if old != new else 0


def _down(failures, machine, start, finish):
    """The minutes of a span in which a machine is down, however its stops overlap."""
    own = [(f.at, f.at + f.minutes) for f in failures if f.machine == machine]
    cuts = sorted({start, finish, *(t for span in own for t in span if start < t < finish)})
    pieces = itertools.pairwise(cuts)
    return sum(b - a for a, b in pieces if any(at < (a + b) / 2 < end for at, end in own))


def check_schedule(master, tasks, failures, frozen=(), now=None):
    """Assert every rule, and return the total delay and the (lot, operation) of broken windows.

    `frozen` holds the tasks that had begun before the repair, at `now` or the last breakdown.
    """
    planned = {(task.lot, task.operation): task for task in master.tasks}
    actual = {(task.lot, task.operation): task for task in tasks}
    assert len(tasks) == len(planned) and set(actual) == set(planned), "each lot once"
    begun, is_repair = {(t.lot, t.operation): t for t in frozen}, frozen or now is not None
    now = max((f.at for f in failures if not f.planned), default=0) if now is None else now
    for key, task in actual.items():
        assert task.machine in planned[key].times, "qualification"
        assert task.start >= planned[key].ready - EPSILON, "ready times"
        if key in begun:
            assert (task.machine, task.start) == (begun[key].machine, begun[key].start), "the past"
        elif is_repair:
            assert task.start >= now - EPSILON, "nothing moves into the past"
        for failure in (f for f in failures if f.machine == task.machine):
            overlap = min(task.finish, failure.at + failure.minutes) - max(task.start, failure.at)
            if overlap > EPSILON:
                assert failure.resumes and task.start < failure.at, "downtime"
        paused = _down(failures, task.machine, task.start, task.finish)
        worked = task.finish - task.start - paused
        assert abs(worked - planned[key].times[task.machine]) < EPSILON, "process time"

    for machine in {task.machine for task in master.tasks}:
        first = min((t for t in master.tasks if t.machine == machine), key=lambda t: t.start)
        free, tool = first.start, first.group
        for task in sorted((t for t in tasks if t.machine == machine), key=lambda t: t.start):
            assert task.start >= free - EPSILON, "no overlap"
            change = _conversion(master.conversions, machine, tool, task.group)
            down = _down(failures, machine, free, task.start)
            assert task.start - free - down >= change - EPSILON, "conversions"
            free, tool = task.finish, task.group

    broken = set()
    by_lot = sorted(master.tasks, key=lambda task: (task.lot, task.start))
    for lot, route in itertools.groupby(by_lot, lambda task: task.lot):
        last = None
        for plan in route:
            task, latest = actual[lot, plan.operation], plan.deadline
            if last:
                assert task.start >= last.finish + plan.transfer - EPSILON, "transfer"
                opened = actual[lot, plan.window_from] if plan.window_from else last
                latest = min(latest, opened.finish + plan.window)
            if task.start > latest + EPSILON:
                broken.add((lot, plan.operation))
            last = task
    return sum(max(actual[key].finish - plan.due, 0) for key, plan in planned.items()), broken
