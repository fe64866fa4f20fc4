"""Which column of a line's sheet gives which field, and in which unit.

See docs/reference/files.md.
"""

import reprlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from restime_gym.errors import InputError, suggest
from restime_gym.files.sheet.belts import is_belt_word, may_be_places
from restime_gym.files.sheet.cells import (
    plain_cell,
    read_colons,
    read_frequencies,
    read_percentages,
)
from restime_gym.files.sheet.near_misses import column_flag, cure_for, for_any_shell, near_field
from restime_gym.files.sheet.omissions import (
    Skipped,
    describe,
    feature_in,
    listing,
    note_mentions,
    note_skipped,
)
from restime_gym.files.sheet.stations import StationSheet
from restime_gym.files.sheet.template import GUIDE
from restime_gym.support.answers import load_answers
from restime_gym.support.faults import Faults
from restime_gym.support.quantities import SECONDS, is_quantity
from restime_gym.support.questions import Question
from restime_gym.support.storage import PathLike
from restime_gym.tables.body import NOTHING, tidy
from restime_gym.tables.grids import MAX_COLUMNS, Grid, read_grids
from restime_gym.tables.headings import calendars
from restime_gym.tables.headings.lines import FIELDS, NAMING, read_heading, with_unit
from restime_gym.tables.headings.spelling import is_remark, split_unit, unit_of, words_of
from restime_gym.tables.headings.vocabulary import Heading
from restime_gym.tables.reader import find_header, read_rows

