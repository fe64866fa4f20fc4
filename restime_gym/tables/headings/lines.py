"""The headings that people give to the columns of a line's sheet; see docs/reference/files.md."""

import re
import unicodedata

from restime_gym.tables.headings import calendars
from restime_gym.tables.headings.spelling import words_of
from restime_gym.tables.headings.vocabulary import Heading, Vocabulary

STATIONS = Vocabulary.load("line")
FIELDS = (*STATIONS.fields, *calendars.FIELDS)
DURATIONS = ("process_time", "mtbf", "mttr", "min_residence", "max_residence")
NAMING = ("machine", "until")


def with_unit(heading: Heading, unit: str | None) -> Heading:
    """A unit such as "/h" makes a speed of a capacity, and one over a mean time of a chance."""
    if unit and unit.startswith("/"):
        if heading.field == "capacity":
            return heading._replace(field="rate", unit=unit, rank=1)
        if mean_time := {"failure": "mtbf", "repair": "mttr"}.get(heading.field):
            return Heading(mean_time, unit, rank=1, optional=True)
    return heading._replace(unit=unit)


def read_heading(text: str) -> Heading | None:
    """The field and unit that a heading names; None if it names no field."""
    spelt_out = re.sub(r"(?i)\bc/o(?=s?\b)", "changeover", text[:200])
    spelt_out = re.sub(r"(?i)(?<=of )m/cs?\b", "machines", spelt_out)
    found = _station_heading(spelt_out)
    if not found or found.unit is None:
        return calendars.read_heading(spelt_out) or found
    return found._replace(rank=1) if has_bare_std(text) else found


def has_bare_std(heading: str) -> bool:
    """Whether it ends in a "std" that may be German hours, a standard or a deviation."""
    return bool(re.search(r"(?i)(?<!\bin)(?<!\bpro)[ _]std$", heading))


def _station_heading(text: str) -> Heading | None:
    if found := STATIONS.read(text):
        return with_unit(found, found.unit)
    outside, *inside = re.split(r"[(\[{<]", unicodedata.normalize("NFKC", text[:100]), maxsplit=1)
    found = _station_heading(outside) if inside else None
    if not found:
        return None
    # The brackets spell the name out, as in "MTBF (mean time between failures)", or hold a unit
    # that we do not know.
    long_form = STATIONS.plain_names.get("".join(words_of(inside[0])))
    is_long_form = long_form and long_form.field == found.field and not long_form.rank
    if is_long_form or found.field in NAMING:
        return found
    return found._replace(unit=None, rank=1)


def field_of(heading: str) -> str | None:
    """The field that a column with this heading gives, such as "mtbf" for "MTBF (min)"."""
    found = read_heading(heading)
    return found.field if found and found.unit is not None else None
