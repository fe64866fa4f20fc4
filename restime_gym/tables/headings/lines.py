"""The headings that people give to the columns of a line's sheet; see docs/files.md."""

import itertools
import re
import unicodedata
from typing import NamedTuple

from restime_gym.support.quantities import SECONDS, UNITS
from restime_gym.tables.headings import calendars as real_headings
from restime_gym.tables.headings import vocabulary

# Other names for each field. Those after a bar give way to a column with a plainer name.
_NAMES = {
    "machine": "name, machine name, station, station name, workstation, work centre, work center, "
    "equipment, process, process step, step, stage, operation, resource, maschine "
    "| machine id, machine no, station id, station no, asset",
    "efficiency": "p, availability, avail, technical availability, machine availability, "
    "machine efficiency, verfügbarkeit | uptime",
    "failure": "failure probability",
    "repair": "repair probability",
    "mtbf": "mean time between failures, mean time between failure, time between failures, "
    "mean time between stops, mean uptime | mttf, mean time to failure",
    "mttr": "mean time to repair, time to repair, repair time, mean repair time, mean downtime, "
    "mean stop, mean stop time",
    "repair_cv": "repair variation, mttr cv, cv of repair, repair time cv",
    "process_time": "cycle time, ct, processing time, machine cycle time, time per part, "
    "zykluszeit | cycle, takt, takt time, tact time, taktzeit, ideal cycle time",
    "process_cv": "cycle time cv, cycle cv, process variation, process time cv, ct cv",
    "rate": "production rate, run rate, speed, machine speed, nominal speed, rated speed "
    "| throughput, output",
    "parallel": "machines, number of machines, no of machines, nr of machines, num machines, "
    "machine count, parallel machines, machines in parallel, no machines",
    "batch": "batch size, load size, parts per cycle, parts per load, max batch, max batch size",
    "min_batch": "minimum batch, min batch size, minimum batch size, min load",
    "good_share": "yield, first pass yield, fpy, quality rate, ausbeute | quality",
    "reject_share": "reject rate, defect rate, rejects | scrap rate, ausschuss",
    "capacity": "buffer, buffer size, buffer capacity, buffer after, buffer places, max buffer, "
    "queue size, queue capacity, max wip, wip limit, puffer, puffergröße",
    "min_residence": "",
    "max_residence": "time limit, wait limit, queue time limit, q time, q time limit",
    "until": "until station, limit until, limit ends, limit ends at, wait until, max wait until, "
    "ends at, end station, to station",
}
FIELDS = (*_NAMES, "pack", *real_headings.FIELDS)
DURATIONS = ("process_time", "mtbf", "mttr", "min_residence", "max_residence")
NAMING = ("machine", "until")
_WAITS = ("wait", "waiting", "residence", "dwell", "hold", "holding", "queue time", "rest")
_PARTS = (
    r"pcs?|pieces?|parts?|units?|items?|ea|bottles|cans|boards|panels|packs|loaves|jobs|stk|stück"
)
_ALL_PARTS = f"{_PARTS}|{vocabulary.PARTS}"
_RATES = {"/h": "uph pph bph cph jph", "/min": "upm ppm bpm cpm"}
_OTHER_UNITS = {"percent": "%", "pct": "%", "hmm": "h:mm", "hhmm": "h:mm", "mss": "m:ss"}
_OTHER_UNITS |= {"mmss": "m:ss", "hmmss": "h:mm", "hhmmss": "h:mm"}
_OTHER_UNITS |= {short: unit for unit, shorts in _RATES.items() for short in shorts.split()}


class Heading(NamedTuple):
    """What a column gives.

    A `weak` heading gives way to a column with a plainer name. An `optional` one has words of
    vocabulary.py or real_headings.py, and a sheet loads without its column if that cannot be read.
    """

    field: str
    unit: str | None  # such as "min", "%" or "/h"; None if the heading has one that we do not know
    weak: bool = False
    optional: bool = False


def words_of(text: str) -> list[str]:
    """A heading's words in lower case, with "/" and "#" spelt out."""
    plain = unicodedata.normalize("NFKC", text[:100]).casefold()
    plain = re.sub(r"\bc/t\b", "ct", plain).replace("/", " per ").replace("#", " no ")
    return re.findall(r"[^\W_]+|%", plain)


def _known() -> dict[str, tuple[str, bool]]:
    known: dict[str, tuple[str, bool]] = {}
    for field, names in _NAMES.items():
        plain, _, weak = names.partition("|")
        for is_weak, spellings in ((False, f"{field},{plain}"), (True, weak)):
            known |= {"".join(words_of(name)): (field, is_weak) for name in spellings.split(",")}
    for bound in ("min", "minimum", "max", "maximum"):
        for wait in (*_WAITS, *(f"{wait} time" for wait in _WAITS)):
            known[bound + wait.replace(" ", "")] = (f"{bound[:3]}_residence", False)
    del known[""]
    return known


