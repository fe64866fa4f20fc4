"""A user's score or hold, as a function that the kernel can call by its address."""

import collections
import contextlib
import math
import numbers
import re
import reprlib
from collections.abc import Iterator, Sequence
from types import CellType, CodeType, FunctionType
from typing import Any

import numpy as np

from restime_gym.errors import InputError, suggest
from restime_gym.events.kernel.features import Feature
from restime_gym.support import marks

MOST_KEYS = 4


def _own_functions(function: FunctionType) -> Iterator[FunctionType]:
    """It, and the plain functions that it calls by name."""
    reached = [function]
    for caller in reached:
        cells = [cell.cell_contents for cell in caller.__closure__ or ()]
        named = [caller.__globals__.get(name) for name in _words(caller.__code__)]
        plain = [getattr(one, "py_func", one) for one in cells + named]  # from under numba.njit
        reached += {one for one in plain if isinstance(one, FunctionType)} - set(reached)
    return iter(reached)


def _words(code: CodeType) -> set[str]:
    inner = [_words(one) for one in code.co_consts if isinstance(one, CodeType)]
    return set(code.co_names).union(*inner)


def features_in(function: FunctionType) -> set[Feature]:
    """Those that it may read. No others are worked out."""
    words = set().union(*(_words(one.__code__) for one in _own_functions(function)))
    return {feature for feature in Feature if feature.name in words}


class LotFunction:
    """`function` of a lot that has these `features`, in their order. `field` names it in errors."""

    def __init__(self, field: str, function: FunctionType, features: Sequence[Feature]) -> None:
        self._field, self._function, self.reads = field, function, features_in(function)
        self._lot: Any = collections.namedtuple("Lot", [one.name for one in features])  # type: ignore[misc]
        self._whole = sum(feature <= Feature.priority for feature in features)
        self._compiled: Any = None
        self._most = MOST_KEYS if field == "score" else 1

    def __reduce__(self) -> tuple[Any, ...]:
        features = [Feature[name] for name in self._lot._fields]
        return type(self), (self._field, self._function, features)

    def __deepcopy__(self, _: Any) -> "LotFunction":
        return self  # a copy would be compiled again

    def address(self, is_compiled: bool) -> int:
        """For `marks.call_address`."""
        if not is_compiled:
            marks.PLAIN[id(self)] = self
            return id(self)
        if self._compiled is None:
            self._compiled = self._compile()
        return int(self._compiled.address)

    def __call__(self, values: Any, results: Any) -> None:
        """As its compiled form, which leaves NaN where it fails."""
        results[0] = math.nan
        with contextlib.suppress(Exception):
            if keys := self._keys(self._function(self._lot_of(values))):
                results[: len(keys)] = keys

    def _keys(self, result: Any) -> tuple[Any, ...]:
        """Its numbers; none if it is not what the function must return."""
        keys = result if isinstance(result, tuple) else (result,)
        are_numbers = all(isinstance(key, numbers.Real | np.bool_) for key in keys)
        return keys if are_numbers and len(keys) <= self._most else ()

    def _wrong_result(self, result: object) -> str:
        wanted = f"a number or a tuple of up to {MOST_KEYS}" if self._most > 1 else "a bool"
        return f"{self._field} returns {result}; return {wanted} on every path."

    def _lot_of(self, values: Any) -> Any:
        floats = values[: len(self._lot._fields)].tolist()
        return self._lot(*map(int, floats[: self._whole]), *floats[self._whole :])

    def fault(self, values: Any) -> str | None:
        """What goes wrong with these features, if anything does."""
        lot = self._lot_of(values)
        try:
            result = self._function(lot)
        except Exception as error:
            return f"{self._field} raised {error!r} for {lot}; mend it for such a lot."
        if not self._keys(result):
            return self._wrong_result(reprlib.repr(result))
        if not any(map(math.isnan, self._keys(result))):
            return None
        return (
            f"{self._field} returned NaN for {lot}; return a number. inf - inf and 0 * inf are NaN."
        )

    def _compile(self) -> Any:
        import numba

        inner, lot_type = _jitted(self._function, {}), self._lot
        kinds = [numba.int64] * self._whole + [numba.float64] * (
            len(lot_type._fields) - self._whole
        )
        defaults = map(numba.types.Omitted, self._function.__defaults__ or ())
        try:
            inner.compile((numba.types.BaseTuple.from_types(kinds, lot_type), *defaults))
            result = inner.nopython_signatures[0].return_type
        except Exception as error:
            raise InputError(self._refusal(error)) from None
        is_tuple = isinstance(result, numba.types.BaseTuple)
        parts = list(result) if is_tuple else [result]
        are_numbers = all(
            isinstance(one, numba.types.Number | numba.types.Boolean) for one in parts
        )
        if not (are_numbers and 0 < len(parts) <= self._most):
            raise InputError(self._wrong_result(result))
        # Numba cannot loop over a tuple of mixed types, so each field and key is written out.
        fields = ", ".join(f"{kind}(values[{k}])" for k, kind in enumerate(kinds))
        keys = "".join(f"results[{k}], " for k in range(len(parts))) if is_tuple else "results[0]"
        scope = {
            "inner": inner,
            "Lot": lot_type,
            "int64": np.int64,
            "float64": np.float64,
            "nan": math.nan,
        }
        exec(_WRAPPER.format(keys=keys, fields=fields), scope)
        pointer = numba.types.CPointer(numba.float64)
        return numba.cfunc(numba.void(pointer, pointer))(scope["wrapper"])

    def _refusal(self, error: Exception) -> str:
        text = re.sub(r"\x1b\[[0-9;]*m", "", str(error))
        if unknown := re.search(r"Unknown attribute '(\w+)' of type Lot", text):
            cure = suggest(unknown[1], Feature.__members__)
            return f"{self._field} reads lot.{unknown[1]}, which is no feature. {cure}"
        lines = (line for line in text.splitlines() if line and not line.startswith("Failed in"))
        return (
            f"{self._field} cannot be compiled: {next(lines, type(error).__name__)[:200]} Give a "
            "function of one lot, with arithmetic, if, math, and tuples or NumPy arrays of numbers."
        )


_WRAPPER = """
def wrapper(values, results):
    try:
        {keys} = inner(Lot({fields}))
    except Exception:
        results[0] = nan
"""


def _jitted(function: FunctionType, done: dict[FunctionType, Any]) -> Any:
    """With the plain functions that it calls compiled too. Lists of numbers become arrays."""
    import numba

    def taken(value: Any) -> Any:
        if isinstance(value, FunctionType) and not value.__module__.startswith(("numpy", "random")):
            return done.get(value) or _jitted(value, done)
        return np.array(value) if isinstance(value, list) else value

    scope = dict(function.__globals__)
    cells = tuple(CellType() for _ in function.__closure__ or ())
    twin = FunctionType(function.__code__, scope, function.__name__, function.__defaults__, cells)
    done[function] = numba.njit(boundscheck=True)(twin)
    scope |= {name: taken(scope[name]) for name in _words(function.__code__) & scope.keys()}
    for cell, given in zip(cells, function.__closure__ or (), strict=True):
        cell.cell_contents = taken(given.cell_contents)
    return done[function]
