"""A line's optimum or Lagrangian upper bound, where it can be had without a wait."""

from importlib import resources
from typing import Any, TypeGuard

from restime_baselines.exact.optimal import solve_optimal, work_per_sweep
from restime_gym.cycles.line import Line
from restime_gym.errors import TooLargeError
from restime_gym.support import storage

OPTIMA_VERSION = 1
_QUICK_WORK = 10_000_000  # row updates per sweep
_QUICK_SWEEPS = 5_000


def solves_quickly(line: object) -> TypeGuard[Line]:
    """Whether the exact solver takes this line, and needs only seconds."""
    if not isinstance(line, Line):
        return False
    try:
        return line.state_count < _QUICK_WORK / 20 and work_per_sweep(line) < _QUICK_WORK
    except TooLargeError:
        return False


def stored() -> dict[str, Any]:
    """What scripts/store_optima.py has written."""
    text = resources.files("restime_baselines.exact").joinpath("optima.json").read_bytes()
    content = storage.parse_json(text, "optima")
    return storage.check_stamp(content, "optima", OPTIMA_VERSION, "optima")


def _look_up(part: str, line: object) -> float | None:
    return next((e["gain"] for e in stored()[part] if Line.from_dict(e["line"]) == line), None)


def known_optimum(line: object) -> float | None:
    """A stored one, or solved now if that takes seconds."""
    gain = _look_up("optima", line)
    if gain is None and solves_quickly(line):
        return solve_optimal(line, max_sweeps=_QUICK_SWEEPS).policy.optimum
    return gain


def known_ceiling(line: object) -> float | None:
    """The stored Lagrangian upper bound on the line's reward, or None."""
    return _look_up("ceilings", line)
