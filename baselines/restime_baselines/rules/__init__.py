"""Rules that people can apply, and the simulations that tune them."""

import typing

from restime_gym import moved

if not typing.TYPE_CHECKING:  # a type checker would then take any misspelt name
    __getattr__ = moved.old_names(__name__)
