"""The headings that people give to the columns of a line's sheet; see docs/files.md."""

import re
import unicodedata
from typing import NamedTuple

from restime_gym.tables.quantities import SECONDS, UNITS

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
FIELDS = tuple(_NAMES)
NAMING = ("machine", "until")
_WAITS = ("wait", "waiting", "residence", "dwell", "hold", "holding", "queue time", "rest")
_PARTS = (
    r"pcs?|pieces?|parts?|units?|items?|ea|bottles|cans|boards|panels|packs|loaves|jobs|stk|stück"
)
_RATES = {"/h": "uph pph bph cph jph", "/min": "upm ppm bpm cpm"}
_OTHER_UNITS = {"percent": "%", "pct": "%", "hmm": "h:mm", "hhmm": "h:mm", "mss": "m:ss"}
_OTHER_UNITS |= {"mmss": "m:ss", "hmmss": "h:mm", "hhmmss": "h:mm"}
_OTHER_UNITS |= {short: unit for unit, shorts in _RATES.items() for short in shorts.split()}


class Heading(NamedTuple):
    """What a column gives. A `weak` heading gives way to a column with a plainer name."""

    field: str
    unit: str | None  # such as "min", "%" or "/h"; None if the heading has one that we do not know
    weak: bool = False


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


KNOWN = _known()


def unit_of(text: str) -> str | None:
    """The unit in text such as "[min]", "in s" or "bottles/h"; empty for a count of parts."""
    said = " ".join(words_of(text)).removeprefix("in ")
    if said.replace(" ", "") in _OTHER_UNITS:
        return _OTHER_UNITS[said.replace(" ", "")]
    if re.fullmatch(f"({_PARTS}|no|count|machines|0 1|cv)?", said):
        return ""
    if rate := re.fullmatch(rf"(?:(?:{_PARTS}|1) )?per (\w+)", said):
        return f"/{rate[1]}" if rate[1] in SECONDS else None
    said = re.sub(f" per ({_PARTS}|cycle|load|batch)$", "", said)
    return said if said in UNITS else None


def read_heading(text: str) -> Heading | None:
    """The field and unit that a heading names; None if it names no field."""
    words = words_of(text)
    for cut in range(len(words), 0, -1):
        known, unit = KNOWN.get("".join(words[:cut])), unit_of(" ".join(words[cut:]))
        if known and unit is not None:
            field, weak = known
            if field == "capacity" and unit.startswith("/"):
                return Heading("rate", unit, weak=True)
            return Heading(field, unit, weak)
    unit = unit_of(text)
    if unit and unit.startswith("/"):
        return Heading("rate", unit)
    outside, *inside = re.split(r"[(\[{<]", unicodedata.normalize("NFKC", text[:100]), maxsplit=1)
    found = read_heading(outside) if inside else None
    if not found:
        return None
    # The brackets spell the name out, as in "MTBF (mean time between failures)", or hold a unit
    # that we do not know.
    is_long_form = KNOWN.get("".join(words_of(inside[0]))) == (found.field, False)
    if is_long_form or found.field in NAMING:
        return found
    return Heading(found.field, None, weak=True)


def field_of(heading: str) -> str | None:
    """The field that a column with this heading gives, such as "mtbf" for "MTBF (min)"."""
    found = read_heading(heading)
    return found.field if found and found.unit is not None else None
