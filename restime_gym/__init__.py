"""Gymnasium environments for production lines whose parts spoil. Importing registers the ids."""

from restime_gym import catalog
from restime_gym.comparison import Comparison, compare
from restime_gym.errors import InputError
from restime_gym.estimates import Estimate
from restime_gym.evaluation import evaluate
from restime_gym.families import random_lines
from restime_gym.line import Line
from restime_gym.line_files import load_line, save_line
from restime_gym.readings import observe
from restime_gym.results import Evaluation
from restime_gym.wrappers import DiscreteAction

__all__ = [
    "Comparison",
    "DiscreteAction",
    "Estimate",
    "Evaluation",
    "InputError",
    "Line",
    "compare",
    "evaluate",
    "load_line",
    "observe",
    "random_lines",
    "save_line",
]

catalog.register()
