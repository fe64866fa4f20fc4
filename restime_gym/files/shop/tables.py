"""Which sheet or file holds which of a shop's tables, and what its cells say."""

import contextlib
import functools
import itertools
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, TypeVar

from restime_gym.errors import InputError, suggest
from restime_gym.files.sheet.cells import plain_cell
from restime_gym.files.sheet.near_misses import for_any_shell
from restime_gym.support.answers import load_answers
from restime_gym.support.faults import Faults
from restime_gym.support.notes import gathered, note
from restime_gym.support.quantities import SECONDS, is_quantity
from restime_gym.support.questions import Question
from restime_gym.support.storage import PathLike
from restime_gym.support.wording import first_few, unaccented
from restime_gym.tables import reader
from restime_gym.tables.body import tidy
from restime_gym.tables.grids import Grid, read_grids
from restime_gym.tables.headings.spelling import letters_of, split_unit, words_of
from restime_gym.tables.headings.vocabulary import SKIP, TOLD, Vocabulary
from restime_gym.tables.kinds import WORKBOOK_SUFFIXES
from restime_gym.tables.reader import Cell, Row, Table

T = TypeVar("T")
_OF_A_LOAD = "batch piece_batch min_batch max_wait setup_time"
AMOUNTS = "rate piece_rate demand lots_a_month every lots pieces quantity release"
_TIMES = (
    "time piece_time max_wait setup_time limit limit_after limit_before every allowance mtbf mttr "
    "maintenance_every maintenance_time handling"
)
_VAGUE = ("limit", "demand", "quantity")  # which would raise a further question
_UNITS = ("min", "h", "s", "d")
_MOST_LOTS = 20  # in a batch whose heading need not say that it counts lots
# Each table's fields. Of each list in `_NEEDED` it must have one; the likeliest table is first.
_FIELDS = {
    "limits": "product from_step to_step limit",
    "routes": f"product step step_name group time piece_time cv {_OF_A_LOAD} recipe lot_size "
    "limit limit_after limit_before to_step share rework rework_to",
    "lots": "name product step group lots priority rank due allowance",
    "orders": f"name product {AMOUNTS} lot_size cv allowance due priority rank",
    "tools": "group tools mtbf mttr availability maintenance_every maintenance_time handling "
    + _OF_A_LOAD,
}
_NEEDED = {
    "limits": ("from_step", "to_step", "limit"),
    "routes": ("group", "time piece_time"),
    "lots": ("product", "step group"),
    "orders": ("product", AMOUNTS),
    "tools": ("group",),
}
_EXAMPLES = {
    "limits": "Product, From step, To step, Limit (h)",
    "routes": "Product, Step, Tool group, Process time (min)",
    "lots": "Lot, Product, Step",
    "orders": "Product, Lots per day",
    "tools": "Tool group, Tools",
}
shop_words = functools.cache(lambda: Vocabulary.load("shop"))


class Sheet(NamedTuple):
    """A workbook's sheet, or a file with a grid for each way to split it."""

    place: str
    name: str
    grids: list[Grid]


