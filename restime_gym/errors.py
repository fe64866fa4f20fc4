"""The errors that a user can cure, which the command line prints without a traceback."""

import difflib
import importlib.util
import math
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input, or work that is too large. The message names the field and the cure."""

    # The part of a fab that is at fault, as in ("route", "Logic", "step", 3).
    part: tuple[object, ...] = ()


class KeywordError(InputError, TypeError):
    """An unknown keyword; also a `TypeError`, as Python's own is."""


class FixedError(InputError, AttributeError):
    """An assignment that could not take full effect."""


class LockedError(InputError, PermissionError):
    """An output that another program holds open."""


class TooLargeError(InputError):
    """Work that is refused before it takes time or memory."""


class MissingExtraError(ImportError):
    """An optional dependency is absent. The message holds the install command."""


class ReadingNote(UserWarning):
    """A warning of something that reading a file had to round or assume."""


class ResultWarning(UserWarning):
    """A reason to doubt a figure or a policy, such as a run that has not settled."""


class WrapperNote(UserWarning):
    """A model that may not be run as it was trained."""


def suggest(word: object, known: Iterable[str]) -> str:
    """The cure for a word that is not among `known`."""
    choices = list(known)
    if not choices:
        return "There are none to give."
    close = difflib.get_close_matches(str(word), choices, n=1)
    guess = f"Did you mean {close[0]!r}? " if close else ""
    return f"{guess}Choose from: {', '.join(choices)}."


def count_in_words(count: int) -> str:
    """Such as 61,009 or 2.3e14; a count of states may be too large for a float."""
    if count < 10**9:
        return f"{count:,}"
    power, rest = divmod(math.log10(count), 1)
    return f"{10**rest:.1f}e{power:.0f}"


def refuse_unknown(given: Iterable[object], known: Iterable[str], what: str = "keyword") -> None:
    """Raise a `KeywordError` for the first of `given` that is not among `known`."""
    choices = list(known)
    for word in given:
        if word not in choices:
            raise KeywordError(f"Unknown {what} {word!r}. {suggest(word, choices)}")


def refuse_keywords(given: Iterable[str], known: Iterable[str]) -> None:
    """For an environment's arguments. TorchRL offers some, and retries on Python's own words."""
    for word in given:
        raise KeywordError(f"Got an unexpected keyword argument {word!r}. {suggest(word, known)}")


def require_extra(extra: str, *modules: str) -> None:
    """Raise a `MissingExtraError` unless the modules of an optional extra are installed."""
    for module in modules:
        if importlib.util.find_spec(module) is None:
            raise MissingExtraError(
                f"This needs {module}. In a clone of restime-gym, run: pip install '.[{extra}]'"
            )
