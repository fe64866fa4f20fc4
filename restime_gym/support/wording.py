"""The small phrases that many messages share."""

import re
import shlex
import unicodedata
from collections.abc import Iterable


def plural(noun: str, count: float) -> str:
    """The noun as it stands beside this count."""
    return noun if count == 1 else f"{noun}s"


def counted(count: int, noun: str) -> str:
    """As in "1 lot" or "1,200 lots"."""
    return f"{count:,} {plural(noun, count)}"


def first_few(names: Iterable[object], most: int = 3) -> str:
    """As in "A, B, C and 4 more"."""
    listed = [str(name) for name in names]
    more = f" and {len(listed) - most:,} more" if len(listed) > most else ""
    return ", ".join(listed[:most]) + more


def unaccented(text: str) -> str:
    """Text in lower case, without its accents."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def as_typed(words: Iterable[object]) -> str:
    """A command's words, quoted so that both a Unix shell and Windows take the usual ones."""
    return " ".join(_quoted(str(word)) for word in words)


def _quoted(word: str) -> str:
    if re.fullmatch(r"[\w./:,=+-]+", word):
        return word
    if re.search(r'["$`!]|\\\\|\\$', word):
        return shlex.quote(word)
    return f'"{word}"'
