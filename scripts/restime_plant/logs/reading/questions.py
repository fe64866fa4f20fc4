"""Questions about a log, with the options that settle them, and the lists in its notes."""

from collections.abc import Sequence

from restime_gym.errors import InputError
from restime_gym.support.wording import as_typed, first_few, plural


class QuestionError(InputError):
    """`question` leads up to `options`, the words to add to the command."""

    def __init__(self, question: str, options: Sequence[str] = ()) -> None:
        super().__init__(question, options)
        self.question, self.options = question, options

    def __str__(self) -> str:
        return f"{self.question}\n  {as_typed(self.options)}"


def some_rows(rows: Sequence[int]) -> str:
    """The first few row numbers, and how many more there are."""
    return f"{plural('row', len(rows))} {first_few(rows)}"


def lists_in_words(lists: dict[str, list[str]]) -> list[str]:
    """A note for each list of names that is not empty."""
    return [f"{what}: {', '.join(dict.fromkeys(names))}." for what, names in lists.items() if names]
