"""A doubt about a log that decides the answer, with the options that settle it."""

import re
import shlex
from collections.abc import Sequence

from restime_gym.errors import InputError


class QuestionError(InputError):
    """`question` leads up to `options`, the words to add to the command."""

    def __init__(self, question: str, options: Sequence[str] = ()) -> None:
        super().__init__(question, options)
        self.question, self.options = question, options

    def __str__(self) -> str:
        return f"{self.question}\n  {as_typed(self.options)}"


def as_typed(words: Sequence[str]) -> str:
    """A command's words, quoted so that both a Unix shell and Windows take the usual ones."""
    return " ".join(map(_quoted, words))


def _quoted(word: str) -> str:
    if re.fullmatch(r"[\w./:=+-]+", word):
        return word
    if re.search(r'["$`!]|\\\\|\\$', word):
        return shlex.quote(word)
    return f'"{word}"'


def some_rows(rows: Sequence[int]) -> str:
    """The first few row numbers, and how many more there are."""
    shown = ", ".join(map(str, rows[:3]))
    if len(rows) == 1:
        return f"row {shown}"
    more = f" and {len(rows) - 3:,} more" if len(rows) > 3 else ""
    return f"rows {shown}{more}"
