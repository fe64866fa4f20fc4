"""An independent check of a repaired assembly schedule. It reads only the tasks' fields."""

import itertools

EPSILON = 1e-4


def _conversion(table, machine, old, new):
    keys = [(machine, old, new), (machine, old, ""), (machine, "", new), ("", old, new)]
    keys += [(machine, "", ""), ("", old, ""), ("", "", new), ("", "", "")]
    return next((table[key] for key in keys if key in table), 0) if old != new else 0


def check_schedule(master, tasks, failures, frozen=()):
    """Assert every rule, and return the total delay and the (lot, operation) of broken windows.

    `frozen` holds the tasks that had begun before the repair.
    """
    planned = {(task.lot, task.operation): task for task in master.tasks}
    actual = {(task.lot, task.operation): task for task in tasks}
    assert len(tasks) == len(planned) and set(actual) == set(planned), "each lot once"
    now, begun = max(f.at for f in failures), {(t.lot, t.operation): t for t in frozen}
    for key, task in actual.items():
        assert task.machine in planned[key].times, "qualification"
        assert task.start >= planned[key].ready - EPSILON, "ready times"
        if key in begun:
            assert (task.machine, task.start) == (begun[key].machine, begun[key].start), "the past"
        elif frozen:
            assert task.start >= now - EPSILON, "nothing moves into the past"
        paused = 0
        for failure in (f for f in failures if f.machine == task.machine):
            overlap = min(task.finish, failure.at + failure.minutes) - max(task.start, failure.at)
            if overlap > EPSILON:
                assert failure.resumes and task.start < failure.at, "downtime"
                paused += overlap
        worked = task.finish - task.start - paused
        assert abs(worked - planned[key].times[task.machine]) < EPSILON, "process time"

    for machine in {task.machine for task in master.tasks}:
        first = min((t for t in master.tasks if t.machine == machine), key=lambda t: t.start)
        free, tool = first.start, first.group
        for task in sorted((t for t in tasks if t.machine == machine), key=lambda t: t.start):
            assert task.start >= free - EPSILON, "no overlap"
            change = _conversion(master.conversions, machine, tool, task.group)
            down = sum(
                max(min(task.start, f.at + f.minutes) - max(free, f.at), 0)
                for f in failures
                if f.machine == machine
            )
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
