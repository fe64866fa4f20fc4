"""Which column of a line's sheet gives which field, and in which unit; see docs/files.md."""

import difflib
import re
import reprlib
from collections.abc import Mapping
from dataclasses import replace

from restime_gym.errors import InputError, suggest
from restime_gym.files.headings import (
    FIELDS,
    KNOWN,
    NAMING,
    Heading,
    read_heading,
    unit_of,
    words_of,
)
from restime_gym.files.stations import Sheet, listing
from restime_gym.support.storage import PathLike
from restime_gym.tables.body import NOTHING, tidy
from restime_gym.tables.durations import in_words
from restime_gym.tables.faults import Faults
from restime_gym.tables.grids import MAX_COLUMNS, Grid, read_grids
from restime_gym.tables.quantities import SECONDS, is_quantity, parse_quantity
from restime_gym.tables.reader import REMARKS, Cell, find_header, read_rows

_SKIP = Heading("skip", "")
_DURATIONS = ("process_time", "mtbf", "mttr", "min_residence", "max_residence")
# A field is not lacking if one of these is there in its place.
_STAND_INS = {
    "process_time": ("rate",),
    "rate": ("process_time",),
    "efficiency": ("mtbf", "failure"),
    "failure": ("mtbf", "efficiency"),
    "repair": ("mtbf", "mttr"),
    "mtbf": ("failure",),
    "mttr": ("repair",),
    "good_share": ("reject_share",),
    "reject_share": ("good_share",),
}
# Words which suggest that an unknown heading is meant for a field.
_HINTS = {
    "mtbf": "mtbf|mttf",
    "mttr": "mttr|repair (time|duration)|downtime",
    "min_residence": "(min|minimum) .*(wait|dwell|residence)\\w*|(cool|cur|dry|rest)ing time",
    "max_residence": "wait|waiting|residence|dwell|shelf life|pot life|(max|maximum) time|limit",
    "capacity": "buffer|capacity|queue",
    "process_time": "cycle|takt|ct",
    "rate": "speed|throughput",
    "efficiency": "oee|availability|efficiency|uptime",
    "good_share": "yield",
    "batch": "batch|lot size",
    "parallel": "parallel|machines|lanes|qty|quantity",
}


def read_sheet(path: PathLike, mapped: Mapping[str, str], encoding: str | None) -> Sheet:
    """`mapped` has the user's word on some headings. The faults found so far are in the sheet."""
    given = {_letters(str(text)): _target(text, to) for text, to in mapped.items()}

    def meaning(text: str) -> Heading | None:
        if given:
            stem, unit = _stem(text)
            chosen = given.get(_letters(text)) or given.get(stem)
            if chosen:
                return chosen._replace(unit=chosen.unit or unit)
        return read_heading(text)

    def field(text: str) -> str | None:
        heading = meaning(text)
        return heading.field if heading else None

    grid, top = find_header(read_grids(path, encoding), field, path, ["machine", "capacity"])
    cells = (" ".join(tidy(text).split()) for text in grid.rows[top])
    texts = {k: text for k, text in enumerate(cells) if text}
    if len(texts) > MAX_COLUMNS:
        raise InputError(f"{path} has over {MAX_COLUMNS} columns; keep only the table in it.")
    header = _Header(path, grid, top, texts, {k: meaning(text) for k, text in texts.items()})
    # The user may name a column with its unit or without it.
    spellings = {k: {_letters(text), _stem(text)[0]} for k, text in texts.items()}
    for text in mapped:
        if not any(_letters(str(text)) in names for names in spellings.values()):
            header.faults.add(f"{path} has no column {text!r}. {suggest(text, texts.values())}")
    header.forced = {k for k, names in spellings.items() if names & set(given)}
    return header.sheet()


def _letters(text: str) -> str:
    return "".join(words_of(text))


def _target(text: object, to: object) -> Heading:
    found = _SKIP if str(to).strip().casefold() == "skip" else read_heading(str(to))
    if not found or found.unit is None:
        raise InputError(
            f"The column {text!r} cannot give {to!r}. {suggest(to, [*FIELDS, 'skip'])}"
        )
    return found._replace(weak=False)


def _stem(text: str) -> tuple[str, str]:
    """Any heading's letters, and the unit after them."""
    outside, *inside = re.split(r"[(\[{]", text, maxsplit=1)
    words = words_of(outside)
    if not inside:
        for cut in range(1, len(words)):
            if unit := unit_of(" ".join(words[cut:])):
                return "".join(words[:cut]), unit
    return "".join(words), unit_of("".join(inside)) or ""


