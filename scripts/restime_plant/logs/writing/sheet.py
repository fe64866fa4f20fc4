"""A line's sheet, and the changes that are to be made to its cells."""

import re
from collections.abc import Callable

from restime_gym.support.quantities import SECONDS
from restime_gym.tables.body import NOTHING, tidy
from restime_gym.tables.headings.lines import field_of
from restime_gym.tables.headings.vocabulary import Heading

Change = str | tuple[float, str]  # text, or a number and its unit
Changes = dict[tuple[int, int], Change]


class EditedSheet:
    """A sheet's cells by row and field, and the changes to them so far."""

    def __init__(
        self, rows: list[list[str]], top: int, read: Callable[[str], Heading | None]
    ) -> None:
        self.rows, self.top = [list(map(tidy, row)) for row in rows], top
        self.width = max((k + 1 for row in rows[top:] for k, t in enumerate(row) if t), default=0)
        found = {k: said for k, text in enumerate(self.rows[top]) if (said := read(text))}
        self.naming = [k for k in found if found[k].field in ("machine", "parallel")]
        # Of two columns for one field, the one that the reader takes comes last, and stays.
        ranked = sorted(found, key=lambda k: (not found[k].optional, -found[k].rank, -k))
        self.places = {found[k].field: k for k in ranked}
        self.units = {field: found[k].unit or "" for field, k in self.places.items()}
        self.changes: Changes = {}

    def cell(self, n: int, k: int) -> str:
        """The text at these positions, from 0."""
        return self.rows[n][k] if k < len(self.rows[n]) else ""

    def stated(self, n: int, field: str) -> str:
        """What row `n` says of a field; empty if it says nothing."""
        text = self.cell(n, self.places[field]) if field in self.places else ""
        return "" if text.casefold() in NOTHING else text

    def column(self, heading: str) -> int:
        """The place of the column that gives what this heading does. It is added if need be."""
        field = field_of(heading) or heading
        if field not in self.places:
            self.places[field] = self.width
            self.units[field] = "min" if heading.endswith("(min)") else ""
            self.changes[self.top, self.width] = heading
            self.width += 1
        return self.places[field]

    def put(self, n: int, heading: str, value: str | float | tuple[float, ...] | None) -> None:
        """Times are in seconds. None clears the cell, and adds no column."""
        field = field_of(heading) or heading
        if value is None:
            self.clear(n, field)
            return
        place = self.column(heading)
        # The heading may have no unit, or have it in a row below.
        unit = "" if self.units[field] in SECONDS or field == "repair_cv" else "min"
        size = 1 if field == "repair_cv" else SECONDS[unit or self.units[field]]
        if isinstance(value, tuple):
            self.changes[n, place] = "; ".join(as_text((time / size, unit)) for time in value)
        else:
            self.changes[n, place] = value if isinstance(value, str) else (value / size, unit)

    def clear(self, n: int, field: str) -> bool:
        """Returns whether the cell said anything."""
        if is_stated := bool(self.stated(n, field)):
            self.changes[n, self.places[field]] = ""
        return is_stated


def as_text(change: Change, mark: str = ".") -> str:
    """A number has four digits, and this decimal mark."""
    if isinstance(change, str):
        return change
    digits = f"{float(f'{change[0]:.4g}'):.9f}".rstrip("0").rstrip(".")
    if re.search(r"\.\d{3}$", digits):  # 1.234 might be a thousand
        digits += "0"
    return f"{digits.replace('.', mark)} {change[1]}".strip()
