"""A sheet's unread columns and unstated units, tried both ways; see docs/reference/files.md."""

import re
from collections.abc import Callable, Iterator, Mapping

import numpy as np

from restime_gym.files.sheet.columns import STAND_INS, column_question
from restime_gym.files.sheet.near_misses import mapping_for, near_field
from restime_gym.files.sheet.omissions import feature_in, is_numbering
from restime_gym.files.sheet.stations import StationSheet, has_limit
from restime_gym.support.quantities import HOUR, SECONDS, is_quantity
from restime_gym.support.questions import Figures, Question, difference
from restime_gym.support.wording import first_few
from restime_gym.tables.headings import calendars
from restime_gym.tables.headings.lines import NAMING, field_of, has_bare_std
from restime_gym.tables.headings.spelling import split_unit, unit_of
from restime_gym.timed.calendar import calendar_for
from restime_gym.timed.hours import openings
from restime_gym.timed.line import TimedLine

Load = Callable[[Mapping[str, str]], object]  # the line with these further columns, or None
_OF_SPEED = ("parallel", "batch", "pack")
_NEEDED = ("capacity", "process_time", "rate")
_MOST_TRIED = 40  # columns


def questions_about(sheet: StationSheet, load: Load) -> list[Question]:
    """One for each column that has a second reading, and gives another line with it."""
    guesses = _Guesses(sheet, load)
    ways = {heading: (to, "skip") for heading, to in guesses.mapped.items()} | _units(
        sheet, guesses
    )
    likely = {heading: first for heading, (first, _) in ways.items()}
    line, questions = load(likely), []
    for heading, (first, second) in ways.items():
        other, answer = load(likely | {heading: second}), first
        if isinstance(line, TimedLine) and isinstance(other, TimedLine):
            found = _difference(line, other, (first, second))
            if not found:
                continue
            if first in _OF_SPEED and _imbalance(line) > _imbalance(other):
                answer = ""  # the heading says so, and the speeds do not
        elif line == other and (line is not None or heading not in sheet.unread):
            continue
        else:
            found = f"It seems to give {first}."
        cells = sheet.unread.get(heading) or guesses.cells_under(heading)
        column = f"the unread column {heading!r}" if heading in sheet.unread else repr(heading)
        text = f"What is {column}, which holds {first_few(cells, 4)}? {found}"
        question = column_question(sheet.path, text, heading, answer)
        questions.append(question._replace(can_wait=not has_bare_std(heading)))
    names = [h for h, cells in sheet.unread.items() if not any(map(is_quantity, cells))]
    if questions and names and not sheet.names:  # worth no question on its own
        text = f"What is {names[0]!r}, which holds {first_few(sheet.unread[names[0]])}?"
        question = column_question(sheet.path, text, names[0], "machine")
        questions.insert(0, question._replace(can_wait=True))
    return questions


class _Guesses:
    """`mapped` has the field that each unread column seems to give, of those that are lacking."""

    def __init__(self, sheet: StationSheet, load: Load) -> None:
        self.sheet, self.mapped = sheet, dict[str, str]()
        unread = dict(list(sheet.unread.items())[:_MOST_TRIED])
        for heading in unread:
            self._take(heading, _by_heading(heading))
        others = {
            heading: _by_values(heading, cells, len(sheet.rows))
            for heading, cells in unread.items()
            if not (feature_in(heading, is_heading=True) or is_numbering(heading, cells))
            and not _by_heading(heading)
        }
        for heading, fields in others.items():
            self._take(heading, [field for field in fields if field in _NEEDED])
        # With only its values to go by, a further column must make a line, and a more even one.
        for heading, fields in others.items():
            if fields and heading not in self.mapped:
                before = load(self.mapped)
                if field := self._take(heading, fields):
                    after = load(self.mapped)
                    is_even = field not in _OF_SPEED or _imbalance(after) < _imbalance(before)
                    if after is None or not is_even:
                        del self.mapped[heading]

    def taken(self) -> set[str]:
        """The fields that have a column so far."""
        filled = {field for row in self.sheet.rows for field, cell in row.items() if cell}
        return filled | {to.split()[0] for to in self.mapped.values()}

    def cells_under(self, heading: str) -> list[str]:
        """Those of a column that is read."""
        (field,) = (field for field, text in self.sheet.written.items() if text == heading)
        return [row[field].text for row in self.sheet.rows if row[field]]

    def _take(self, heading: str, fields: list[str]) -> str | None:
        """Map a column to the first of these fields that is lacking, and that its values fit."""
        for field in fields:
            if heading in self.mapped or {field, *STAND_INS.get(field, ())} & self.taken():
                continue
            cells = self.sheet.unread[heading]
            if to := field if field in calendars.FIELDS else mapping_for(heading, field, cells):
                self.mapped[heading] = to
                return field
        return None


