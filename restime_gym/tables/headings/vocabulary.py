"""The one way from a heading to its field, with the words of a kind of table as data.

A file in `words/` has one or more `[[fields.NAME]]` for each field, with these keys:

    names     Headings between commas. Case, spaces and punctuation do not matter.
    pattern   Or else a regular expression for the heading's words, without accents.
    unit      A regular expression for the units that may follow. The file's own `unit` is the
              default, and without one these are times, cycles and per cent.
    rank      From 0. A column gives way to one whose heading has a lower rank.
    optional  True if the table is to load without the column, should that be unreadable.

`[words]` holds alternatives such as `least = 'min|minimum'`, for which `{least}` stands in names
and patterns. `[hints]` has a pattern for words that suggest a field, in a heading that names none.
With `counts = true`, a unit may be a count or a rate, and "/" and "#" are read as "per" and "no".
With `camel_case = true`, a capital begins a word. `[rewrite]` has patterns for a heading's words,
each with what is read in its place.
"""

import copy
import difflib
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from restime_gym.errors import InputError, suggest
from restime_gym.support.wording import unaccented
from restime_gym.tables.headings import spelling

_LIST = re.compile(r"\{([a-z_]+)\}")
_LONGEST_UNIT = 4  # words, as in "in bottles per hour"
SKIP = "skip"  # the field of a column that its user leaves out
TOLD = -1  # the rank of a heading that its user has explained


class Heading(NamedTuple):
    """What a column gives."""

    field: str
    unit: str | None  # such as "min", "%" or "/h"; None if the heading has one that we do not know
    rank: int = 0
    optional: bool = False


