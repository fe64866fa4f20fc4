"""A semiconductor assembly line with a master schedule (Wang's dissertation, chapter 6)."""

from restime_gym.assembly.files import load_plan, load_schedule, save_schedule
from restime_gym.assembly.generator import synthetic_schedule
from restime_gym.assembly.model import Failure, Schedule, Task
from restime_gym.assembly.simulator import play
from restime_gym.assembly.write_back import save_plan

__all__ = [
    "Failure",
    "Schedule",
    "Task",
    "load_plan",
    "load_schedule",
    "play",
    "save_plan",
    "save_schedule",
    "synthetic_schedule",
]
