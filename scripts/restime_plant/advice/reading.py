"""A sheet as `advise` takes it: the line and what is in doubt, or a question in place of advice."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from restime_gym.errors import InputError, ReadingNote
from restime_gym.files.sheet.near_misses import column_flag
from restime_gym.files.sheet.omissions import (
    BELTS,
    DoubtNote,
    HoursNote,
    MentionNote,
    QuestionNote,
    SheetNote,
    Skipped,
    UnreadNote,
    listing,
)
from restime_gym.support.notes import gathered
from restime_gym.timed.line import TimedLine
from restime_plant.advice import sense, telling, understood
from restime_plant.advice.terms import Terms


class Reading(NamedTuple):
    """A line, and how it was read.

    Attributes:
        cautions: what may make the advice wrong. They stand above it.
        assumptions: the small print.
    """

    line: TimedLine
    cautions: list[str]
    assumptions: list[str]


def read_for_advice(file: str, load: Callable[[], object], command: str, terms: Terms) -> Reading:
    """Read a line, and judge whether advice on it can be trusted.

    Args:
        file: what the user calls the line.
        load: gives the line, with notes of what it assumes.
        command: what the user ran, to which a question adds the options that answer it.
        terms: what the user has said of the plant.

    Raises:
        InputError: if a column raises a question or gives what is not modelled, or if the sheet
            seems to be misread for want of a skipped column, until the user mends or skips them.
    """
    line, notes = _load(file, load)
    doubts = [note for note in notes if isinstance(note, DoubtNote)]
    cautions = list(map(_sentence, doubts))
    if any(isinstance(note, UnreadNote) for note in doubts):
        raise InputError(f"No advice yet on {file}. {cautions[0]}")
    skipped = [column for note in notes if isinstance(note, SheetNote) for column in note.columns]
    asked = [c for note in doubts if isinstance(note, QuestionNote) for c in note.columns]
    suspects = [column for column in skipped if column.has_numbers or column.feature]
    signs = sense.oddities(line, explain_belts=all(c.feature is not BELTS for c in skipped))
    if signs and not suspects:
        suspects = skipped  # such as a column that says "conveyor" or "trays"
    if suspects:
        signs += sense.gaps(line)
    unconfirmed = [column for column in suspects if not column.is_confirmed]
    if unconfirmed and (signs or asked or any(column.feature for column in unconfirmed)):
        unknown = [column for column in unconfirmed if not column.feature and column not in asked]
        raise InputError(_question(file, [*cautions, *signs], unknown, unconfirmed, command))
    source = "It is --scrap-cost over --margin." if terms.margin else "--scrap-weight sets it."
    has_told_hours = any(isinstance(note, HoursNote) for note in notes)
    assumptions = [
        *understood.assumptions(line, has_told_hours),
        *(_sentence(note) for note in notes if not isinstance(note, DoubtNote)),
        "A stopped station finishes its load, and restarts for free.",
        f"{telling.weight(line)} {source}",
    ]
    return Reading(line, [*cautions, *signs], list(dict.fromkeys(assumptions)))


def _load(file: str, load: Callable[[], object]) -> tuple[TimedLine, list[ReadingNote]]:
    try:
        with gathered() as notes:
            line = load()
    except InputError as error:
        # A row such as "Lunch break", or a belt in doubt, may be what lies behind the faults.
        causes = [note for note in notes if isinstance(note, MentionNote | QuestionNote)]
        if causes:
            raise InputError("\n".join(map(str, [*causes, error]))) from None
        raise
    if not isinstance(line, TimedLine):
        raise InputError(f"{file} moves in cycles; give a sheet or a timed line, or use export.")
    return line, notes


def _sentence(note: ReadingNote) -> str:
    if isinstance(note, SheetNote):
        return note.text[:1].upper() + note.text[1:]
    return str(note)


def _question(
    file: str,
    reasons: Sequence[str],
    unknown: Sequence[Skipped],
    columns: Sequence[Skipped],
    command: str,
) -> str:
    lines = [f"No advice yet on {file}, because it could be far off.", ""]
    lines += [*(f"- {reason}" for reason in reasons), ""]
    if unknown:
        headings = listing(repr(column.heading) for column in unknown)
        lines.append(
            f"Does the line depend on {headings}? Then say what the column is, "
            'with --column "HEADING=FIELD". The usual fields are parallel (machines side by side), '
            "batch, pack (parts in a tray or case), max_residence (max wait), mtbf and mttr."
        )
    flags = " ".join(column_flag(column.heading, "skip") for column in columns)
    lines += ["For advice that leaves these columns out, run:", "", f"  {command} {flags}"]
    return "\n".join(lines)