def _further() -> dict[str, tuple[str, bool]]:
    further: dict[str, tuple[str, bool]] = {}
    for field, names in vocabulary.NAMES.items():
        plain, _, weak = names.partition("|")
        for is_weak, spellings in ((False, f"{field},{plain}"), (True, weak)):
            further |= {vocabulary.key_of(name): (field, is_weak) for name in spellings.split(",")}
    for field, bounds in vocabulary.BOUNDS.items():
        for bound, wait in itertools.product(bounds.split(","), vocabulary.WAITS.split(",")):
            first, *rest = wait.split()
            for words in ([bound, wait], [wait, bound], [first, bound, *rest]):
                further[vocabulary.key_of(" ".join(words))] = (field, False)
    del further[""]
    return further


KNOWN = _known()
_FURTHER = _further()
_FREQUENCIES = {
    vocabulary.key_of(name): field
    for field, names in vocabulary.FREQUENCIES.items()
    for name in names.split(",")
}


def _in_english(words: list[str]) -> str:
    plain = [vocabulary.unaccented(word) for word in words]
    return " ".join(vocabulary.IN_ENGLISH.get(word, word) for word in plain)


def unit_of(text: str) -> str | None:
    """The unit in text such as "[min]", "in s" or "bottles/h"; empty for a count of parts."""
    said = _in_english(words_of(text)).removeprefix("in ").replace("per tag", "per d")
    if said.replace(" ", "") in _OTHER_UNITS:
        return _OTHER_UNITS[said.replace(" ", "")]
    if re.fullmatch(f"({_ALL_PARTS}|no|count|machines|0 1|cv)?", said):
        return ""
    if rate := re.fullmatch(rf"(?:(?:{_ALL_PARTS}|1) )?per (\w+)", said):
        return f"/{rate[1]}" if rate[1] in SECONDS else None
    said = re.sub(f" per ({_ALL_PARTS}|cycle|load|batch)$", "", said)
    return said if said in UNITS else None


def split_unit(text: str) -> tuple[str, str]:
    """Any heading's letters, and the unit after them."""
    outside, *inside = re.split(r"[(\[{]", text, maxsplit=1)
    words = words_of(outside)
    if not inside:
        for cut in range(1, len(words)):
            if unit := unit_of(" ".join(words[cut:])):
                return "".join(words[:cut]), unit
    return "".join(words), unit_of("".join(inside)) or ""


def with_unit(heading: Heading, unit: str | None) -> Heading:
    """A unit such as "/h" makes a speed of a capacity, and one over a mean time of a chance."""
    if unit and unit.startswith("/"):
        if heading.field == "capacity":
            return heading._replace(field="rate", unit=unit, weak=True)
        if mean_time := {"failure": "mtbf", "repair": "mttr"}.get(heading.field):
            return Heading(mean_time, unit, weak=True, optional=True)
    return heading._replace(unit=unit)


def _named(name: list[str], unit: str) -> Heading | None:
    """The heading whose words before its unit are `name`."""
    if known := KNOWN.get("".join(name)):
        return Heading(known[0], unit, weak=known[1])
    key = vocabulary.key_of(" ".join(name))
    if key in _FREQUENCIES and unit.startswith("/"):
        return Heading(_FREQUENCIES[key], unit, weak=True, optional=True)
    if re.fullmatch(f"({_ALL_PARTS}) per ({vocabulary.PACKS})", _in_english(name)):
        return Heading("pack", unit, optional=True)
    # "Attente (min)" is a wait in minutes, and no minimum; nor is the "d" of "(d)" a "de".
    if key not in _FURTHER or (name[-1] in ("min", "d") and not unit):
        return None
    return Heading(_FURTHER[key][0], unit, weak=_FURTHER[key][1], optional=True)


def _has_further_unit(words: list[str]) -> bool:
    unusual = (vocabulary.unaccented(word) for word in words if not re.fullmatch(_PARTS, word))
    return any(w in vocabulary.IN_ENGLISH or re.fullmatch(vocabulary.PARTS, w) for w in unusual)


def read_heading(text: str) -> Heading | None:
    """The field and unit that a heading names; None if it names no field."""
    found = _station_heading(text)
    if (not found or found.unit is None) and (real := real_headings.real_heading(text)):
        return Heading(*real, optional=True)
    return found


def _station_heading(text: str) -> Heading | None:
    words = words_of(text)
    for cut in range(len(words), -1, -1):
        unit = unit_of(" ".join(words[cut:]))
        if unit is None:
            continue
        found = _named(words[:cut], unit)
        if not cut and unit.startswith("/"):
            found = Heading("rate", unit)
        if found:
            optional = found.optional or _has_further_unit(words[cut:])
            return with_unit(found._replace(optional=optional), unit)
    outside, *inside = re.split(r"[(\[{<]", unicodedata.normalize("NFKC", text[:100]), maxsplit=1)
    found = _station_heading(outside) if inside else None
    if not found:
        return None
    # The brackets spell the name out, as in "MTBF (mean time between failures)", or hold a unit
    # that we do not know.
    is_long_form = KNOWN.get("".join(words_of(inside[0]))) == (found.field, False)
    if is_long_form or found.field in NAMING:
        return found
    return found._replace(unit=None, weak=True)


def field_of(heading: str) -> str | None:
    """The field that a column with this heading gives, such as "mtbf" for "MTBF (min)"."""
    found = read_heading(heading)
    return found.field if found and found.unit is not None else None
