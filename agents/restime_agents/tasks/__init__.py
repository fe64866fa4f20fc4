"""Tasks: what can be trained on, compared on and benchmarked. A serial line is one kind."""

from collections.abc import Mapping
from typing import Any, TypeAlias

from restime_agents.tasks.assembly import AssemblyTask
from restime_agents.tasks.base import Task
from restime_agents.tasks.kinds import ChoosingTask, line_task
from restime_gym.catalog import ASSEMBLY_ID, DISPATCH_ID, Target, as_line
from restime_gym.errors import refuse_unknown
from restime_gym.files.lines import SomeLine, line_from_dict

# Runs and benchmarks hold a line as itself, and any other task as its `Task`.
Subject: TypeAlias = SomeLine | Task
BY_ID: dict[str, type[Task]] = {ASSEMBLY_ID: AssemblyTask, DISPATCH_ID: ChoosingTask}


def named_task(target: object) -> Task | None:
    """The task of an id that is not one fixed line."""
    if not isinstance(target, str):
        return None
    task_type = BY_ID.get(target.removeprefix("restime_gym:"))
    return task_type() if task_type else None


def as_subject(target: Target | Task) -> Subject:
    """The line or task that an id, a file, a line or a task stands for."""
    if isinstance(target, Task):
        return target
    return named_task(target) or as_line(target)


def task_of(subject: Subject) -> Task:
    """A task as it is, or the task of a line's kind."""
    return subject if isinstance(subject, Task) else line_task(subject)


def subject_from_dict(content: Mapping[str, Any]) -> Subject:
    """The line or task whose `to_dict` gave `content`."""
    if "task" not in content:
        return line_from_dict(content)
    refuse_unknown([content["task"]], BY_ID, "task")
    return BY_ID[content["task"]]()
