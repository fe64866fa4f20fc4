"""Gymnasium environments for production lines whose parts spoil. Importing registers the ids."""

import typing

from restime_gym import catalog, moved
from restime_gym.cycles.line import Line
from restime_gym.cycles.readings import observe
from restime_gym.envs.wrappers import BatchedVectorReward, DiscreteAction, FloatBits, VectorReward
from restime_gym.errors import InputError
from restime_gym.evaluation.comparison import Comparison, compare
from restime_gym.evaluation.simulation import evaluate
from restime_gym.fab.description import Fab
from restime_gym.files.floor_state.loading import load_state, save_state
from restime_gym.files.lines import load_line, save_line
from restime_gym.interface.families import random_lines
from restime_gym.interface.floor import FloorState
from restime_gym.interface.measures import Evaluation
from restime_gym.policies.dispatch import DispatchRule
from restime_gym.support.estimates import Estimate
from restime_gym.timed.line import TimedLine

__version__ = "0.3.0"
__all__ = [
    "BatchedVectorReward",
    "Comparison",
    "DiscreteAction",
    "DispatchRule",
    "Estimate",
    "Evaluation",
    "Fab",
    "FloatBits",
    "FloorState",
    "InputError",
    "Line",
    "TimedLine",
    "VectorReward",
    "compare",
    "evaluate",
    "load_line",
    "load_state",
    "observe",
    "random_lines",
    "save_line",
    "save_state",
]

catalog.register()
moved.register()

if not typing.TYPE_CHECKING:  # a type checker would then take any misspelt name
    __getattr__ = moved.old_names(__name__)
