"""The field for which an unknown heading may be meant, and the `--column` that says so."""

import re
from collections.abc import Sequence

from restime_gym.files.sheet.omissions import feature_in
from restime_gym.support.faults import Faults
from restime_gym.support.quantities import CYCLES, SECONDS, UNITS, parse_quantity
from restime_gym.support.wording import as_typed
from restime_gym.tables.headings.lines import DURATIONS, NAMING, STATIONS
from restime_gym.tables.headings.spelling import split_unit, unit_of, words_of

_SHARES = ("efficiency", "good_share", "reject_share", "failure", "repair")
_COUNTS = ("capacity", "parallel", "batch", "min_batch", "pack")
_MAY_BE_ZERO = ("capacity", "min_residence", "reject_share", "failure", "process_cv", "repair_cv")
_MEAN_TIMES = {"failure": "failure", "mtbf": "failure", "repair": "repair", "mttr": "repair"}


def column_flag(heading: str, to: str) -> str:
    """The option that says what a column gives."""
    return as_typed(["--column", f"{for_any_shell(heading)}={to}"])


def for_any_shell(heading: str) -> str:
    """A sign that shells read becomes "_", and the heading still matches."""
    return re.sub(r'["$`!\\]', "_", heading)


def near_field(text: str) -> str | None:
    """The field for which an unknown heading may be meant."""
    words = words_of(text)
    # "Machine type" is about a machine, and no misspelling of "Machine name".
    first = STATIONS.plain_names.get(words[0]) if len(words) > 1 else None
    return STATIONS.near(text, 0.9 if first and first.field == "machine" else 0.8)


def cure_for(text: str, field: str, cells: Sequence[str]) -> str:
    """What to do about a column that is near this field, and has these filled cells."""
    skip = column_flag(text, "skip")
    feature = feature_in(text, is_heading=True)
    # A takt in a sheet that has no other speed is meant for the cycle time.
    if feature and not (field == "process_time" and "demand" in feature.fields):
        return f"{feature.explain()} To go on without it, give {skip}"
    to = mapping_for(text, field, cells)
    if not to:
        return f"It looks like {field!r}, but its values do not fit that; mend it, or give {skip}"
    flag = column_flag(text, to) + (", with its real unit" if "(" in to else "")
    return f"Did you mean {to.split()[0]!r}? Then rename it, or give {flag}; if not, give {skip}"


def mapping_for(text: str, field: str, cells: Sequence[str]) -> str | None:
    """What `--column` can make of a column, such as "mttr (min)"; None if it would be refused."""
    if field in NAMING:
        return field
    if field in DURATIONS and all(re.fullmatch(r"\d{1,3}:[0-5]\d", cell) for cell in cells):
        return f"{field} ({'m:ss' if field == 'process_time' else 'h:mm'})"
    values = [Faults().read(parse_quantity, cell) for cell in cells]
    numbers = [number for number in values if number and unit_of(number.unit) is not None]
    if len(numbers) < len(cells):
        return None
    least = min(number.value for number in numbers)
    if least < 0 or (least == 0 and field not in _MAY_BE_ZERO):
        return None
    unit = split_unit(text)[1]
    units = {unit_of(number.unit) or unit for number in numbers}
    are_rates = all(unit.startswith("/") for unit in units)
    if field in _MEAN_TIMES and (are_rates or ("rate" in words_of(text) and units == {""})):
        return _MEAN_TIMES[field] if are_rates else f"{_MEAN_TIMES[field]} (per hour)"
    if field == "rate":
        if units == {""}:
            return "rate (per hour)"
        return field if are_rates else None
    if field in DURATIONS:
        if not units <= {"", "h:mm", "m:ss", *UNITS} - {"%"}:
            return None
        usual = "s" if field == "process_time" else "min"
        return field if unit in SECONDS or not units & {"", *CYCLES} else f"{field} ({usual})"
    if are_rates or units & set(SECONDS):
        return None
    if field in _COUNTS:
        are_whole = all(value == int(value) for value, _ in numbers)
        return field if are_whole and units == {""} else None
    largest = max(value for value, _ in numbers)
    if field in _SHARES and (largest > 1 or "%" in units):
        if largest > 100 or (least <= 1 and field in ("efficiency", "good_share")):
            return None
        return field if units == {"%"} else f"{field} (%)"
    return field
