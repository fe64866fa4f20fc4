"""The rows below a header that hold data, as a person would see them."""

import bisect
import functools
import re
import reprlib
import unicodedata
from collections.abc import Mapping

from restime_gym.errors import InputError
from restime_gym.support.notes import note
from restime_gym.support.quantities import Number, is_quantity
from restime_gym.tables.grids import Grid

NOTHING = ("", "-", "–", "—", "none", "n/a", "na", "null")
_SUM = (
    r"(sub ?)?total[se]?|totaal|sum|summe|suma|somme|zwischensumme|(ins)?gesamt(summe)?|overall"
    r"|whole|entire|average|avg|mean|mittelwert|durchschnitt|moyenne|σ|∑|итого|合计|合計"
)
_OF_WHAT = (
    r"(line|linie|ligne)( \w{1,3})?|grand|général|plant|system|all|of|the|for|machines|lots"
    r"|oee|efficiency"
)
_TOTALS = re.compile(rf"(({_OF_WHAT}) )*({_SUM})( ({_SUM}|{_OF_WHAT}))*")
Body = dict[int, list[str]]  # by the row's number, from 1


def tidy(text: str) -> str:
    """Text without invisible characters, spare spaces or a spreadsheet's leading apostrophe."""
    if isinstance(text, Number):
        return text
    if text.isascii() and text.isprintable() and "'" not in text:  # most cells, and a log has many
        return " ".join(text.split())
    text = unicodedata.normalize("NFC", re.sub("[\u200b\u2060\ufeff]", "", text))
    text = " ".join(text.split()) if "\n" not in text.strip() else text.strip()
    return text[1:] if re.match("'+[=+@-]", text) else text  # as `write_csv` guards it


def read_body(grid: Grid, top: int, used: Mapping[int, str], path: object) -> Body:
    """`top` is the header's position, and `used` names the columns that are read."""
    body: Body = {}
    totals = []
    for number, raw in enumerate(grid.rows[top + 1 :], top + 2):
        row = list(map(tidy, raw))
        if label := _totals_label(row, used):
            totals.append(f"row {number} ({label!r})")
        elif any(row):
            body[number] = row
    if totals:
        note(
            f"{path}: {_some(totals)} is taken for a totals row and left out. If it is not one, "
            "give it another name."
        )
    if hidden := [f"row {number}" for number in body if number - 1 in grid.hidden]:
        note(f"{path}: {_some(hidden)} is hidden, and was read too. To leave it out, delete it.")
    _fill_merged(body, grid, top, used, path)
    return body


def _totals_label(row: list[str], used: Mapping[int, str]) -> str:
    """The row's first text, if that is a word for a total. Remarks are looked at last."""
    cells = [*(row[k] for k in sorted(used) if k < len(row)), *row]
    label = next(filter(_is_label, cells), "")
    return label if len(label) < 50 and _is_total(label) else ""


@functools.lru_cache(1024)  # a log names each machine many times
def _is_label(text: str) -> bool:
    return text.casefold() not in NOTHING and not is_quantity(text)


@functools.lru_cache(1024)
def _is_total(label: str) -> bool:
    return bool(_TOTALS.fullmatch(" ".join(re.findall(r"[^\W_]+|∑", label.casefold()))))


def _fill_merged(body: Body, grid: Grid, top: int, used: Mapping[int, str], path: object) -> None:
    """A cell that is merged downwards counts for each row that has something of its own."""
    numbers, filled = list(body), []
    for rows, columns in grid.merges:
        first = grid.rows[rows.start] if top < rows.start < len(grid.rows) else []
        value = tidy(first[columns.start]) if columns.start < len(first) else ""
        covered = [k for k in used if k in columns]
        inside = numbers[bisect.bisect(numbers, rows.start) : bisect.bisect(numbers, rows.stop)]
        if not (value and covered and inside):
            continue
        if len(covered) > 1 and value.casefold() not in NOTHING:
            raise InputError(
                f"{path}, row {rows.start + 1}: {reprlib.repr(value)} is merged across "
                f"{' and '.join(used[k] for k in covered)}; unmerge it, and fill in each column."
            )
        for number in inside:
            row = body[number]
            row += [""] * (max(covered) + 1 - len(row))
            row[columns.start : columns.stop] = [""] * len(row[columns.start : columns.stop])
            row[covered[0]] = value
        if len(inside) > 1:
            filled.append(f"{used[covered[0]]} in rows {inside[0]} to {inside[-1]}")
    if filled:
        note(f"{path}: {_some(filled)} is one merged cell, and counts for each row on its own.")


def _some(places: list[str]) -> str:
    if len(places) == 1:
        return places[0]
    return f"{places[0]}, like {len(places) - 1:,} more,"
