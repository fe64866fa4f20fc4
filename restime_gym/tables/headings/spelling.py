"""A heading's words and its unit, in whichever language and punctuation they are written."""

import functools
import re
import tomllib
import unicodedata
from importlib import resources
from typing import Any

from restime_gym.support.quantities import SECONDS, UNITS
from restime_gym.support.wording import unaccented


def load_words(name: str) -> dict[str, Any]:
    """The contents of a file in `words/`."""
    file = resources.files("restime_gym.tables.headings") / "words" / f"{name}.toml"
    return tomllib.loads(file.read_text(encoding="utf-8"))


def _meanings(table: str) -> dict[str, str]:
    return {word: meant for meant, words in _COMMON[table].items() for word in words.split()}


_COMMON = load_words("common")
REMARKS, _USUAL_PARTS, FURTHER_PARTS = (
    _COMMON[key].replace("\n", "") for key in ("remarks", "parts", "further_parts")
)
PARTS = f"{_USUAL_PARTS}|{FURTHER_PARTS}"
IN_ENGLISH = _meanings("english")
_OTHER_UNITS = _meanings("units")
_IN_PHRASES = IN_ENGLISH | _meanings("periods")


def words_of(text: str, signs: bool = True) -> list[str]:
    """A heading's words in lower case. With `signs`, "/" and "#" are spelt out."""
    plain = unicodedata.normalize("NFKC", text[:200]).casefold()
    if signs:
        plain = re.sub(r"\bc/t\b", "ct", plain).replace("/", " per ").replace("#", " no ")
    return re.findall(r"[^\W_]+|%", plain)


def without_camel_case(text: str) -> str:
    """As in "Planned Stop" for "PlannedStop"."""
    return re.sub("(?<=[a-z])(?=[A-Z])", " ", text[:200])


def in_english(text: str) -> str:
    """Text without accents, with its units and periods in one English form, and "/" as "per"."""
    plain = unaccented(text).replace("/", " per ").replace("×", "x")
    plain = re.sub(r"\bd['’]", "de ", plain)
    plain = re.sub(r"[a-z]+", lambda word: _IN_PHRASES.get(word[0], word[0]), plain)
    return " ".join(re.sub(r"\b(per|a|al) (schicht|shift)\b", "per shift", plain).split())


@functools.lru_cache(maxsize=1024)
def unit_of(text: str) -> str | None:
    """The unit in text such as "[min]", "in s" or "bottles/h"; empty for a count of parts."""
    said = " ".join(IN_ENGLISH.get(word, word) for word in map(unaccented, words_of(text)))
    said = said.removeprefix("in ").replace("per tag", "per d")
    if said.replace(" ", "") in _OTHER_UNITS:
        return _OTHER_UNITS[said.replace(" ", "")]
    if re.fullmatch(f"({PARTS}|no|count|machines|0 1|cv)?", said):
        return ""
    if rate := re.fullmatch(rf"(?:(?:{PARTS}|1) )?per (\w+)", said):
        return f"/{rate[1]}" if rate[1] in SECONDS else None
    said = re.sub(f" per ({PARTS}|cycle|load|batch)$", "", said)
    return said if said in UNITS else None


def has_further_word(unit: list[str]) -> bool:
    """Whether a unit is in another language, or counts a less usual kind of part."""
    unusual = (unaccented(word) for word in unit if not re.fullmatch(_USUAL_PARTS, word))
    return any(word in IN_ENGLISH or re.fullmatch(FURTHER_PARTS, word) for word in unusual)


def split_unit(text: str) -> tuple[str, str]:
    """The letters of a heading that may name no field, and the unit after them."""
    outside, *inside = re.split(r"[(\[{]", text, maxsplit=1)
    words = words_of(outside)
    if not inside:
        for cut in range(1, len(words)):
            if unit := unit_of(" ".join(words[cut:])):
                return "".join(words[:cut]), unit
    return "".join(words), unit_of("".join(inside)) or ""


def letters_of(text: str) -> str:
    """A heading or a name without its case, spaces and punctuation."""
    return "".join(words_of(text))


def spellings(heading: str) -> tuple[str, str]:
    """The letters by which a user may name a column: with its unit, or without."""
    return letters_of(heading), split_unit(heading)[0]


def is_remark(heading: str) -> bool:
    """Whether a column is for people alone, as "Notes" is."""
    return bool(re.fullmatch(REMARKS, split_unit(heading)[0]))
