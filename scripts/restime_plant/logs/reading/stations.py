"""The stations of a line's sheet, and which of a log's machines work in parallel at one."""

import contextlib
import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from restime_gym.errors import InputError, suggest
from restime_gym.files.lines import ask_about_sheet, load_line
from restime_gym.files.sheet.columns import heading_reader
from restime_gym.support import checks
from restime_gym.support.notes import gathered
from restime_gym.support.questions import answers_about
from restime_gym.support.storage import PathLike
from restime_gym.tables.body import tidy
from restime_gym.tables.grids import read_grids
from restime_gym.tables.headings.vocabulary import Heading
from restime_gym.tables.reader import find_header
from restime_gym.timed.line import TimedLine
from restime_plant.logs.reading.columns import key_of

_NUMBERED = re.compile(r"(.*?[^\W\d])(?:[\s_#.-]*(?:n[or]\.? ?)?\(?\d+\)?|[\s_#-]+[A-Za-z])")


class Station(NamedTuple):
    """Machines that are fitted as one. Under each name of the log stand `each` of them."""

    name: str
    members: list[str]
    each: int = 1


def headings_of(path: PathLike) -> Callable[[str], Heading | None]:
    """What each heading of a line's sheet means, given the answers about it."""
    return heading_reader(answers_about(path).get("columns", {}))


def read_sheet(path: PathLike, encoding: str | None) -> dict[str | None, list[str]]:
    """The cells of a line's sheet, by field. Of two columns for one field, the first counts."""
    read = headings_of(path)
    grid, top = find_header(read_grids(path, encoding), read, path, ["machine"])
    header, *rows = grid.rows[top:]
    columns: dict[str | None, list[str]] = {}
    for k, heading in enumerate(header):
        cells = [tidy(row[k]) if k < len(row) else "" for row in rows]
        found = read(heading)
        columns.setdefault(found.field if found and found.unit is not None else None, cells)
    return columns


def is_line_file(path: PathLike) -> bool:
    """Whether a name is that of a file of keywords, and not of a sheet."""
    return Path(path).suffix.lower() in (".toml", ".json")


def read_timed_line(path: PathLike, encoding: str | None) -> TimedLine:
    """The line of a file of keywords, or of a sheet."""
    line = load_line(path, encoding=encoding, timed=None if is_line_file(path) else True)
    if not isinstance(line, TimedLine):
        raise InputError(f"{path} is no timed line; give one with a process_time, or a sheet.")
    return line


def hours_of(path: PathLike, encoding: str | None) -> str | None:
    """The hours that a line's sheet or file gives."""
    if not (is_line_file(path) or any(read_sheet(path, encoding).get("shifts", []))):
        return None
    with gathered():  # notes on its other columns
        return read_timed_line(path, encoding).hours


def stated_hours(path: PathLike, encoding: str | None) -> str | None:
    """As `hours_of`, but None for a sheet that is not yet a whole line."""
    with contextlib.suppress(InputError):
        return hours_of(path, encoding)
    return None


def machine_counts(path: PathLike, encoding: str | None) -> dict[str, int]:
    """How many machines each station of a line's sheet or file has."""
    if is_line_file(path):
        line = read_timed_line(path, encoding)
        return dict(zip(line.names, line.parallel, strict=True))
    ask_about_sheet(path, encoding)
    columns = read_sheet(path, encoding)
    names = columns.get("machine", [])
    counts = columns.get("parallel", [""] * len(names))
    return {
        name: max(int(count), 1) if count.isdecimal() else 1
        for name, count in zip(names, counts, strict=False)
        if name
    }


def find_stations(
    names: Sequence[str], parallel: Mapping[str, int], sheet: Mapping[str, int], notes: list[str]
) -> list[Station]:
    """Pool the log's machines at the stations that `parallel` or the sheet names."""
    for name, count in parallel.items():
        if checks.number("parallel", count, 1, 10_000) % 1:
            raise InputError(f"parallel is {count} for {name!r}; give a whole number.")
    counts = {key_of(name): (name, count) for name, count in {**sheet, **parallel}.items()}
    groups = defaultdict[str, list[str]](list)
    for name in names:
        key, stem = key_of(name), key_of(_stem(name))
        groups[stem if key not in counts and stem in counts else key].append(name)
    for name in parallel:
        if key_of(name) not in groups:
            raise InputError(f"parallel names {name!r}, which has no rows. {suggest(name, names)}")
    stations = []
    for key, members in groups.items():
        name, count = counts.get(key, (members[0], 1))
        if list(map(key_of, members)) == [key]:
            stations.append(Station(members[0], members, int(count)))
            if count > 1:
                notes.append(
                    f"The rows of {name} are taken for the stops of its {count} machines "
                    "together, and the figures are one machine's. If they are one machine's "
                    f'stops, give --parallel "{name}=1".'
                )
            continue
        stations.append(Station(name, members))
        notes.append(f"{name} pools {', '.join(sorted(members))}; the figures are one machine's.")
        if len(members) != count:
            notes.append(
                f"For {name}, {count} machines are given and {len(members)} are logged. The "
                "figures are those of the logged ones."
            )
    return stations


def pooling_hints(stations: Sequence[Station]) -> list[str]:
    """How to pool the numbered machines that stand alone."""
    stems = defaultdict[str, list[str]](list)
    for station in stations:
        stems[_stem(station.name)].append(station.name)
    return [
        f"If {names[0]} and its like work in parallel, pool them with "
        f'--parallel "{stem}={len(names)}".'
        for stem, names in stems.items()
        if len(names) > 1 and len(stem) > 2
    ][:3]


def _stem(name: str) -> str:
    """The name without its number or letter: "Sealer" for "Sealer #2" and "Sealer B"."""
    found = _NUMBERED.fullmatch(name)
    return found[1] if found else name