_SKIP = Heading("skip", "")
_MOST_ROWS_SEARCHED = 300
_PARTNERS = {"mtbf": "mttr", "mttr": "mtbf"}
# A field is not lacking if one of these is there in its place.
STAND_INS = {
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


def heading_reader(
    mapped: Mapping[str, str], with_optional: bool = True
) -> Callable[[str], Heading | None]:
    """What each heading means, if `mapped` has the user's word on some."""
    given = {_letters(str(text)): _target(text, to) for text, to in mapped.items()}

    def meaning(text: str) -> Heading | None:
        if given:
            stem, unit = split_unit(text)
            chosen = given.get(_letters(text)) or given.get(stem)
            if chosen and chosen.field in calendars.FIELDS:
                return chosen._replace(unit=chosen.unit or calendars.split_heading(text)[1])
            if chosen:
                return with_unit(chosen, chosen.unit or unit)
        found = read_heading(text)
        return found if found and (with_optional or not found.optional) else None

    return meaning


def column_question(path: object, text: str, heading: str, likely: str) -> Question:
    """A question that a column's field answers, or "skip"."""
    subject = for_any_shell(heading)
    return Question(path, text, "columns", likely, subject, check=lambda to: _target(heading, to))


def read_sheet(
    path: PathLike, mapped: Mapping[str, str], encoding: str | None, with_optional: bool = True
) -> StationSheet:
    """`mapped` has the user's word on some headings. The faults found so far are in the sheet."""
    meaning, given = heading_reader(mapped, with_optional), {_letters(str(t)) for t in mapped}
    grid, top = find_header(read_grids(path, encoding), meaning, path, ["machine", "capacity"])
    cells = (" ".join(tidy(text).split()) for text in grid.rows[top])
    texts = {k: text for k, text in enumerate(cells) if text}
    if len(texts) > MAX_COLUMNS:
        raise InputError(f"{path} has over {MAX_COLUMNS} columns; keep only the table in it.")
    found = {k: heading for k, text in texts.items() if (heading := meaning(text))}
    faults = Faults()
    # The user may name a column with its unit or without it.
    spellings = {k: {_letters(text), split_unit(text)[0]} for k, text in texts.items()}
    # An answer that was kept may be about a column that has since been renamed.
    for text in (text for text in mapped if text not in load_answers(path).get("columns", ())):
        if not any(_letters(str(text)) in names for names in spellings.values()):
            faults.add(f"{path} has no column {text!r}. {suggest(text, texts.values())}")
    forced = {k for k, names in spellings.items() if names & given}
    return _Header(path, grid, top, texts, found, forced, faults).sheet()


def _letters(text: str) -> str:
    return "".join(words_of(text))


def _target(text: object, to: object) -> Heading:
    found = _SKIP if str(to).strip().casefold() == "skip" else read_heading(str(to))
    if not found or found.unit is None:
        raise InputError(
            f"The column {text!r} cannot give {to!r}. {suggest(to, [*FIELDS, 'skip'])}"
        )
    return found._replace(rank=0, optional=False)


@dataclass
class _Header:
    """Columns go by their position. `forced` has those that the user mapped."""

    path: object
    grid: Grid
    top: int
    texts: dict[int, str]
    found: dict[int, Heading]
    forced: set[int]
    faults: Faults

    def __post_init__(self) -> None:
        self.written = dict(self.texts)  # without the units from a row below
        self.doubted: set[str] = set()

    def sheet(self) -> StationSheet:
        self._take_units_row()
        self._look_for_belts()
        used = self._choose()
        spare = [k for k in self.texts if k not in used.values() and self._is_spare(k, used)]
        skipped = self._note_skipped(spare, used)
        self._note_mentions(used)
        if "capacity" not in {*used, *self.doubted}:
            self.faults.add(
                f"{self.path}, row {self.top + 1}: the column capacity is missing; add it, with "
                "the parts that fit after each machine."
            )
        columns = {field: (k, self.found[k].unit or "") for field, k in used.items()}
        rows = self.faults.read(read_rows, self.grid, self.top, columns, FIELDS, self.path)
        if rows is None:
            self.faults.report()
        tidied = [{field: plain_cell(cell) for field, cell in row.items()} for row in rows or ()]
        headings = {field: self.texts[k] for field, k in used.items()}
        mapped = {field for field, k in used.items() if k in self.forced}
        written = {field: self.written[k] for field, k in used.items()}
        known = {k for k, heading in self.found.items() if heading.unit is not None} | self.forced
        stations = sorted({cell.row - 1 for row in tidied for cell in row.values()})  # no totals
        others = {
            text: self._below(k, stations) for k, text in self.texts.items() if k not in known
        }
        unread = {text: cells for text, cells in others.items() if cells and not is_remark(text)}
        sheet = StationSheet(
            self.path, tidied, headings, written, self.doubted, self.faults, mapped, skipped, unread
        )
        guesses = [
            f"{self.texts[k]!r} is taken as {_SAID.get(field, field)}"
            for field, k in used.items()
            if self.found[k].rank and field != "machine" and not self._is_frequency(k)
        ]
        if guesses:
            sheet.note(f"{listing(guesses)}.")
        read_percentages(sheet)
        read_colons(sheet)
        read_frequencies(sheet)
        return sheet

    def _is_frequency(self, k: int) -> bool:
        heading = self.found[k]
        return heading.field in ("mtbf", "mttr") and (heading.unit or "").startswith("/")

    def _note_skipped(self, spare: list[int], used: Mapping[str, int]) -> list[Skipped]:
        names = self._below(used["machine"]) if "machine" in used else []
        has_repeats = len(set(names)) < len(names)
        columns = {k: describe(self.written[k], self._below(k), has_repeats) for k in spare}
        for k in (k for k in spare if k in self.found and self.found[k].unit is not None):
            columns[k] = columns[k]._replace(has_numbers=False)  # another column gives as much
        note_skipped(self.path, [column for k, column in columns.items() if k not in self.forced])
        return list(columns.values())

    def _note_mentions(self, used: Mapping[str, int]) -> None:
        """Of features in a title, in the name of a row, or in a remark."""
        read = {k for field, k in used.items() if field != "machine"}
        told = {k for k, text in self.texts.items() if feature_in(text, is_heading=True)}
        texts = [
            (n + 1, tidy(text), n > self.top and k == used.get("machine"))
            for n, row in enumerate(self.grid.rows[:_MOST_ROWS_SEARCHED])
            for k, text in enumerate(row[:MAX_COLUMNS])
            if text and (n < self.top or (n > self.top and k not in read | told | self.forced))
        ]
        given = {field for field, k in used.items() if self._below(k)}
        note_mentions(self.path, [text for text in texts if text[1] not in GUIDE], given)

    def _look_for_belts(self) -> None:
        """A type, a length and a capacity are about belts only if the sheet has belts."""
        columns = {heading.field: k for k, heading in self.found.items() if k not in self.forced}
        if "station_type" in columns and not any(
            map(is_belt_word, self._below(columns["station_type"]))
        ):
            del self.found[columns["station_type"]]
        fields = {heading.field for heading in self.found.values()}
        if "belt_length" in columns and "belt_speed" not in fields:
            del self.found[columns["belt_length"]]
        buffers = [k for k, heading in self.found.items() if heading.field == "capacity"]
        places = [k for k in buffers if may_be_places(self.texts[k]) and k not in self.forced]
        has_belts = fields & {"station_type", "transit", "dwell", "belt_speed"}
        if has_belts and len(places) == 1 < len(buffers) and "belt_places" not in fields:
            self.found[places[0]] = Heading("belt_places", "", optional=True)

    def _fault(self, k: int, complaint: str) -> None:
        place = f"{self.path}, row {self.top + 1}, column {k + 1}"
        self.faults.add(f"{place}: {reprlib.repr(self.texts[k])} {complaint}.")

    def _below(self, k: int, only: list[int] | None = None) -> list[str]:
        rows = [self.grid.rows[n] for n in only] if only else self.grid.rows[self.top + 1 :]
        cells = (tidy(row[k]) for row in rows if k < len(row))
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
            if heading.field in calendars.FIELDS:
                self.texts[k] += f" ({text.strip('()[]')})"
                self.found[k] = read_heading(self.texts[k]) or heading
            elif not heading.unit:
                self.texts[k] += f" ({text.strip('()[]')})"
                self.found[k] = with_unit(heading, unit)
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

        def rank(k: int) -> tuple[int, ...]:
            heading = self.found[k]
            numbered = heading.field == "machine" and any(map(is_quantity, self._below(k)[:1]))
            return k not in self.forced, heading.optional, numbered, heading.rank

        for k in sorted(self.found, key=rank):
            heading = self.found[k]
            if heading.unit is None or heading.field == "skip":
                continue
            first = used.setdefault(heading.field, k)
            if first != k and rank(first) == rank(k) and not self._are_both_names(first, k):
                self._fault(
                    k,
                    f"is a second column for {heading.field}; keep one, or give "
                    f"{column_flag(self.written[k], 'skip')}",
                )
        for field, others in STAND_INS.items():
            if field not in used or not self.found[used[field]].rank:
                continue
            if any(rank(used[other])[:2] <= rank(used[field])[:2] for other in {*others} & {*used}):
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
        if is_remark(text):
            return False
        near = heading.field if heading else near_field(text)
        if not near or {near, *STAND_INS.get(near, ())} & set(used) or not self._below(k):
            return True
        self.doubted.add(near)
        complaint = "has a unit that is not known" if heading else "is not a known column"
        cure = cure_for(self.written[k], near, self._below(k))
        if near in _PARTNERS and not {_PARTNERS[near], "efficiency"} & {*used, *self.doubted}:
            cure += f". To use it, the sheet needs the {_PARTNERS[near].upper()} too"
        self._fault(k, f"{complaint}. {cure}")
        return False


_SAID = {
    "efficiency": "the share of the time in which a machine is not broken down",
    "mtbf": "the MTBF",
    "process_time": "the cycle time that each machine really has",
    "rate": "the speed of a machine while it runs",
    "good_share": "the share of good parts",
    "reject_share": "the share that a machine itself rejects",
}
