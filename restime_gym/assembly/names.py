"""Names in a plan that differ only in case or spacing, and so mean the same thing."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

from restime_gym.support.notes import note
from restime_gym.tables.reader import Row

_MOST_NAMED = 3


def _key(name: str) -> str:
    """Without case and spaces, except those that keep two numbers apart, as in "Lot 1 12"."""
    plain = " ".join(unicodedata.normalize("NFKC", name).casefold().split())
    return re.sub(r"(?<!\d) | (?!\d)", "", plain)


class Spellings:
    """The names of one kind of thing. Of several spellings, the commonest counts."""

    def __init__(self, names: Iterable[str]) -> None:
        self._usual: dict[str, str] = {}
        for name, _ in Counter(names).most_common():
            self._usual.setdefault(_key(name), name)

    def usual(self, name: str) -> str:
        """The spelling that counts. A name that is not known stays as it is."""
        return self._usual.get(_key(name), name)

    def __contains__(self, name: str) -> bool:
        return _key(name) in self._usual


def spell_alike(rows: list[Row]) -> None:
    """Gives each machine, operation, group and lot one spelling in `rows`, with a note."""
    for column in ("machine", "operation", "group"):
        _respell(rows, column, Spellings(row[column].text for row in rows))
    _respell(rows, "window_from", Spellings(row["operation"].text for row in rows))
    # A lot passes an operation once, so two spellings at one operation are two lots.
    visits = Counter((_key(row["lot"].text), row["operation"].text) for row in rows)
    twice = {lot for (lot, _), count in visits.items() if count > 1}
    lots = (row["lot"].text for row in rows)
    _respell(rows, "lot", Spellings(lot for lot in lots if _key(lot) not in twice))


def _respell(rows: list[Row], column: str, spellings: Spellings) -> None:
    changes: dict[str, str] = {}
    for row in rows:
        cell = row[column]
        usual = spellings.usual(cell.text)
        if usual != cell.text:
            changes.setdefault(cell.text, f"{cell.text!r} in row {cell.row} is taken for {usual!r}")
            row[column] = replace(cell, text=usual)
    if changes:
        named = ", ".join(list(changes.values())[:_MOST_NAMED])
        if len(changes) > _MOST_NAMED:
            named += f", and {len(changes) - _MOST_NAMED:,} more likewise"
        note(
            f"{rows[0][column].path}, column {column}: {named}. If they are not the same, let "
            "their names differ in more than case or spacing."
        )
