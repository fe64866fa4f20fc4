"""A state of the floor in a file: a sheet that a user writes, or JSON that `save_state` wrote."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

from restime_gym.errors import InputError
from restime_gym.fab.description import Fab
from restime_gym.files.floor_state import stops as floor_stops
from restime_gym.files.floor_state.clock import read_now
from restime_gym.files.floor_state.sheet import read_sheet
from restime_gym.interface.floor import FloorState
from restime_gym.interface.model import model_of
from restime_gym.support import storage
from restime_gym.support.faults import Faults
from restime_gym.support.notes import warns_of_notes
from restime_gym.support.questions import answers_about, asks
from restime_gym.timed.line import TimedLine

STATE_VERSION = 1
Stops = str | Sequence[str] | Mapping[str, str]


@asks
@warns_of_notes
def load_state(
    path: storage.PathLike,
    line: TimedLine | Fab,
    *,
    now: str | datetime | None = None,
    down: Stops = (),
    maintenance: Stops = (),
    dates: str | None = None,
    encoding: str | None = None,
    columns: Mapping[str, str] | None = None,
    states: Mapping[str, str] | None = None,
) -> FloorState:
    """Read what is on the floor from a CSV file, a workbook or JSON, and check it against a line.

    Args:
        path: a sheet with a row for each part, lot or group of like parts, or a file that
            `save_state` wrote.
        line: the timed line or the fab.
        now: the time, such as "Tue 14:30" or "2026-03-03 14:30"; or that since the line's time 0,
            such as "35 d". A sheet with time stamps needs it, and so do hours and pauses.
        down: machines that are down, such as "Oven=12 min" or "Oven #2=12 min, back in 30 min".
        maintenance: known stops, such as "Oven=in 1 h for 30 min" or "Oven=at 15:00 for 2 h".
        dates: `day-first` or `month-first`, for dates that leave it open.
        encoding: the code page of a text file that is neither Unicode nor Western European.
        columns: the field that a heading gives, as in `{"Op": "step", "Owner": "skip"}`.
        states: the status that a word stands for, as in `{"ENG": "on hold"}`.

    Returns:
        The state.

    Raises:
        InputError: with a line for each row that cannot be read, or cannot be so on this line.
    """
    if not isinstance(line, TimedLine | Fab):
        raise InputError(
            "line must be a TimedLine or a Fab, such as load_line(path, timed=True) gives. A line "
            "in cycles starts from reset(options={'residence': …})."
        )
    told = answers_about(path, dates=dates, encoding=encoding, columns=columns, states=states)
    clock = read_now(line, now, told.get("dates"))
    if Path(path).suffix.lower() == ".json":
        lists, stored_now = _read_json(path)
    else:
        lists, stored_now = read_sheet(path, line, clock, told), None
    faults = Faults()
    for flag, given, name, read in (
        ("--down", down, "machines", floor_stops.breakdowns),
        ("--maintenance", maintenance, "maintenance", floor_stops.maintenance),
    ):
        for text in _texts(given):
            place = f'{flag} "{text}"'
            try:
                lists[name] += [(place, entry) for entry in read(text, line, clock)]
            except InputError as error:
                faults.add(f"{place}: {error}")
    faults.report()
    lists["machines"] = _joined(lists["machines"])
    state = FloorState(
        **{name: [entry for _, entry in found] for name, found in lists.items()},
        now=stored_now if clock.on_the_line is None else clock.on_the_line,
        places={(n, k): place for n, found in lists.items() for k, (place, _) in enumerate(found)},
    )
    model_of(line).start_state({"state": state})
    return state


def save_state(state: FloorState, path: storage.PathLike) -> None:
    """Write a state as JSON, which `load_state` reads back unchanged.

    Args:
        state: such as an environment's `floor_state()` gives.
        path: a name that ends in `.json`. The file is replaced only once the new one is whole.

    Raises:
        InputError: for any other name.
    """
    if Path(path).suffix.lower() != ".json":
        raise InputError(f"{path} is not the name of a JSON file; end it in .json.")
    storage.write_json(path, storage.stamp("state", STATE_VERSION) | state.to_dict())


def _texts(given: Stops) -> list[str]:
    if isinstance(given, Mapping):
        return [f"{name}={text}" for name, text in given.items()]
    return [given] if isinstance(given, str) else list(map(str, given))


def _read_json(path: storage.PathLike) -> tuple[dict[str, list[tuple[str, Any]]], float | None]:
    content = storage.read_json(path, "state", STATE_VERSION)
    del content["format"], content["version"]
    try:
        state = FloorState.from_dict(content)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    lists = {
        name: [(f"{path}, {state.place(name, k)}", entry) for k, entry in enumerate(entries)]
        for name, entries in state.to_dict().items()
        if name != "now"
    }
    return lists, state.now


def _joined(machines: list[tuple[str, Any]]) -> list[tuple[str, Any]]:
    """A breakdown is added to what else is known of its machine, such as its setup."""
    known = [(place, dict(entry)) for place, entry in machines if "down" not in entry]
    others = []
    for place, entry in machines:
        if "down" in entry:
            for k, (_, other) in enumerate(known):
                is_free = "down" not in other and (entry.get("machine") or "serviced" not in other)
                is_meant = entry.get("machine") in (None, other.get("machine"))
                if other["station"] == entry["station"] and is_meant and is_free:
                    known[k] = (place, other | {f: v for f, v in entry.items() if v is not None})
                    break
            else:
                others.append((place, entry))
    return known + others
