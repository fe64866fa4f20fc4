"""Building the target and the policies that a command names."""

import contextlib
import sys
from collections.abc import Sequence
from typing import Any

from restime_agents import policy_specs
from restime_agents.tasks import Subject, named_task
from restime_cli import options
from restime_cli.console import progress_bar, say
from restime_gym.policies.base import Predictor


def read_subject(target: str, **reading: Any) -> Subject:
    """The line or task that TARGET names, changed by the options that read a line."""
    task = named_task(target)
    if task and any(value is not None for value in reading.values()):
        say(f"Note: the options that read or change a line do not apply to {target}.")
    return task or options.read_line(target, **reading)


def build_policies(specs: Sequence[str], line: Subject, seed: int) -> dict[str, Predictor]:
    """The policies that `specs` name. If any does not fit, none is built."""
    for spec in specs:  # all of them, before the first slow one
        if reason := policy_specs.misfit(spec, line):
            raise reason
    policies = {}
    for spec in specs:
        # What a user's factory prints must not get into the JSON.
        with contextlib.redirect_stdout(sys.stderr), progress_bar(f"Building {spec}") as progress:
            policies[spec] = policy_specs.get_policy(spec, line, seed, progress)
    return policies
