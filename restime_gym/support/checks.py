"""Checks of single fields. Each returns a plain Python value or names the field and the cure."""

import math
import reprlib
from collections.abc import Callable, Sequence
from numbers import Real
from typing import Any, TypeVar

import numpy as np

from restime_gym.errors import InputError, TooLargeError

T = TypeVar("T")


def _finite(value: object) -> float | None:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real):
        return None
    try:
        return float(value) if math.isfinite(value) else None
    except OverflowError:
        return None


def number(field: str, value: object, low: float = 0.0, high: float = math.inf) -> float:
    """A finite number from `low` to `high`."""
    found = _finite(value)
    if found is None or not low <= found <= high:
        span = f"of at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
        raise InputError(f"{field} is {reprlib.repr(value)}; give a number {span}.")
    return found


def probability(field: str, value: object) -> float:
    """A number from 0 to 1."""
    return number(field, value, 0.0, 1.0)


def discount_factor(value: object) -> float:
    """A number from 0 to below 1."""
    found = _finite(value)
    if found is None or not 0 <= found < 1:
        raise InputError(f"discount is {reprlib.repr(value)}; give a number from 0 to below 1.")
    return found


def whole(field: str, value: Any, low: int = 0, high: int | None = None) -> int:
    """A whole number from `low` to `high`."""
    found = _finite(value)
    if found is None or found != int(found) or found < low:
        raise InputError(
            f"{field} is {reprlib.repr(value)}; give a whole number of at least {low}."
        )
    if high is not None and found > high:
        raise TooLargeError(f"{field} is {reprlib.repr(value)}; give at most {high:,}.")
    return int(value)


def flag(field: str, value: object) -> bool:
    """True or false; a number will not do."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{field} is {reprlib.repr(value)}; give true or false.")
    return bool(value)


def is_list(value: object) -> bool:
    """Whether a value is a sequence or an array, and not text."""
    if isinstance(value, np.ndarray):
        return value.ndim > 0
    return isinstance(value, Sequence) and not isinstance(value, str | bytes)


def listed(field: str, value: Any, longest: int) -> list[Any]:
    """A list of at most `longest` values."""
    if not is_list(value):
        raise InputError(f"{field} is {reprlib.repr(value)}; give a list.")
    if len(value) > longest:
        raise TooLargeError(f"{field} has {len(value):,} values; give at most {longest:,}.")
    return list(value)


def one_each(
    field: str, value: Any, count: int, unit: str, check: Callable[[str, Any], T]
) -> tuple[T, ...]:
    """One checked value per machine or buffer, from one value or a list."""
    if not is_list(value):
        return (check(field, value),) * count
    if len(value) != count:
        raise InputError(
            f"{field} has {len(value)} values; give one value, or a list of {count}, "
            f"one per {unit}."
        )
    return tuple(check(f"{field} of {unit} {i + 1}", item) for i, item in enumerate(value))