class _Header:
    """Columns go by their position. `forced` has those that the user mapped."""

    def __init__(
        self,
        path: object,
        grid: Grid,
        top: int,
        texts: dict[int, str],
        found: dict[int, Heading | None],
    ) -> None:
        self.path, self.grid, self.top, self.texts = path, grid, top, texts
        self.found = {k: heading for k, heading in found.items() if heading}
        self.faults = Faults()
        self.forced: set[int] = set()
        self.doubted: set[str] = set()

    def sheet(self) -> Sheet:
        self._take_units_row()
        used = self._choose()
        skipped = [k for k in self.texts if k not in used.values() and self._is_spare(k, used)]
        if "capacity" not in {*used, *self.doubted}:
            self.faults.add(
                f"{self.path}, row {self.top + 1}: the column capacity is missing; add it, with "
                "the parts that fit after each machine."
            )
        columns = {field: (k, self.found[k].unit or "") for field, k in used.items()}
        rows = self.faults.read(read_rows, self.grid, self.top, columns, FIELDS, self.path)
        if rows is None:
            self.faults.report()
        tidied = [{field: _plain(cell) for field, cell in row.items()} for row in rows or ()]
        headings = {field: self.texts[k] for field, k in used.items()}
        sheet = Sheet(self.path, tidied, headings, self.doubted, self.faults)
        if skipped:
            names = [repr(self.texts[k]) for k in skipped]
            sheet.note(f"these columns are not used: {listing(names)}.")
        guesses = [
            f"{self.texts[k]!r} is taken as {_SAID.get(field, field)}"
            for field, k in used.items()
            if self.found[k].weak and field != "machine"
        ]
        if guesses:
            sheet.note(f"{listing(guesses)}.")
        _read_percentages(sheet)
        _read_colons(sheet)
        return sheet

    def _fault(self, k: int, complaint: str) -> None:
        place = f"{self.path}, row {self.top + 1}, column {k + 1}"
        self.faults.add(f"{place}: {reprlib.repr(self.texts[k])} {complaint}.")

    def _below(self, k: int) -> list[str]:
        cells = (tidy(row[k]) for row in self.grid.rows[self.top + 1 :] if k < len(row))
        return [text for text in cells if text.casefold() not in NOTHING]

    def _take_units_row(self) -> None:
        """Moves the units from a row of their own, below the header, into the headings."""
        rows = self.grid.rows
        at = next((n for n in range(self.top + 1, len(rows)) if any(map(tidy, rows[n]))), self.top)
        numeric = (k for k, heading in self.found.items() if heading.field not in (*NAMING, "skip"))
        said = {k: tidy(rows[at][k]) for k in numeric if k < len(rows[at])}
        said = {k: text for k, text in said.items() if text.casefold() not in NOTHING}
        if at == self.top or any(map(is_quantity, said.values())):
            return
        if all(unit_of(text) is None for text in said.values()):
            return
        rows[at] = []
        for k, text in said.items():
            heading, unit = self.found[k], unit_of(text)
            if not heading.unit:
                self.texts[k] += f" ({text.strip('()[]')})"
                if heading.field == "capacity" and unit and unit.startswith("/"):
                    self.found[k] = Heading("rate", unit, weak=True)
                else:
                    self.found[k] = heading._replace(unit=unit)
            elif unit and SECONDS.get(unit, unit) != SECONDS.get(heading.unit, heading.unit):
                self._fault(k, f"has the unit {text!r} below it; keep one of the two")

    def _choose(self) -> dict[str, int]:
        """The column of each field: the user's, then one with a plain name, then any."""
        if not any(heading.field == "machine" for heading in self.found.values()):
            for k, text in self.texts.items():
                is_plural = words_of(text) == ["machines"] and k not in self.forced
                if is_plural and not any(map(is_quantity, self._below(k))):
                    self.found[k] = Heading("machine", "")
        used: dict[str, int] = {}

        def rank(k: int) -> tuple[bool, bool, bool]:
            heading = self.found[k]
            numbered = heading.field == "machine" and any(map(is_quantity, self._below(k)[:1]))
            return k not in self.forced, numbered, heading.weak

        for k in sorted(self.found, key=rank):
            heading = self.found[k]
            if heading.unit is None or heading.field == "skip":
                continue
            first = used.setdefault(heading.field, k)
            if first != k and rank(first) == rank(k) and not self._are_both_names(first, k):
                self._fault(
                    k,
                    f"is a second column for {heading.field}; keep one, or give "
                    f'--column "{self.texts[k]}=skip"',
                )
        for field, others in _STAND_INS.items():
            if field in used and self.found[used[field]].weak and set(others) & set(used):
                del used[field]
        return used

    def _are_both_names(self, *columns: int) -> bool:
        """Either will do, unless one of them says that machines work side by side."""
        cells = [self._below(k) for k in columns]
        distinct = all(len(set(names)) == len(names) == len(cells[0]) for names in cells)
        return self.found[columns[0]].field == "machine" and distinct

    def _is_spare(self, k: int, used: Mapping[str, int]) -> bool:
        """Whether to name a column that is not read as skipped. A near miss is a fault."""
        text, heading = self.texts[k], self.found.get(k)
        if heading and heading.unit is not None:
            return True
        if _stem(text)[0] in REMARKS:
            return False
        near = heading.field if heading else _near(text)
        if not near or {near, *_STAND_INS.get(near, ())} & set(used) or not self._below(k):
            return True
        self.doubted.add(near)
        complaint = "has a unit that is not known" if heading else "is not a known column"
        to = near
        if near in _DURATIONS and not _stem(text)[1]:
            to += " (min)"
        self._fault(
            k,
            f"{complaint}. Did you mean {near!r}? Then rename it, or give --column "
            f'"{text}={to}"; if not, give --column "{text}=skip"',
        )
        return False


