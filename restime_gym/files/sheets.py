"""A line from a table with a row per machine; see docs/files.md."""

import math
import warnings
from typing import Any

from restime_gym.cycles.families import failure_chances
from restime_gym.cycles.line import MAX_CAPACITY, MAX_MACHINES, MAX_RESIDENCE
from restime_gym.errors import InputError, ReadingNote, TooLargeError
from restime_gym.support import storage
from restime_gym.tables.durations import Clock
from restime_gym.tables.quantities import CYCLES, SECONDS
from restime_gym.tables.reader import Cell, Row, read_table

_RELIABILITY = ("efficiency", "failure", "repair", "mtbf", "mttr")
_BUFFER = ("capacity", "min_residence", "max_residence")
_WAYS = (
    ("efficiency",),
    ("failure", "repair"),
    ("mtbf", "mttr"),
    ("efficiency", "repair"),
    ("efficiency", "mttr"),
)
_CHANCE_OF = {"mtbf": "failure", "mttr": "repair"}
_ALIASES = {"name": "machine", "machine_name": "machine", "p": "efficiency", "buffer": "capacity"}
_NO_LIMIT = ("inf", "infinity", "∞", "no limit", "unlimited")
_UNITS = (*SECONDS, *CYCLES)


def read_line_table(path: storage.PathLike, clock: Clock, encoding: str | None) -> dict[str, Any]:
    """The keywords of `Line`."""
    optional = ("machine", *_RELIABILITY, *_BUFFER[1:])
    rows = read_table(path, _BUFFER[:1], optional, _ALIASES, encoding)
    if len(rows) > MAX_MACHINES:
        raise TooLargeError(f"{path} has {len(rows):,} machines; give at most {MAX_MACHINES:,}.")
    if len(rows) < 2:
        raise InputError(f"{path} has one machine; give a row for each of at least two.")
    names = _names(rows)
    keywords = _reliability(rows, clock, path) | {"names": names}
    if cell := next((rows[-1][column] for column in _BUFFER if _filled(rows[-1][column])), None):
        raise cell.error("describes a buffer after the last machine, which has none; clear it")
    limits = [_limits(row, clock) for row in rows[:-1]]
    keywords["capacity"] = [row["capacity"].whole(1, MAX_CAPACITY) for row in rows[:-1]]
    keywords["min_residence"], keywords["max_residence"] = map(list, zip(*limits, strict=True))
    durations = (row[column] for row in rows for column in ("mtbf", "mttr", *_BUFFER[1:]))
    bare = (cell for cell in durations if _filled(cell) and not cell.quantity(_UNITS).unit)
    if clock.seconds and (cell := next(bare, None)):
        note = f"{path}: {cell.column} has numbers with no unit, which count cycles."
        warnings.warn(note, ReadingNote, stacklevel=2)
    return keywords


def _filled(cell: Cell) -> bool:
    return bool(cell) and cell.text.casefold() not in (*_NO_LIMIT, "0")


def _names(rows: list[Row]) -> list[str]:
    names: list[str] = []
    for row in rows if any(row["machine"].text for row in rows) else ():
        if row["machine"].name() in names:
            raise row["machine"].error("is listed twice; give each machine its own name")
        names.append(row["machine"].name())
    return names


def _reliability(rows: list[Row], clock: Clock, path: object) -> dict[str, Any]:
    given = tuple(column for column in _RELIABILITY if any(row[column] for row in rows))
    if given not in _WAYS:
        raise InputError(
            f"{path} gives reliability as {' and '.join(given) or 'nothing'}; give the column "
            "efficiency, or efficiency and mttr, or mtbf and mttr, or failure and repair."
        )
    values: dict[str, Any] = {
        _CHANCE_OF.get(column, column): [
            _chance(row[column], clock) if column in _CHANCE_OF else row[column].probability()
            for row in rows
        ]
        for column in given
    }
    if "efficiency" in values:
        _note_product(rows[-1]["efficiency"], values["efficiency"])
    if given == ("efficiency",):
        return {"p": values["efficiency"]}
    if efficiency := values.pop("efficiency", None):
        for row, e, r in zip(rows, efficiency, values["repair"], strict=True):
            if e * (1 + r) < r or not e:
                raise row["efficiency"].error("is too low for so quick a repair; check both")
        values["failure"] = failure_chances(efficiency, values["repair"])
    return values | {"idle_when_stopped": "mttr" in given}


def _note_product(last: Cell, shares: list[float]) -> None:
    """A totals row gives itself away by its figure, whatever it is called."""
    product = math.prod(shares[:-1])
    if len(shares) > 3 and abs(shares[-1] - product) < 0.0006 and product < min(shares[:-1]) - 0.01:
        doubt = "is the product of those above; if this is a totals row and no machine, delete it"
        warnings.warn(str(last.error(doubt)), ReadingNote, stacklevel=2)


def _chance(cell: Cell, clock: Clock) -> float:
    """The chance per cycle that a spell with this mean length ends."""
    duration = cell.quantity(_UNITS)
    try:
        cycles = clock.cycles(duration)
    except InputError as error:
        raise cell.error(str(error)) from None
    if cycles < 1:
        raise cell.error("is less than one cycle; give the column efficiency instead")
    return float(1 / cycles)


def _limits(row: Row, clock: Clock) -> tuple[int, int | None]:
    def cycles(cell: Cell) -> int:
        duration, what = cell.quantity(_UNITS), f"row {cell.row}, {cell.column}"
        try:
            found = clock.whole_cycles(what, duration, at_least=cell is shortest)
        except InputError as error:
            raise cell.error(str(error)) from None
        if found > MAX_RESIDENCE:
            raise cell.error(f"is over {MAX_RESIDENCE:,} cycles; give less, or leave it empty")
        return found

    shortest, longest = row["min_residence"], row["max_residence"]
    low = cycles(shortest) if shortest else 0
    high = cycles(longest) if longest and longest.text.casefold() not in _NO_LIMIT else None
    if high is not None and high <= low:
        raise longest.error(
            f"gives {high} cycles, not above the min_residence of {low}; raise it, or leave it "
            "empty for no limit"
        )
    return low, high