def _by_heading(heading: str) -> list[str]:
    """The fields that it names with its words turned round or one left out, or that it is near."""
    name = re.split(r"[(\[]", heading[:100])[0]
    words, unit = name.split(), heading[len(name) : 100]
    variants = [words[::-1], *(words[:k] + words[k + 1 :] for k in range(len(words)))]
    fields = [field_of(" ".join([*variant, unit])) for variant in variants]
    fields.append(near_field(heading))
    return [field for field in fields if field and field not in NAMING]


def _by_values(heading: str, cells: list[str], rows: int) -> list[str]:
    """The fields whose columns look like this one. A buffer's leave the last row empty."""
    unit, is_full = split_unit(heading)[1], len(cells) == rows
    if not all(map(is_quantity, cells)):
        return []
    unit = unit or unit_of(cells[0].lstrip("0123456789., ")) or ""
    if unit in SECONDS:
        return ["process_time", "mttr", "mtbf"] if is_full else ["max_residence"]
    if unit:
        is_high = all(re.match(r"[5-9]\d|100", cell) for cell in cells)
        return ["rate", *(["efficiency", "good_share"] if is_high else ["reject_share"])]
    if re.search(r"[(\[]", heading) and unit_of(re.split(r"[(\[]", heading)[1]) is None:
        return [] if is_full else ["capacity"]  # its unit is none of ours
    if not is_full:
        return ["capacity", "max_residence"] if len(cells) > 1 or rows == 2 else ["batch"]
    return ["parallel" if all(re.match(r"\d(?!\d)", cell) for cell in cells) else "batch"]


def _units(sheet: StationSheet, guesses: _Guesses) -> dict[str, tuple[str, str]]:
    """The likely and the other reading of each time whose unit, or truth, is in doubt."""
    ways: dict[str, tuple[str, str]] = {}
    has_rates = any(row["rate"] for row in sheet.rows)
    is_timed = {"process_time", "rate"} & guesses.taken()
    for field in ("process_time", "mtbf", "mttr", "min_residence", "max_residence"):
        cells = [row[field] for row in sheet.rows if has_limit(row[field])]
        heading = sheet.written.get(field, "")
        if not cells or field in sheet.mapped or heading == field:  # our own name has our own unit
            continue
        bare = (cell.text for cell in cells if not cell.unit)
        is_bare = any(re.fullmatch(r"[\d.,]*[1-9][\d.,]*", text) for text in bare)
        if field == "process_time" and has_rates:
            ways[heading] = ("skip", field) if is_bare else (field, "skip")
        elif has_bare_std(heading):
            pair = (f"{field} (h)", f"{field} (s)")
            ways[heading] = (pair[1], pair[0]) if field == "process_time" else pair
        elif is_bare and field == "process_time":
            ways[heading] = (f"{field} (s)", f"{field} (min)")
        elif is_bare and is_timed:
            ways[heading] = (f"{field} (min)", f"{field} ({'h' if 'mt' in field else 'cycles'})")
    return ways


def _imbalance(line: object) -> float:
    """How far the stations' speeds lie apart."""
    return float(np.log(line.speeds).std().round(6)) if isinstance(line, TimedLine) else np.inf


def _difference(one: TimedLine, other: TimedLine, ways: tuple[str, str]) -> str:
    said = [f"as {way}" if way != "skip" else "without it" for way in ways]
    pairs = zip(_figures(one), _figures(other), strict=True)
    return next(filter(None, (difference(first, second, said) for first, second in pairs)), "")


def _figures(line: TimedLine) -> Iterator[Figures]:
    """What the line can make, and then what decides how much of that spoils."""
    paused = calendar_for(line.hours, line.pauses, line.run_out, line.stations).paused
    rates = HOUR * np.array(line.rates) * (1 - paused)
    yield {"Parts an hour at most": rates.min()}
    of_stations = {
        "Parts an hour at": rates,
        "Rejects an hour at": rates * (1 - np.array(line.good_share)),
        "Minutes an hour in pauses at": 60 * paused,
        "MTBF of": line.mtbf,
        "MTTR of": line.mttr,
        "Least wait after": line.min_residence,
        "Time on the belt of": line.transit,
    }
    for what, values in of_stations.items():
        yield {
            f"{what} {name}": value or 0 for name, value in zip(line.names, values, strict=False)
        }
    yield {f"Longest wait after {line.names[start - 1]}": time for start, _, time in line.limits}
    yield {"Raw parts an hour": HOUR / line.arrivals if line.arrivals else 0}
    yield {"Production in a week": sum(end - start for start, end in openings(line.hours))}