_SAID = {
    "efficiency": "the share of the time in which a machine is not broken down",
    "mtbf": "the MTBF",
    "process_time": "the cycle time that each machine really has",
    "rate": "the speed of a machine while it runs",
    "good_share": "the share of good parts",
    "reject_share": "the share that a machine itself rejects",
}


def _near(text: str) -> str | None:
    """The field for which an unknown heading may be meant."""
    words = words_of(text)
    # "Machine type" is about a machine, and no misspelling of "Machine name".
    describes = len(words) > 1 and words[0] in KNOWN and KNOWN[words[0]][0] == "machine"
    close = difflib.get_close_matches(_stem(text)[0], KNOWN, 1, 0.9 if describes else 0.8)
    if close:
        return KNOWN[close[0]][0]
    for field, hint in _HINTS.items():
        if re.search(rf"\b({hint})\b", " ".join(words)):
            return field
    return None


def _plain(cell: Cell) -> Cell:
    """On one line, and with a unit such as "pcs" or "pcs/h" taken out of the text."""
    text = " ".join(cell.text.split())
    found = re.fullmatch(r"([\d.,' ]*\d) ?(\D.*)", text[:50])
    if found and cell.column not in NAMING and re.search(r"[^\W\d]", found[2]):
        unit = unit_of(found[2])
        is_rate = unit is not None and unit.startswith("/")
        is_count = unit == "" and cell.column not in _DURATIONS
        if is_rate or is_count:
            return replace(cell, text=found[1], unit=unit or cell.unit)
    return cell if text == cell.text else replace(cell, text=text)


def _read_percentages(sheet: Sheet) -> None:
    """A column of shares that are all over 1 is in per cent."""
    for field in ("efficiency", "good_share"):
        cells = [row[field] for row in sheet.rows if row[field]]
        found = [Faults().read(cell.quantity) for cell in cells]
        if found and all(share and 1 < share.value <= 100 for share in found):
            sheet.note(f"{sheet.headings[field]!r} is taken to be in per cent.")
            for row in sheet.rows:
                row[field] = replace(row[field], unit="%")


def _read_colons(sheet: Sheet) -> None:
    """Turns "1:30" into a time. Where it may be minutes, a spreadsheet stores it as 01:30:00."""
    for field in _DURATIONS:
        said = ""
        for row in sheet.rows:
            cell = row[field]
            found = re.fullmatch(r"(\d{1,6}):([0-5]\d)(:00)? ?([a-z]*)", cell.text.casefold())
            if not found:
                continue
            first, second, has_seconds = int(found[1]), found[2], bool(found[3])
            unit = found[4] or cell.unit
            size = {"h:mm": 3600, "m:ss": 60, **SECONDS}.get(unit, 0)
            is_short = field == "process_time" or unit == "m:ss"
            if has_seconds and not is_short:
                continue  # it is plain h:mm:ss
            by_hours, by_minutes = f"{first}h {second}min", f"{first}min {second}s"
            in_hours = (
                size == 3600
                or (has_seconds and first == 0)
                or (not unit and (has_seconds or not is_short))
            )
            says_minutes = size == 60 and bool(found[4])
            in_minutes = not has_seconds and size <= 60 and (is_short or says_minutes)
            if in_hours:
                text, way = by_hours, "hours and minutes"
            elif in_minutes:
                text, way = by_minutes, "minutes and seconds"
            else:
                sheet.faults.add(cell.error(f"is ambiguous; write {by_hours} or {by_minutes}"))
                text, way = by_hours, ""
            row[field] = replace(cell, text=text)
            if way and not said and (has_seconds or ":" not in unit):
                time = in_words(float(parse_quantity(text).value))
                said = f"is read as {way}, so {cell.text} is {time}"
        if said:
            sheet.note(f"{sheet.headings[field]!r} {said}. If that is wrong, write the units out.")
