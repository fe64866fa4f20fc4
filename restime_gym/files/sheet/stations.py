"""A line's sheet once its columns are known, and what both kinds of line read from it alike."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from restime_gym.files.sheet.omissions import MIX, SheetNote, Skipped, listing
from restime_gym.support.faults import Faults
from restime_gym.support.notes import note
from restime_gym.support.quantities import CYCLES, SECONDS
from restime_gym.tables.headings.spelling import words_of
from restime_gym.tables.reader import Cell, Row

RELIABILITY = ("efficiency", "failure", "repair", "mtbf", "mttr")
BUFFER = ("capacity", "min_residence", "max_residence")
TIME_UNITS = (*SECONDS, *CYCLES)
_NO_LIMIT = ("inf", "infinity", "∞", "no limit", "unlimited")


def has_limit(cell: Cell) -> bool:
    """Whether a cell is neither empty nor a word for no limit."""
    return bool(cell) and cell.text.casefold() not in _NO_LIMIT


def filled(cell: Cell) -> bool:
    """Whether a cell gives a limit other than 0."""
    return has_limit(cell) and cell.text != "0"


@dataclass
class StationSheet:
    """Rows with a cell for every field.

    Attributes:
        headings: of the fields that have a column, with any unit from the row below.
        written: the same without that unit, as `--column` takes them.
        doubted: the fields whose column is already among the faults.
        mapped: the fields whose column the user named.
        skipped: the columns that hold something and are not read.
        unread: the filled cells under each heading that names no field.
        stations: the rows, with neighbours of one name together.
        names: the stations' names; empty if the sheet gives none.
        labels: what to call each station in a note.
    """

    path: object
    rows: list[Row]
    headings: dict[str, str]
    written: dict[str, str]
    doubted: set[str]
    faults: Faults
    mapped: set[str]
    skipped: list[Skipped]
    unread: dict[str, list[str]]

    def __post_init__(self) -> None:
        groups = itertools.groupby(self.rows, lambda row: row["machine"].text or row["machine"].row)
        self.stations = [list(station) for _, station in groups]
        cells = [station[0]["machine"] for station in self.stations]
        self.labels = [cell.text or f"row {cell.row}" for cell in cells]
        self.names: list[str] = []
        if not any(cell.text for cell in cells):
            return
        for cell in cells:
            if self.faults.read(cell.name) in self.names:
                cure = "give each its own name, or put machines that work side by side in a row"
                self.refuse_repeat(cell, f"is listed twice; {cure} each, one below the other")
            self.names.append(cell.text)

    def note(self, text: str, kind: type[SheetNote] = SheetNote) -> None:
        """Notes something that was assumed in this sheet."""
        note(kind(self.path, text))

    def refuse_repeat(self, cell: Cell, complaint: str) -> None:
        """A fault in a further row of one station, which may be there for a further product."""
        products = [repr(column.heading) for column in self.skipped if column.feature is MIX]
        if products:
            self.faults.add(
                f"{self.path}: by {listing(products)}, a station has a row for each product. "
                f"{MIX.explain()}"
            )
        else:
            self.faults.add(cell.error(complaint))
            self.faults.add(f"{self.path}: are the rows of one name products? {MIX.explain()}")

    def capacity(self, row: Row, low: int, high: int) -> int | None:
        """The size of the buffer after a row's machine; None if that is lacking or at fault."""
        cell = row["capacity"]
        if "capacity" in self.headings and not has_limit(cell):
            cure = "give the parts that fit after this machine, or 0 for a direct hand-over"
            self.faults.add(cell.error(f"is no buffer size; {cure}"))
        return self.faults.read(cell.whole, low, high) if has_limit(cell) else None

    def limits(self, rows: Sequence[Row], longest: Sequence[float | None]) -> dict[str, Any]:
        """The keywords for each station's limit, which ends where its column `until` says."""
        single, windows = list(longest), []
        for start, limit in enumerate(longest):
            cell = rows[start]["until"]
            if not cell or cell.text.casefold() in ("next", "next station"):
                continue
            later = self.names[start + 1 :]
            alike = [name for name in later if words_of(name) == words_of(cell.text)]
            if not alike:
                cure = f"give one of {listing(later)}" if later else "name the stations"
                self.faults.add(cell.error(f"is not a later station; {cure}"))
            elif not has_limit(rows[start]["max_residence"]):
                self.faults.add(cell.error("ends a limit that is not there; give the max wait"))
            else:
                end = self.names.index(cell.text if cell.text in alike else alike[0])
                single[start] = None
                windows.append([start + 1, end + 1, limit])
        return {"max_residence": single, "windows": windows}

    def compare_efficiency(self, triples: Iterable[tuple[str, float, float]]) -> None:
        """Of each station: its label, its efficiency, and what its MTBF and MTTR make it."""
        odd = [
            f"{label} ({stated:.1%} against {implied:.1%})"
            for label, stated, implied in triples
            if abs(stated - implied) > 0.01
        ]
        if odd:
            self.note(
                f"the efficiency disagrees with MTBF and MTTR for {listing(odd)}. MTBF and MTTR "
                "are used."
            )
