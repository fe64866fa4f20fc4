"""What a planner must know beside a repair: the plan's flaws, and what was assumed."""

import difflib
import functools
from collections.abc import Iterator

from restime_gym.assembly.files import COLUMNS, Plan
from restime_gym.assembly.model import SECOND, Failure, Schedule, Task, worked
from restime_gym.assembly.timeline import Timeline
from restime_gym.support.quantities import DAY
from restime_gym.support.wording import first_few
from restime_gym.tables.body import tidy
from restime_gym.tables.headings.spelling import is_remark

_some = functools.partial(first_few, most=6)


def flaws(plan: Plan) -> Iterator[str]:
    """Why the plan cannot be run as it stands, though a repair can mend it."""
    schedule, rushed, mistimed = plan.schedule, [], []
    pairs = zip(schedule.tasks, plan.rows, strict=True)
    place = [f"{task.lot} (row {row['lot'].row})" for task, row in pairs]
    for operation in schedule.operations:
        for name, queue in schedule.queues(operation).items():
            _, free, tool = schedule.machines[name]
            for k in queue:
                task = schedule.tasks[k]
                if task.start + SECOND < free + schedule.conversion(name, tool, task.group):
                    rushed.append(place[k])
                minutes = worked(name, task.start, task.finish, schedule.downtime)
                if abs(minutes - task.times[name]) > SECOND:
                    mistimed.append(place[k])
                free, tool = task.finish, task.group
    down = [task for stop in schedule.downtime for task in schedule.clashes(stop)]
    for lots, flaw in (
        (rushed, "leaves too little time to change tools before {}"),
        (mistimed, "gives {} other minutes than the column qualified, which counts"),
        (dict.fromkeys(task.lot for task in down), "runs {} on a machine that is down"),
        (dict.fromkeys(task.lot for task in schedule.violations), "breaks the window of {}"),
    ):
        if lots:
            yield f"The plan as given {flaw.format(_some(lots))}."


def describe(stop: Failure, timeline: Timeline) -> str:
    """A machine's downtime in words, with times as the plan writes them."""
    span = f"from {timeline.write(stop.at)} to {timeline.write(stop.end)}"
    return f"{stop.machine} is {'in maintenance' if stop.planned else 'down'} {span}"


def assumptions(plan: Plan, repaired: Schedule, now: float) -> Iterator[str]:
    """Those that decide this plan's repair, each with the way to say otherwise."""
    schedule, timeline = plan.schedule, plan.timeline
    pairs = list(zip(schedule.tasks, plan.rows, strict=True))
    yield from timeline.assumption()
    yield f"{'; '.join(describe(stop, timeline) for stop in repaired.downtime)}."
    yield (
        f"Nothing changes before {timeline.write(now)}, and the plan was followed until then, as "
        "far as the downtime allowed. --now gives another time."
    )
    for operation in schedule.operations:
        machines = schedule.machines_at(operation)
        rows = [row for task, row in pairs if task.operation == operation]
        unstated = sum(not row["qualified"] for row in rows)
        if len(machines) > 1 and unstated:
            lots = "any lot" if unstated == len(rows) else "any lot whose qualified is empty"
            yield (
                f"{_some(machines)} are interchangeable: each can run {lots}, in the same time. If "
                "not, say which can in the column qualified, or operation."
            )
    cut = [t.lot for t in schedule.tasks if any(_cuts(stop, t) for stop in repaired.downtime)]
    if cut:
        yield f"Work on {_some(cut)} is lost, and is done again in full; or give --lot-resumes."
    if not all(row["due"] for _, row in pairs):
        yield "A lot with no due is late once it passes its planned finish."
    dues = [timeline.seconds(task.due) for task, row in pairs if row["due"]]
    if timeline.form and timeline.form.date and dues and not any(time % DAY for time in dues):
        yield "Lots are due at 00:00, when their day begins. If not, give due a time of day."
    firsts = [row for row, k in zip(plan.rows, schedule.previous, strict=True) if k is None]
    if not all(row["ready"] for row in firsts):
        yield "A lot with no ready cannot start before its planned start."
    if not schedule.conversions and len({task.group for task in schedule.tasks}) > 1:
        yield "Changing tools takes no time; or give --conversions."
    late = [
        f"{name} from {timeline.write(machine.free)}"
        for name, machine in schedule.machines.items()
        if machine.free > now
    ]
    if late:
        cure = "If it is free sooner, add a row for it with (available) as the lot"
        yield f"A machine is free only from its first row: {_some(late)}. {cure}."
    yield from _unused(plan)


def _cuts(stop: Failure, task: Task) -> bool:
    if stop.resumes or stop.planned:
        return False
    return stop.machine == task.machine and task.start < stop.at < task.finish


def _unused(plan: Plan) -> Iterator[str]:
    table, names = plan.table, []
    in_minutes = plan.timeline.form is None
    used = {k for n, (k, _) in table.columns.items() if not (in_minutes and n.endswith("_date"))}
    for k, heading in enumerate(map(tidy, table.grid.rows[table.top])):
        if heading and k not in used and not is_remark(heading):
            absent = [n for n in COLUMNS if n not in table.columns and not n.endswith("_date")]
            if close := difflib.get_close_matches(heading.casefold(), absent, 1, 0.75):
                yield f"The column {heading!r} plays no part. If it means {close[0]}, call it so."
            else:
                names.append(heading)
    if names:
        yield f"These columns are kept, and play no part: {_some(names)}."
