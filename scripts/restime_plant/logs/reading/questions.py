"""The lists in a log's notes, and the questions that several of its readers ask."""

from collections.abc import Sequence

from restime_gym.support.questions import Question
from restime_gym.support.questions import QuestionError as QuestionError  # its first home
from restime_gym.support.wording import first_few, plural
from restime_gym.timed.hours import weekly_spans

AUTO = "auto"  # the hours that the log shows


def about_hours(path: object, text: str, likely: str, may_infer: bool = False) -> Question:
    """`may_infer` says whether `AUTO` is an answer."""

    def check(hours: str) -> object:
        return (may_infer and hours == AUTO) or weekly_spans(hours)

    return Question(path, f"{text} Give such as Mon-Fri 6-22.", "hours", likely, check=check)


def some_rows(rows: Sequence[int]) -> str:
    """The first few row numbers, and how many more there are."""
    return f"{plural('row', len(rows))} {first_few(rows)}"


def lists_in_words(lists: dict[str, list[str]]) -> list[str]:
    """A note for each list of names that is not empty."""
    return [f"{what}: {', '.join(dict.fromkeys(names))}." for what, names in lists.items() if names]