class ShopFile:
    """A workbook or a folder, which may hold a shop.

    Attributes:
        sheets: those that hold each kind of table.
        questions: by heading, those that must be answered before it can be read.
        is_sure: whether it has tools, the routes of products, and orders or lots.
        is_likely: whether it is a shop unless it can be read as a line.
    """

    def __init__(
        self, path: PathLike, encoding: str | None, columns: Mapping[str, str] | None
    ) -> None:
        self.path, self.faults, self._columns = path, Faults(), columns or {}
        self.sheets: dict[str, list[Sheet]] = {kind: [] for kind in _FIELDS}
        self.questions: dict[str, Question] = {}
        self._others: list[str] = []
        self._has_products = False
        with gathered() as self._notes:
            sheets = list(self._all_sheets(Path(path), encoding))
        for sheet in sheets if len(sheets) > 1 else ():
            if kind := self._kind_of(sheet):
                self.sheets[kind].append(sheet)
            elif any(grid.rows for grid in sheet.grids):
                self._others.append(sheet.name)
        self._has_products |= len(self.sheets["routes"]) > 1 and bool(self.sheets["tools"])
        has = [bool(self.sheets[kind]) for kind in ("tools", "routes", "orders", "lots")]
        found = has[0] + has[1] + (has[2] or has[3])
        self.is_sure = found == 3 and self._has_products
        self.is_likely = found + (self._has_products or Path(path).is_dir()) >= 3

    def _all_sheets(self, path: Path, encoding: str | None) -> Iterator[Sheet]:
        if path.suffix.lower() in WORKBOOK_SUFFIXES and not path.is_dir():
            for grid in read_grids(path, encoding):
                yield Sheet(f"{path}, sheet {grid.name}", grid.name, [grid])
        elif path.is_dir() and not (path / "part.txt").exists():  # as SMT2020's folders have
            for file in sorted(path.iterdir()):
                is_table = file.suffix.lower() in (".csv", ".tsv", ".txt", *WORKBOOK_SUFFIXES)
                if is_table and file.is_file() and not file.name.startswith(("~", ".")):
                    grids = self.faults.read(read_grids, file, encoding)
                    yield Sheet(str(file), file.stem, grids or [])

    def _kind_of(self, sheet: Sheet) -> str | None:
        """By its headings, with its name to choose among the tables that these fit."""
        named = [kind for kind in _FIELDS if says(sheet.name, f"{kind}_sheet")]
        self._has_products |= "routes" in named
        for kind in (*named, *_FIELDS):
            with contextlib.suppress(InputError):
                headings = self._headings(kind)
                grid, top = reader.find_header(sheet.grids, headings.read, "", [])
                fields = {one.field for text in grid.rows[top] for one in headings.meanings(text)}
                is_enough = kind in named or len(fields) > 1
                if is_enough and all(fields & set(either.split()) for either in _NEEDED[kind]):
                    self._has_products |= kind == "routes" and "product" in fields
                    is_mistaken = kind == "tools" and named and kind not in named
                    return named[0] if is_mistaken else kind
        return next(iter(named), None)

    def _headings(self, kind: str) -> Vocabulary:
        return shop_words().told(self._columns).only(_FIELDS[kind].split())

    def tables(self) -> dict[str, list[tuple[Sheet, Table]]]:
        """Those that can be read. Only routes may lie on several sheets."""
        note(*self._notes)
        shop_words().told(self._columns)  # refuses an unknown field
        tables: dict[str, list[tuple[Sheet, Table]]] = {kind: [] for kind in _FIELDS}
        for kind, sheets in reversed(self.sheets.items()):
            named = [sheet for sheet in sheets if says(sheet.name, f"{kind}_sheet")]
            chosen = sheets if kind == "routes" else named or sheets
            self._others += [sheet.name for sheet in sheets if sheet not in chosen]
            if len(chosen) > 1 and kind != "routes":
                names = " and ".join(sheet.name for sheet in chosen)
                self.faults.add(f"{self.path} has {kind} in {names}; keep one, or hide the others.")
            if not sheets and kind in ("tools", "routes", "" if self.sheets["lots"] else "orders"):
                self.faults.add(
                    f"{self.path} has no table of {kind}; add one called {kind.title()}, with "
                    f"columns such as {_EXAMPLES[kind]}."
                )
            for sheet in chosen:
                if table := self.faults.read(self._table, sheet, kind):
                    tables[kind].append((sheet, table))
        if self._others:
            note(f"{self.path}: these are not read: {first_few(map(repr, self._others), 8)}.")
        if all(tables[kind] or not sheets for kind, sheets in self.sheets.items()):
            every = [table for found in tables.values() for _, table in found]
            texts = dict.fromkeys(text for one in every for text in one.grid.rows[one.top] if text)
            kept = load_answers(self.path).get("columns", ())  # its column may have been renamed
            given = [text for text in self._columns if text not in kept]
            self.faults.read(reader.check_told, given, texts, self.path)
        return tables

    def _table(self, sheet: Sheet, kind: str) -> Table | None:
        headings = self._headings(kind)
        if kind in ("limits", "lots") and not any(any(map(any, g.rows)) for g in sheet.grids):
            return None
        grid, top = reader.find_header(sheet.grids, headings.read, sheet.place, [_EXAMPLES[kind]])
        if kind in ("limits", "lots") and not any(map(any, grid.rows[top + 1 :])):
            return None
        place = f"{sheet.place}, row {top + 1}"
        table = Table([], grid, top, reader.read_header(grid.rows[top], headings, place, True))
        lacking = [one for one in _NEEDED[kind] if not table.columns.keys() & one.split()]
        self._check_unread(table, headings, sheet.place, " ".join(lacking).split())
        if lacking:
            field = lacking[0].split()[0]
            raise InputError(
                f"{place}: no column gives the {field}. Use headings such as {_EXAMPLES[kind]}."
            )
        rows = reader.read_rows(grid, top, table.columns, shop_words().fields, sheet.place)
        table = table._replace(
            rows=[row for row in reader.with_units_row(rows) if any(row.values())]
        )
        for row, field in itertools.product(table.rows, table.columns):
            row[field] = replace(row[field], column=table.heading(field))
        for row in table.rows:
            self._check_units(row)
        return table

    def _check_units(self, row: Row) -> None:
        for field, cell in row.items():
            if not re.fullmatch(r"[\d.,]*[1-9][\d.,]*", cell.text):
                continue
            if field in _TIMES.split() and not (cell.unit or split_unit(cell.column)[1]):
                self.ask(cell, "has which unit?", [f"{field} ({unit})" for unit in _UNITS])
            is_large = field == "batch" and cell.text.isdecimal() and int(cell.text) > _MOST_LOTS
            if is_large and not (self.is_told(cell) or says(cell.column, "lot")):
                text = "counts lots (batch) or pieces (piece_batch)?"
                self.ask(cell, text, ("batch", "piece_batch"), "piece_batch")

    def _check_unread(
        self, table: Table, headings: Vocabulary, place: str, needed: list[str]
    ) -> None:
        """A column that may be meant for a field which the table lacks is not passed over."""
        unread = reader.unread_columns(table, headings)
        free = [field for field in headings.fields if field not in table.columns]
        for text in unread:
            near, cell = headings.near(text) or "", Cell(place, 0, text, "", "", None)
            has_numbers, choices = _holds_numbers(table, text), []
            if says(text, "calendar"):
                why = "is not modelled, since a shop works round the clock."
                self.ask(cell, f"{why} Give rates and times in working time, and skip it.", [SKIP])
            elif has_numbers and split_unit(text)[1] in SECONDS:
                choices = [field for field in free if field in _TIMES.split()]
            elif near in free and not any(near in field for field in table.columns):
                choices = [near]
            elif has_numbers and "tools" in free:
                choices = ["tools"]
            elif needed and has_numbers != (needed[0] in ("group", "product")):
                choices, needed = needed, []
            if choices:
                choices = [field for field in choices if field not in _VAGUE] or choices
                likely = near if near in choices else ""
                self.ask(cell, "is not known. What does it give?", [*choices, SKIP], likely)
        if unread:
            note(f"{place}: these columns are not read: {', '.join(map(repr, unread))}.")

    def ask(self, cell: Cell, text: str, choices: Sequence[str], likely: str = "") -> None:
        """Add a question about a cell's column, whose heading `text` goes on from."""
        place = str(cell.path).removeprefix(str(self.path)).lstrip(",/\\ ")
        text = f"In {place}, {cell.column!r} {text}"
        question = Question(self.path, text, "columns", likely, for_any_shell(cell.column), choices)
        self.questions.setdefault(cell.column, question)

    def is_told(self, cell: Cell) -> bool:
        """Whether the user has said what a cell's column gives."""
        found = shop_words().told(self._columns).read(cell.column)
        return bool(found and found.rank == TOLD)


