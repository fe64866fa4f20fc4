"""Whether an agent for a timed line or a fab is asked as often as it was in training."""

import math
from typing import Any

from restime_gym.errors import InputError
from restime_gym.fab.description import Fab
from restime_gym.interface.line import AnyLine
from restime_gym.policies.environment import training_line
from restime_gym.support.durations import in_words
from restime_gym.timed.line import TimedLine

_OnTheClock = TimedLine | Fab


def refuse_other_interval(trained: float, line: AnyLine, who: str = "policy") -> None:
    """Refuse a timed line or a fab whose step is not `trained` seconds long."""
    if not isinstance(line, _OnTheClock) or math.isclose(trained, line.step_time):
        return
    then, now = in_words(trained, exact=True), in_words(line.step_time, exact=True)
    raise InputError(
        f"{who} was trained at an interval of {then}, and this line's is {now}. Score it on a "
        f"line with its own: {_with_interval(line, then)}, or a line file with that interval. "
        f"To try it at {now} all the same, give a function that calls its predict."
    )


def check_interval(policy: Any, line: AnyLine) -> list[str]:
    """Refuse a model that was trained at another interval; return a doubt if that is unknown."""
    if not isinstance(line, _OnTheClock) or not hasattr(policy, "action_space"):
        return []
    trained = _trained_interval(policy)
    if trained is None:
        return [
            "The policy does not record the interval that it was trained at, and is asked every "
            f"{in_words(line.step_time, exact=True)}. If it had another, the figures are wrong: "
            f"give {_with_interval(line)} in place of the line."
        ]
    refuse_other_interval(trained, line)
    return []


def _with_interval(line: AnyLine, interval: str = "") -> str:
    """The call that gives this line another interval."""
    keyword = f'interval="{interval}"' if interval else "interval=..."
    return f"fab.replace({keyword})" if isinstance(line, Fab) else f"gym.make(id, {keyword})"


def _trained_interval(policy: Any) -> float | None:
    # The spaces come first, since a model may have been loaded with another environment.
    for name in ("action_space", "observation_space"):
        marked: float | None = getattr(getattr(policy, name, None), "restime_interval", None)
        if marked is not None:
            return marked
    get_env = getattr(policy, "get_env", None)
    line = training_line(get_env()) if callable(get_env) else None
    return line.step_time if isinstance(line, _OnTheClock) else None
