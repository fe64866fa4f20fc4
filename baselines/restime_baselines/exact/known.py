"""The optimum of a line, where it can be had without a wait."""

from importlib import resources

from restime_baselines.exact.optimal import solve_optimal, work_per_sweep
from restime_gym.cycles.line import Line
from restime_gym.errors import TooLargeError
from restime_gym.support import storage

OPTIMA_VERSION = 1
_QUICK_WORK = 10_000_000  # row updates per sweep
_QUICK_SWEEPS = 5_000


def solves_quickly(line: object) -> bool:
    if not isinstance(line, Line):
        return False
    try:
        return line.state_count < _QUICK_WORK / 20 and work_per_sweep(line) < _QUICK_WORK
    except TooLargeError:
        return False


def known_optimum(line: object) -> float | None:
    """Solved now if that takes seconds, or one that scripts/store_optima.py has stored."""
    stored = resources.files("restime_baselines.exact").joinpath("optima.json").read_bytes()
    content = storage.check_stamp(
        storage.parse_json(stored, "optima"), "optima", OPTIMA_VERSION, "optima"
    )
    for entry in content["optima"]:
        if Line.from_dict(entry["line"]) == line:
            return float(entry["gain"])
    if not (isinstance(line, Line) and solves_quickly(line)):
        return None
    return solve_optimal(line, max_sweeps=_QUICK_SWEEPS).policy.optimum
