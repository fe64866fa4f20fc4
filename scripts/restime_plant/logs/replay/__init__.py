"""Replaying a log's stops on a line."""

import typing

from restime_gym import moved

if not typing.TYPE_CHECKING:
    __getattr__ = moved.old_names(__name__)
