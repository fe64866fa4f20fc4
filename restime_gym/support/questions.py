"""What a reader asks where a guess decides the answer; see docs/reference/files.md.

A reader tries a guess both ways, and calls `ask` if `difference` finds that it matters. During an
`Interview`, that ends the reading, and the outermost function that is marked `asks` reads again
with the answers. `ask` returns if nobody is asked, as in a user's program, or if the questions can
wait and nobody is at a terminal. The reader then warns of its guess, or raises an error.
"""

import functools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple, ParamSpec, TypeVar

from restime_gym.errors import InputError
from restime_gym.support.answers import Answers, answers_file, load_answers, merged
from restime_gym.support.durations import in_words
from restime_gym.support.notes import gathered, note
from restime_gym.support.wording import as_typed

P = ParamSpec("P")
T = TypeVar("T")
Figures = Mapping[str, float]  # by their names in a sentence; times unless these say "an hour"
_MATTERS = 1.1  # the ratio of two readings of a figure
_FLAGS = {"columns": "column", "states": "state", "as_read": "as-read"}


class Question(NamedTuple):
    """A question about a file, which a keyword of its reader answers."""

    path: object
    text: str
    keyword: str
    likely: str  # empty if no answer is
    subject: str = ""  # the heading or the value, if the keyword takes a mapping
    choices: Sequence[str] = ()
    check: Callable[[str], object] | None = None  # refuses an answer, if there are no choices
    can_wait: bool = False  # the guess may be right, so this is no reason to stop a script

    def answered(self, answer: str) -> Answers:
        """The keyword with this answer."""
        if self.keyword == "as_read":
            return {"as_read": True}
        return {self.keyword: {self.subject: answer} if self.subject else answer}

    def options(self, prefix: str = "") -> list[str]:
        """The words that give the likely answer on the command line."""
        flag, answer = f"--{prefix}{_FLAGS.get(self.keyword, self.keyword)}", self.likely or "?"
        if self.keyword == "as_read":
            return [flag]
        return [flag, f"{self.subject}={answer}" if self.subject else answer]


class QuestionError(InputError):
    """A file cannot be read until `questions` are answered, as `options` would do."""

    def __init__(self, *questions: Question) -> None:
        super().__init__(*questions)
        self.questions = questions
        self.question = "\n".join(f"{one.path}: {one.text}" for one in questions)
        self.options = [word for one in questions for word in one.options()]

    def __str__(self) -> str:
        return f"{self.question}\n  {as_typed(self.options)}"


class Interview:
    """Someone who can answer questions, for as long as the block `with held()` lasts."""

    def __init__(self) -> None:
        self.answers: dict[str, Answers] = {}  # by file, with the keywords that were given
        self.is_reading = False
        self.waiting: list[Question] = []

    @contextmanager
    def held(self) -> Iterator[None]:
        """Inside, readers put their questions to this."""
        token = _interview.set(self)
        try:
            yield
        finally:
            _interview.reset(token)

    def add(self, path: object, answers: Answers) -> None:
        """From now on, the file is read with these."""
        self.answers[str(path)] = merged(self.answers.get(str(path), {}), answers)

    def may_postpone(self) -> bool:
        """Whether to read on past the questions that can wait."""
        return False

    def answer(self, question: Question) -> str:
        """The answer with which to read again."""
        raise NotImplementedError

    def close(self, error: InputError | None) -> None:
        """No question is left, and the reading is done or has failed."""


_interview: ContextVar[Interview | None] = ContextVar("interview", default=None)


def is_asking() -> bool:
    """Whether a question would be answered."""
    interview = _interview.get()
    return bool(interview and interview.is_reading)


def ask(*questions: Question) -> None:
    """Have the file read again with the answers, if anyone is there to give them."""
    interview = _interview.get()
    if not (questions and interview and interview.is_reading):
        return
    if not (interview.may_postpone() and all(question.can_wait for question in questions)):
        raise QuestionError(*questions)
    interview.waiting += questions


def settle() -> None:
    """Call this before writing what was read, since the answers so far may only be likely ones."""
    if interview := _interview.get():
        interview.close(None)


def asks(function: Callable[P, T]) -> Callable[P, T]:
    """Make a function start again after its questions are answered. Only the last notes count."""

    @functools.wraps(function)
    def call(*arguments: P.args, **keywords: P.kwargs) -> T:
        interview = _interview.get()
        if interview is None or interview.is_reading:
            return function(*arguments, **keywords)
        interview.is_reading = True
        try:
            return _until_answered(interview, lambda: function(*arguments, **keywords))
        finally:
            interview.is_reading = False

    return call


def _until_answered(interview: Interview, read: Callable[[], T]) -> T:
    asked: set[tuple[str, str, str]] = set()
    while True:
        try:
            with gathered() as notes:
                result = read()
        except InputError as error:
            # A guess that was let stand may be the cause, so its question comes first.
            own = error.questions if isinstance(error, QuestionError) else ()
            questions, interview.waiting = interview.waiting or own, []
            keyed = {(str(one.path), one.keyword, one.subject): one for one in questions}
            if keyed.keys() <= asked:
                interview.close(error)
                note(*notes)
                raise
            for question in (one for key, one in keyed.items() if key not in asked):
                interview.add(question.path, question.answered(interview.answer(question)))
            asked |= keyed.keys()
        else:
            interview.close(None)
            note(*notes)
            return result


def answers_about(path: object, **given: Any) -> Answers:
    """The keywords that were `given` to a file's reader, and else the answers about that file."""
    if stored := load_answers(path):
        note(f"{path} is read with the answers in {answers_file(path)}.")
    if interview := _interview.get():
        interview.add(path, given)
        return merged(stored, interview.answers[str(path)])
    return merged(stored, given)


def difference(one: Figures, other: Figures, ways: Sequence[str]) -> str:
    """A sentence on the figure that two readings put furthest apart, if by over a tenth."""

    def ratio(name: str) -> float:
        low, high = sorted((one.get(name, 0), other.get(name, 0)))
        return high / low if low else math.inf if high else 1

    def said(value: float) -> str:
        rounded = float(f"{value:.3g}")
        if not value:
            return "none"
        return f"{rounded:,g}" if "an hour" in name else in_words(value, digits=3)

    name = max({**one, **other}, key=ratio, default="")
    if ratio(name) <= _MATTERS:
        return ""
    first, second = said(one.get(name, 0)), said(other.get(name, 0))
    return f"{name}: {first} {ways[0]}, and {second} {ways[1]}."
