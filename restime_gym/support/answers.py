"""The file beside a sheet or a log that keeps the answers to questions about it."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w

from restime_gym.errors import InputError, suggest
from restime_gym.support import storage

Answers = dict[str, Any]  # keywords of the reader
_VERSION = 1
_MAX_BYTES = 1_000_000
_TYPES: dict[str, type] = {
    **dict.fromkeys(("hours", "timezone", "dates", "unit", "encoding", "mtbf", "loads"), str),
    **dict.fromkeys(("columns", "states", "parallel"), dict),
    "planned": list,
    "as_read": bool,
}


def answers_file(path: object) -> Path:
    """Where the answers about a file are kept."""
    return Path(f"{Path(str(path))}.answers.toml")  # a folder may end in a slash


def load_answers(path: object) -> Answers:
    """Those about a file; none if none are kept."""
    file = answers_file(path)
    if not file.is_file():
        return {}
    data = storage.read_bytes(file, _MAX_BYTES)
    try:
        content = tomllib.loads(data.decode("utf-8-sig"))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{file} is not valid TOML ({error}); mend it, or delete it.") from None
    answers = storage.check_stamp(content, "answers", _VERSION, file)
    del answers["format"], answers["version"]
    for keyword, value in answers.items():
        if keyword not in _TYPES:
            raise InputError(f"{file} has {keyword!r}. {suggest(keyword, _TYPES)}")
        items = value.values() if isinstance(value, dict) else value
        are_texts = keyword in ("columns", "states", "planned")
        if type(value) is not _TYPES[keyword] or (are_texts and {*map(type, items)} - {str}):
            raise InputError(f"{file}: {keyword} has the wrong form; mend it, or delete it.")
    return answers


def save_answers(path: object, answers: Answers) -> Path:
    """Add to the answers that are kept about a file. Returns where they are."""
    content = storage.stamp("answers", _VERSION) | merged(load_answers(path), answers)
    about = "# How restime reads the file of this name. Delete an answer to be asked again.\n"
    storage.write_text(answers_file(path), about + tomli_w.dumps(content))
    return answers_file(path)


def merged(earlier: Answers, later: Answers) -> Answers:
    """The later answers count, where there are any. A field has only one column."""
    answers = dict(earlier)
    for keyword, value in later.items():
        if isinstance(value, Mapping) and value:
            kept = answers.get(keyword, {})
            if keyword == "columns":
                taken = set(map(_field, value.values())) - {"skip"}
                kept = {heading: to for heading, to in kept.items() if _field(to) not in taken}
            answers[keyword] = {**kept, **value}
        elif value or value == "":  # an empty text is for the reader to refuse
            answers[keyword] = value
    return answers


def _field(to: object) -> str:
    return str(to).partition("(")[0].strip()
