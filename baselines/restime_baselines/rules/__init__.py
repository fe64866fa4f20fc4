"""Rules that people can apply, and the simulations that tune them."""

import typing

# Importing a form registers it with `form_of`.
from restime_baselines.rules import cycle_form, fab_rules, timed_form, variant_forms  # noqa: F401
from restime_gym import moved

if not typing.TYPE_CHECKING:  # a type checker would then take any misspelt name
    __getattr__ = moved.old_names(__name__)
