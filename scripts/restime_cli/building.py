"""Building the policies that a command names, with a progress bar each."""

import contextlib
import sys
from collections.abc import Sequence

from restime_agents import lookup
from restime_cli.console import progress_bar
from restime_gym.files.lines import SomeLine
from restime_gym.policies.base import Predictor


def build_policies(specs: Sequence[str], line: SomeLine, seed: int) -> dict[str, Predictor]:
    for spec in specs:  # all of them, before the first slow one
        if reason := lookup.misfit(spec, line):
            raise reason
    policies = {}
    for spec in specs:
        # What a user's factory prints must not get into the JSON.
        with contextlib.redirect_stdout(sys.stderr), progress_bar(f"Building {spec}") as progress:
            policies[spec] = lookup.get_policy(spec, line, seed, progress)
    return policies