class Vocabulary:
    """The headings of one kind of table.

    Attributes:
        fields: in the order of the file.
        words: the patterns under `[words]`.
        plain_names: the meaning of each name that is not optional, by its letters.
    """

    def __init__(self, data: Mapping[str, Any]) -> None:
        self.fields = tuple(data["fields"])
        lists = {"parts": spelling.PARTS, **data.get("words", {})}
        self.words = {name: text.replace("\n", "") for name, text in lists.items()}
        self.plain_names: dict[str, Heading] = {}
        self._hints: dict[str, str] = data.get("hints", {})
        self._counts, self._camel_case = data.get("counts", False), data.get("camel_case", False)
        self._rewrites = {self._pattern(old): new for old, new in data.get("rewrite", {}).items()}
        self._told: dict[str, Heading] = {}
        self._unit: str = data.get("unit", "[^/:]*")
        # Until a heading is read, the `unit` of each of these is the pattern of those that fit.
        self._exact = defaultdict[str, list[Heading]](list)
        self._loose = defaultdict[str, list[Heading]](list)
        self._patterns: list[tuple[re.Pattern[str], Heading]] = []
        for field, entries in data["fields"].items():
            for entry in entries:
                self._add(field, {"unit": self._unit, **entry})

    @classmethod
    def load(cls, name: str) -> "Vocabulary":
        """That of a file in `words/`."""
        return cls(spelling.load_words(name))

    @classmethod
    def of(cls, fields: Iterable[str], aliases: Mapping[str, str]) -> "Vocabulary":
        """That of a table whose headings are the names of its fields, or a few others."""
        entries = {field: [{"names": field}] for field in fields}
        for alias, field in aliases.items():
            entries[field].append({"names": alias})
        return cls({"fields": entries})

    def told(self, columns: Mapping[str, str] | None) -> "Vocabulary":
        """With the user's word on some headings: a field, such as "waited (min)", or "skip"."""
        told = copy.copy(self)
        told._told = {}
        for text, to in (columns or {}).items():
            name, unit = spelling.split_unit(str(to))
            own = {field.replace("_", ""): field for field in (*self.fields, SKIP)}
            is_field = name in own and ("(" in str(to) or not unit)  # and no heading of its own
            found = Heading(own[name], unit) if is_field else self.read(str(to))
            if not found:
                cure = suggest(to, own.values())
                raise InputError(f"The column {text!r} cannot give {to!r}. {cure}")
            told._told[spelling.letters_of(str(text))] = Heading(found.field, found.unit, TOLD)
        return told

    def only(self, fields: Iterable[str]) -> "Vocabulary":
        """For a table that has just some of the fields."""
        narrowed = copy.copy(self)
        narrowed.fields = tuple(fields)
        return narrowed

    def read(self, text: str) -> Heading | None:
        """The field and the unit that a heading names; None if it names no field."""
        return next(iter(self.meanings(text)), None)

    def meanings(self, text: str) -> list[Heading]:
        """All that a heading may give, with as many of its words in the name as can be."""
        for letters in spelling.spellings(text) if self._told else ():
            if (told := self._told.get(letters)) and told.field in (*self.fields, SKIP):
                units = ["", *(unit for _, unit, _ in self._splits(text) if unit)]
                return [told._replace(unit=told.unit or units[-1])]
        for name, unit, is_further in self._splits(text):
            if found := [one for one in self.named(name, unit) if one.field in self.fields]:
                return [one._replace(optional=one.optional or is_further) for one in found]
        return []

    def named(self, name: list[str], unit: str) -> list[Heading]:
        """All that these words may give, before this unit."""
        found: list[Heading] = []
        # "Attente (min)" is a wait in minutes, and no minimum; nor is the "d" of "(d)" a "de".
        if name and (unit or name[-1] not in ("min", "d")):
            found += self._exact.get("".join(name)) or self._loose.get(_loosely(name), [])
        said = unaccented(" ".join(name))
        found += [heading for pattern, heading in self._patterns if pattern.fullmatch(said)]
        return [one._replace(unit=unit) for one in found if re.fullmatch(one.unit or "", unit)]

    def unit_in(self, text: str) -> str:
        """The unit of a heading, even of one that only its user has given a field."""
        if found := self.read(text):
            return found.unit or ""
        return [unit for _, unit, _ in self._splits(text) if re.fullmatch(self._unit, unit)][-1]

    def near(self, text: str, likeness: float = 0.8) -> str | None:
        """The field for which an unknown heading may be meant."""
        letters = spelling.split_unit(text)[0]
        if close := difflib.get_close_matches(letters, self.plain_names, 1, likeness):
            return self.plain_names[close[0]].field
        said = " ".join(spelling.words_of(text))
        hinted = (field for field, hint in self._hints.items() if re.search(rf"\b({hint})\b", said))
        return next(hinted, None)

    def _splits(self, text: str) -> Iterator[tuple[list[str], str, bool]]:
        """Each name and unit that a heading may consist of, and whether the unit is unusual."""
        text = spelling.without_camel_case(text) if self._camel_case else text
        words = spelling.words_of(text, signs=self._counts)
        for old, new in self._rewrites.items():
            words = old.sub(new, unaccented(" ".join(words))).split()
        yield words, "", False
        for cut in reversed(range(len(words))[-_LONGEST_UNIT:]):
            name, rest = words[:cut], words[cut:]
            unit = spelling.unit_of(" ".join(rest))
            if unit is None or not (unit or self._counts):
                continue
            if name[-1:] == ["in"]:  # "Time in min" is a time, rather than a "Time in"
                yield name[:-1], unit, spelling.has_further_word(rest)
            yield name, unit, spelling.has_further_word(rest)

    def _add(self, field: str, entry: Mapping[str, Any]) -> None:
        heading = Heading(field, entry["unit"], entry.get("rank", 0), entry.get("optional", False))
        if "pattern" in entry:
            self._patterns.append((self._pattern(entry["pattern"]), heading))
        for name in self._spelt_out(entry["names"].split(",") if "names" in entry else []):
            words = spelling.words_of(name)
            self._exact["".join(words)].append(heading)
            self._loose[_loosely(words)].append(heading._replace(optional=True))
            if not heading.optional:
                self.plain_names["".join(words)] = heading

    def _pattern(self, text: str) -> re.Pattern[str]:
        spelt_out = _LIST.sub(lambda found: f"(?:{self.words[found[1]]})", text)
        return re.compile(spelt_out.replace("\n", ""))

    def _spelt_out(self, names: Iterable[str]) -> Iterator[str]:
        for name in names:
            if found := _LIST.search(name):
                choices = self.words[found[1]].split("|")
                yield from self._spelt_out(name.replace(found[0], word) for word in choices)
            else:
                yield name


def _loosely(words: list[str]) -> str:
    """A name's letters, without what people spell either way: umlauts, and words such as "de"."""
    kept = (word for word in words if word not in ("de", "del", "du", "des", "d", "der"))
    return re.sub("([aou])e", r"\1", unaccented("".join(kept)))
