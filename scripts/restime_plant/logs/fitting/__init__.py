"""Estimating each machine's figures, and the line's pauses, from a history."""

import typing

from restime_gym import moved

if not typing.TYPE_CHECKING:
    __getattr__ = moved.old_names(__name__)
