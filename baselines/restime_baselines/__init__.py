"""Model-based controllers, the exact optimum, and the analysis of a line."""

import typing

from restime_baselines.analysis.design import lean_buffers, sweep
from restime_baselines.analysis.performance import analyze
from restime_baselines.exact.ceiling.bound import upper_bound
from restime_baselines.exact.optimal import solve_optimal
from restime_baselines.registry import load_policy, make_policy
from restime_gym import moved

__all__ = [
    "advise",
    "analyze",
    "lean_buffers",
    "load_policy",
    "make_policy",
    "solve_optimal",
    "sweep",
    "upper_bound",
]

if not typing.TYPE_CHECKING:  # a type checker would then take any misspelt name
    __getattr__ = moved.old_names(__name__)