def says(text: str, words: str) -> bool:
    """Whether a text has a word of this list in the vocabulary."""
    return bool(
        re.search(rf"\b({shop_words().words[words]})\b", unaccented(" ".join(words_of(text))))
    )


def _holds_numbers(table: Table, heading: str) -> bool:
    k = list(map(tidy, table.grid.rows[table.top])).index(heading)
    return any(is_quantity(row[k]) for row in table.grid.rows[table.top + 1 :] if row[k:])


def fault(row: Row, complaint: str) -> InputError:
    """An error about a whole row."""
    return InputError(f"{row['name'].path}, row {row['name'].row}: {complaint}")


def seconds(cell: Cell) -> float | None:
    """A duration, whose unit is in the cell or in its heading. None if the cell is empty."""
    if not cell:
        return None
    cell = replace(cell, unit=cell.unit or split_unit(cell.column)[1])
    if ":" in cell.unit:
        clock = {"h:mm": f"{cell.text}:00", "m:ss": f"0:{cell.text}"}[cell.unit]
        cell = replace(cell, text=clock if cell.text.count(":") == 1 else cell.text, unit="")
    value, unit = plain_cell(cell).quantity(SECONDS)
    if value and not unit:
        raise InputError(f"{cell.path}: {cell.column!r} has no unit; add one, as in (min) or (h).")
    return float(value * SECONDS[unit or "s"])


def count(cell: Cell, low: int = 1) -> int | None:
    """A whole number. None if the cell is empty."""
    return plain_cell(cell).whole(low, 10**6) if cell else None


def one_of(cell: Cell, known: Mapping[str, T], what: str) -> T:
    """What a cell names. Case and punctuation count only if they tell two names apart."""
    alike = [name for name in known if letters_of(name) == letters_of(cell.text)]
    if cell.text in known or len(alike) == 1:
        return known[cell.text if cell.text in known else alike[0]]
    cure = suggest(cell.text, known)
    if len(known) > 20:
        cure = cure.partition("Choose from")[0] + "Correct it, or add it there"
    raise cell.error(f"is not among the {what}. {cure.rstrip('.')}")
