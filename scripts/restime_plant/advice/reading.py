"""A sheet as `advise` takes it: the line and what is in doubt, or a question in place of advice."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from restime_gym.errors import InputError, ReadingNote
from restime_gym.fab.description import Fab
from restime_gym.files.sheet.columns import column_question
from restime_gym.files.sheet.omissions import (
    BELTS,
    DoubtNote,
    HoursNote,
    MentionNote,
    QuestionNote,
    SheetNote,
    Skipped,
    UnreadNote,
)
from restime_gym.support.notes import gathered
from restime_gym.support.quantities import SECONDS
from restime_gym.support.questions import Question, QuestionError, asks
from restime_gym.tables.headings.spelling import split_unit
from restime_gym.timed.line import TimedLine
from restime_plant.advice import sense, telling, understood
from restime_plant.advice.terms import Terms


class Reading(NamedTuple):
    """A line, and how it was read.

    Attributes:
        cautions: what may make the advice wrong. They stand above it.
        assumptions: the small print.
    """

    line: TimedLine | Fab
    cautions: list[str]
    assumptions: list[str]


@asks
def read_for_advice(file: str, load: Callable[[], object], terms: Terms) -> Reading:
    """Read a line, and judge whether advice on it can be trusted.

    Args:
        file: what the user calls the line.
        load: gives the line, with notes of what it assumes.
        terms: what the user has said of the plant.

    Raises:
        InputError: if a column raises a question or gives what is not modelled, or if the sheet
            seems to be misread for want of a skipped column, until the user mends or skips them.
    """
    line, notes = _load(file, load)
    if isinstance(line, Fab):
        return Reading(line, [], list(map(str, notes)))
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
    is_odd = bool(signs)
    if suspects:
        signs += sense.gaps(line)
    if not signs:
        suspects = [column for column in suspects if column.feature or column in asked]
    if suspects:
        raise QuestionError(*_questions(file, suspects, doubts, signs, is_odd))
    source = "It is --scrap-cost over --margin." if terms.margin else "--scrap-weight sets it."
    has_told_hours = any(isinstance(note, HoursNote) for note in notes)
    assumptions = [
        *understood.assumptions(line, has_told_hours),
        *(_sentence(note) for note in notes if not isinstance(note, DoubtNote)),
        "A stopped station finishes its load, and restarts for free.",
        f"{telling.weight(line)} {source}",
    ]
    return Reading(line, [*cautions, *signs], list(dict.fromkeys(assumptions)))


def _load(file: str, load: Callable[[], object]) -> tuple[TimedLine | Fab, list[ReadingNote]]:
    try:
        with gathered() as notes:
            line = load()
    except InputError as error:
        # A row such as "Lunch break", or a belt in doubt, may be what lies behind the faults.
        causes = [note for note in notes if isinstance(note, MentionNote | QuestionNote)]
        if causes and not isinstance(error, QuestionError):
            raise InputError("\n".join(map(str, [*causes, error]))) from None
        raise
    if not isinstance(line, TimedLine | Fab):
        raise InputError(f"{file} moves in cycles; give a sheet or a timed line, or use export.")
    return line, notes


def _sentence(note: ReadingNote) -> str:
    if isinstance(note, SheetNote):
        return note.text[:1].upper() + note.text[1:]
    return str(note)


def _questions(
    file: str,
    columns: Sequence[Skipped],
    doubts: Sequence[DoubtNote],
    signs: Sequence[str],
    is_odd: bool,
) -> list[Question]:
    """Skipping is the likely answer only for a column that the line could hardly use."""
    questions, odd = [], " ".join(signs)
    for column in columns:
        own = [d for d in doubts if column in d.columns]
        told = [d for d in own if column.feature or isinstance(d, QuestionNote)]
        if told:
            text = f"{_sentence(told[0])} Mend the sheet, or say what {column.heading!r} is."
            may_matter = not column.feature or bool(column.feature.fields)
        else:
            text = f"What is {column.heading!r}, which is not read?"
            may_matter = is_odd or split_unit(column.heading)[1] in SECONDS
        text, odd = f"{text} {odd}".strip(), ""
        questions.append(column_question(file, text, column.heading, "" if may_matter else "skip"))
    return questions
