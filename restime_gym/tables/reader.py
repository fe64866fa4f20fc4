"""The one reader behind line tables and assembly schedules."""

import re
import reprlib
import unicodedata
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from decimal import Decimal

from restime_gym.errors import InputError, suggest
from restime_gym.support.storage import PathLike
from restime_gym.tables.grids import MAX_COLUMNS, Grid, read_grids
from restime_gym.tables.quantities import CYCLES, SECONDS, Quantity, decimal_mark, parse_quantity

_REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks", "description")
_NOTHING = ("", "-", "–", "—", "none", "n/a", "na", "null")
_HEADER_WITHIN = 50
_UNITS = (*SECONDS, *CYCLES, "%")


@dataclass(frozen=True)
class Cell:
    """One cell, which knows where it is. `unit` is that of its column's heading."""

    path: object
    row: int
    column: str
    text: str
    unit: str
    mark: str | None

    def __bool__(self) -> bool:
        return self.text.casefold() not in _NOTHING

    def error(self, complaint: str) -> InputError:
        shown = reprlib.repr(self.text) if self.text else "an empty cell"
        return InputError(
            f"{self.path}, row {self.row}, column {self.column}: {shown} {complaint}."
        )

    def name(self) -> str:
        if not self.text or not self.text.isprintable() or len(self.text) > 200:
            raise self.error("is not a name; give up to 200 characters on one line")
        return self.text

    def quantity(self, units: Collection[str] = ()) -> Quantity:
        try:
            value, unit = parse_quantity(self.text, self.mark)
        except InputError as error:
            raise self.error(str(error)) from None
        unit = unit or self.unit
        if unit and unit not in units:
            raise self.error(f"has the unit {unit!r}, which does not fit here; check it")
        if value < 0:
            raise self.error("is negative; give 0 or more")
        return Quantity(value, unit)

    def whole(self, low: int, high: int) -> int:
        value = self.quantity().value
        if value != int(value) or not low <= value <= high:
            raise self.error(f"is out of place; give a whole number from {low} to {high:,}")
        return int(value)

    def probability(self) -> float:
        value, unit = self.quantity(["%"])
        value /= Decimal(100 if unit else 1)
        if value > 1:
            raise self.error("is over 1; give a share such as 0.95, or 95%")
        return float(value)

    def minutes(self) -> float:
        value, unit = self.quantity(SECONDS)
        if (minutes := value * SECONDS[unit or "min"] / 60) > 10**8:
            raise self.error("is too large; give minutes from the start of the schedule")
        return float(minutes)


Row = dict[str, Cell]


def read_table(
    path: PathLike,
    required: Collection[str],
    optional: Collection[str] = (),
    aliases: Mapping[str, str] | None = None,
    encoding: str | None = None,
) -> list[Row]:
    """The rows below the header that are not empty. Absent optional columns have empty cells."""
    known = {name.replace("_", ""): name for name in (*required, *optional)}
    known |= {alias.replace("_", ""): name for alias, name in (aliases or {}).items()}
    grid, top = _find_header(read_grids(path, encoding), known, path, required)
    columns = _read_header(grid.rows[top], known, f"{path}, row {top + 1}")
    if missing := [name for name in required if name not in columns]:
        raise InputError(f"{path}, row {top + 1}: the column {missing[0]} is missing; add it.")
    named = {k for k, heading in enumerate(grid.rows[top]) if _tidy(heading)}
    body = [(n, list(map(_tidy, row))) for n, row in enumerate(grid.rows[top + 1 :], top + 2)]
    body = [(number, row) for number, row in body if any(row)]
    used = [k for k, _ in columns.values()]
    marks = {decimal_mark(row[k]) for _, row in body for k in used if k < len(row)} - {None}
    mark = marks.pop() if len(marks) == 1 else None
    rows = []
    for number, row in body:
        if stray := [k for k, text in enumerate(row) if text and k not in named]:
            raise InputError(
                f"{path}, row {number}, column {stray[0] + 1}: {reprlib.repr(row[stray[0]])} has "
                "no heading. Name or clear the column; between commas, write decimals with a point."
            )
        cells = {}
        for name in (*required, *optional):
            k, unit = columns.get(name, (len(row), ""))
            text = row[k] if k < len(row) else ""
            own = mark or ("." if grid.point_is_decimal and "," not in text else None)
            cells[name] = Cell(path, number, name, text, unit, own)
        rows.append(cells)
    if not rows:
        raise InputError(f"{path} has no rows below its header in row {top + 1}; add them.")
    return rows


def _tidy(text: str) -> str:
    text = unicodedata.normalize("NFC", re.sub("[\u200b\u2060\ufeff]", "", text))
    text = " ".join(text.split()) if "\n" not in text.strip() else text.strip()
    return text[1:] if re.match("'+[=+@-]", text) else text  # as `write_csv` guards it


def _heading(text: str, known: Collection[str]) -> tuple[str, str]:
    """A heading's letters, and its unit as in "MTBF (min)" or "mtbf_min"."""
    words = re.findall(r"[^\W_]+|%", unicodedata.normalize("NFKC", text[:100]).casefold())
    if "".join(words) not in known and len(words) > 1 and words[-1] in _UNITS:
        return "".join(word for word in words[:-1] if word != "in"), words[-1]
    return "".join(words), ""


def _find_header(
    grids: list[Grid], known: Collection[str], path: object, required: Collection[str]
) -> tuple[Grid, int]:
    """The row, in whichever reading of the file, that names the most columns."""
    scores = {
        (g, top): len({_heading(text, known)[0] for text in row[:MAX_COLUMNS]} & set(known))
        for g, grid in enumerate(grids)
        for top, row in enumerate(grid.rows[:_HEADER_WITHIN])
    }
    best = max(scores, key=scores.__getitem__, default=None)
    if best is None or not scores[best]:
        raise InputError(f"{path} has no header row; add one that names {', '.join(required)}.")
    rivals = {g for (g, _), score in scores.items() if score == scores[best] > 1}
    if len(rivals) > 1:
        raise InputError(f"{path} holds several such tables; keep one, or hide the other sheets.")
    return grids[best[0]], best[1]


def _read_header(row: list[str], known: dict[str, str], place: str) -> dict[str, tuple[int, str]]:
    """Each column's position and unit."""
    columns: dict[str, tuple[int, str]] = {}
    for k, text in enumerate(row):
        letters, unit = _heading(text, known)
        if not _tidy(text) or letters in _REMARKS:
            continue
        where = f"{place}, column {k + 1}: {reprlib.repr(text.strip())}"
        if letters not in known:
            cure = suggest(letters, [*dict.fromkeys(known.values()), "notes"])
            raise InputError(f"{where} is not a known column. {cure}")
        if known[letters] in columns:
            raise InputError(f"{where} is a second column for {known[letters]}; keep one.")
        columns[known[letters]] = (k, unit)
    return columns
