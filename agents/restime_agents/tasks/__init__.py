"""Tasks: what can be trained on, compared on and benchmarked. A serial line is one kind."""

from collections.abc import Mapping
from typing import Any, TypeAlias

from restime_agents.tasks.assembly import AssemblyTask
from restime_agents.tasks.base import Task
from restime_agents.tasks.line import LineTask
from restime_gym.catalog import ASSEMBLY_ID, Target, as_line
from restime_gym.errors import refuse_unknown
from restime_gym.files.lines import SomeLine, line_from_dict

# Runs and benchmarks hold a line as itself, and any other task as its `Task`.
Subject: TypeAlias = SomeLine | Task
BY_ID: dict[str, type[Task]] = {ASSEMBLY_ID: AssemblyTask}


def named_task(target: object) -> Task | None:
    """The task of an id that is not one fixed line."""
    kind = BY_ID.get(target.removeprefix("restime_gym:")) if isinstance(target, str) else None
    return kind() if kind else None


def as_subject(target: Target | Task) -> Subject:
    return target if isinstance(target, Task) else named_task(target) or as_line(target)


def task_of(subject: Subject) -> Task:
    return subject if isinstance(subject, Task) else LineTask(subject)


def subject_from_dict(content: Mapping[str, Any]) -> Subject:
    if "task" not in content:
        return line_from_dict(content)
    refuse_unknown([content["task"]], BY_ID, "task")
    return BY_ID[content["task"]]()
