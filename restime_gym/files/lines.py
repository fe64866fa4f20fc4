"""Lines in files: TOML or JSON keywords, a table, or a fab's folder.

See docs/reference/files.md.
"""

import contextlib
import math
import re
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import tomli_w

from restime_gym.cycles.line import Line
from restime_gym.errors import InputError, TooLargeError
from restime_gym.fab.description import Fab
from restime_gym.files.autosched.folder import read_fab_folder
from restime_gym.files.idle_when_stopped import stop_note
from restime_gym.files.sheet.columns import read_sheet
from restime_gym.files.sheet.guesses import questions_about
from restime_gym.files.sheet.line_table import read_line_table
from restime_gym.files.sheet.omissions import DoubtNote, UnreadNote
from restime_gym.files.shop.reading import read_shop
from restime_gym.files.shop.tables import ShopFile
from restime_gym.support import storage
from restime_gym.support.durations import Clock
from restime_gym.support.notes import gathered, note, warns_of_notes
from restime_gym.support.quantities import parse_quantity
from restime_gym.support.questions import answers_about, ask, is_asking
from restime_gym.tables.grids import decode
from restime_gym.timed.line import TimedLine
from restime_gym.variants.drawn import RandomLines
from restime_gym.variants.hidden import HiddenLine

FixedLine: TypeAlias = Line | TimedLine
StoredLine: TypeAlias = FixedLine | Fab
SomeLine: TypeAlias = StoredLine | RandomLines | HiddenLine
LINE_VERSION = 1
_KEYWORD_FILES = (".toml", ".json")
_TABLE_FILES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods")
_NO_LIMIT = "none"  # TOML has no null
_MAX_BYTES, _MAX_FAB_BYTES = 1_000_000, 100_000_000
_ROUTES = re.compile(r"""\broutes["']?\s*(?:[=:]\s*\[|\]\])""")  # the key that only a fab has


def line_from_dict(keywords: Mapping[str, Any]) -> SomeLine:
    """The line whose `to_dict` gave `keywords`."""
    if keywords.get("hidden"):
        return HiddenLine.from_dict(keywords)
    if "routes" in keywords:
        return Fab.from_dict(keywords)
    if "family" in keywords:
        return RandomLines.from_dict(keywords)
    if "process_time" in keywords:
        return TimedLine.from_dict(keywords)
    return Line.from_dict(keywords)


@warns_of_notes
def load_line(
    path: storage.PathLike,
    *,
    scrap_weight: float | None = None,
    cycle_time: float | str | None = None,
    encoding: str | None = None,
    idle_when_stopped: bool | None = None,
    timed: bool | None = None,
    columns: Mapping[str, str] | None = None,
    loads: str | None = None,
) -> StoredLine:
    """Read a line or a fab from a TOML, JSON or CSV file, a workbook or a folder.

    Whatever has to be rounded or assumed is reported as a `ReadingNote` warning.

    Args:
        path: The file. Its suffix tells a table, with a row for each machine, from a file of
            keywords. A workbook or a folder with tables of tools, routes and orders holds a fab,
            as does a folder in the form of SMT2020.
        scrap_weight: The cost of a scrapped part, in finished parts. By default it is the
            file's, or 1 if the file has none.
        cycle_time: A time such as `"30 s"`, or a number of seconds, for a file that gives
            durations on the clock but no cycle times of its own.
        encoding: The code page of a text file that is neither Unicode nor Western European.
        idle_when_stopped: Whether a paused geometric machine restarts at once, or needs a repair.
            By default it restarts at once if a table has the column `mttr`, or if TOML or JSON
            says so.
        timed: Whether to read a table as a `TimedLine`. By default it is one only if a `Line`
            cannot hold it.
        columns: For a heading of the table, the field that its column gives, or `"skip"`.
            These override the answers that are kept beside the table.
        loads: Whether a shop's like steps at a batch tool are `"shared"` in one load or
            `"separate"`, where they name no recipe. If no answer is kept, they are separate.

    Returns:
        A `Line`, which moves in cycles, a `TimedLine`, which runs in clock time, or a `Fab`.

    Raises:
        InputError: If the file is too large, does not describe a line, or leaves its meaning in
            doubt. The message names each fault's place and its cure.
    """
    has_keywords = Path(path).suffix.lower() in _KEYWORD_FILES
    told = {} if has_keywords else answers_about(path, columns=columns, loads=loads)
    options = _Options(cycle_time, idle_when_stopped, timed, told.get("columns", columns))
    line: StoredLine
    shop = ShopFile(path, encoding, options.columns)
    if shop.is_sure or (shop.is_likely and not _has_line(path, encoding, options)):
        options._replace(columns=None).refuse_for_fab(path)
        line = read_shop(shop, told.get("loads"))
    elif loads is not None:
        raise InputError(f"{path} has no tables of tools, routes and orders; leave out --loads.")
    elif Path(path).is_dir():
        line = read_fab_folder(path, encoding)
        options.refuse_for_fab(path)
    elif _suffix(path, _KEYWORD_FILES + _TABLE_FILES) in _TABLE_FILES:
        _ask(path, encoding, options)
        line = _load_what_can_be_read(path, encoding, options)
    else:
        line = _load(path, encoding, options, with_optional=False)
    return line if scrap_weight is None else line.replace(scrap_weight=scrap_weight)


class _Options(NamedTuple):
    """The keywords of `load_line` that say how to read a serial line."""

    cycle_time: float | str | None
    idle_when_stopped: bool | None
    timed: bool | None
    columns: Mapping[str, str] | None

    def refuse_for_fab(self, path: object) -> None:
        if self.timed is False:
            raise InputError(f"{path} is a fab, and this needs a serial line.")
        options = {
            "--cycle-time": self.cycle_time,
            "the stops' flag": self.idle_when_stopped,
            "--column": self.columns or None,
        }
        unfit = [name for name, value in options.items() if value is not None]
        if unfit:
            raise InputError(f"{path} is a fab; leave out {' and '.join(unfit)}.")


def _has_line(path: storage.PathLike, encoding: str | None, options: _Options) -> bool:
    """A line's workbook may have other sheets, which look like some of a shop's."""
    with contextlib.suppress(InputError), gathered():
        return Path(path).is_file() and bool(_load_what_can_be_read(path, encoding, options))
    return False


def ask_about_sheet(path: storage.PathLike, encoding: str | None) -> None:
    """The questions of `load_line`, about a sheet that need not yet be a whole timed line."""
    _ask(path, encoding, _Options(None, None, True, answers_about(path).get("columns")))


def _ask(path: storage.PathLike, encoding: str | None, options: _Options) -> None:
    def load(further: Mapping[str, str]) -> StoredLine | None:
        with contextlib.suppress(InputError):
            return _load_what_can_be_read(
                path, encoding, options._replace(columns=told | {**further})
            )
        return None

    told = dict(options.columns or {})
    if is_asking():
        with gathered():  # of readings that are only tried
            questions = questions_about(read_sheet(path, told, encoding), load)
        ask(*questions)
        note(*(DoubtNote(path, question.text) for question in questions))


def _load_what_can_be_read(
    path: storage.PathLike, encoding: str | None, options: _Options
) -> StoredLine:
    """A table with its optional columns, or else without them. Only one attempt's notes show."""
    try:
        with gathered() as notes:
            return _load(path, encoding, options, with_optional=True)
    except InputError as error:
        with contextlib.suppress(InputError), gathered() as its_notes:
            line = _load(path, encoding, options, with_optional=False)
            text = f"some columns are left out until this is mended:\n{error}"
            notes = [UnreadNote(path, text), *its_notes]
            return line
        raise
    finally:
        note(*notes)


@contextlib.contextmanager
def _naming(path: object) -> Iterator[None]:
    """Puts the file's name before an error."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None


def _load(
    path: storage.PathLike, encoding: str | None, options: _Options, with_optional: bool
) -> StoredLine:
    cycle_time, idle_when_stopped, timed, columns = options
    is_table = Path(path).suffix.lower() in _TABLE_FILES
    if is_table:
        keywords = read_line_table(path, Clock(cycle_time), encoding, timed, columns, with_optional)
    else:
        keywords = _read_keywords(path, encoding)
        if "routes" in keywords:
            options.refuse_for_fab(path)
            with _naming(path):
                return Fab.from_dict(keywords)
        if columns:
            raise InputError(f"{path} is not a table; leave out --column.")
        if timed is not None and timed != ("process_time" in keywords):
            if timed:
                raise InputError(f"{path} is not a timed line; give a table, or process_time.")
            raise InputError(f"{path} is a timed line; give one that moves in cycles.")
    if "process_time" in keywords:
        if (cycle_time is not None and not is_table) or idle_when_stopped is False:
            unfit = "the stops' flag" if is_table else "the cycle time and the stops' flag"
            raise InputError(f"{path} is a timed line; leave out {unfit}.")
        with _naming(path):
            return TimedLine.from_dict(keywords)
    stated = idle_when_stopped is not None or (not is_table and "idle_when_stopped" in keywords)
    if idle_when_stopped is not None:
        keywords["idle_when_stopped"] = idle_when_stopped
    with _naming(path):
        cycle_time_in_file = keywords.pop("cycle_time", None)
        clock = Clock(cycle_time_in_file if cycle_time is None else cycle_time)
        _count_cycles(keywords, clock)
        line = Line.from_dict(keywords)
    if line.is_geometric and not stated:
        note(stop_note(line, path))
    if clock.seconds and min(line.p or [1]) < 1:
        cure = "add the column MTTR" if is_table else "give failure and repair in place of p"
        note(
            f"{path}: an efficiency alone means stops of about one cycle "
            f"({float(clock.seconds):g} s). Longer stops give other output, scrap and rules; if "
            f"yours are longer, {cure}."
        )
    return line


def save_line(line: StoredLine, path: storage.PathLike) -> None:
    """Write a file that `load_line` reads as an equal line.

    Args:
        line: A `Line`, a `TimedLine` or a `Fab`.
        path: A name that ends in `.toml` or `.json`. A file of that name is replaced atomically.

    Raises:
        InputError: If the name has another suffix.
    """
    content = storage.stamp("line", LINE_VERSION) | line.to_dict()
    if _suffix(path, _KEYWORD_FILES) == ".json":
        storage.write_json(path, content)
    else:
        storage.write_text(path, tomli_w.dumps({k: _no_null(v) for k, v in content.items()}))


def _no_null(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_no_null, value))
    return _NO_LIMIT if value is None else value


def _suffix(path: storage.PathLike, allowed: tuple[str, ...]) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in allowed:
        raise InputError(f"{path} is not a line file; its name must end in {', '.join(allowed)}.")
    return suffix


def _read_keywords(path: storage.PathLike, encoding: str | None) -> dict[str, Any]:
    data = storage.read_bytes(path, _MAX_FAB_BYTES)
    too_large = TooLargeError(f"{path} is over 1 MB; check that it is the right file.")
    is_large = len(data) > _MAX_BYTES
    if is_large and not _ROUTES.search(data.replace(b"\0", b"").decode("latin-1")):
        raise too_large
    text = decode(data, path, encoding)
    is_json = Path(path).suffix.lower() == ".json"
    content = storage.parse_json(text, path) if is_json else _parse_toml(text, path)
    if not isinstance(content, dict):
        raise InputError(f"{path} must hold the keywords of a line, such as p and capacity.")
    if is_large and "routes" not in content:
        raise too_large
    stamped = storage.stamp("line", LINE_VERSION) | content
    keywords = storage.check_stamp(stamped, "line", LINE_VERSION, path)
    del keywords["format"], keywords["version"]
    return keywords


def _parse_toml(text: str, path: storage.PathLike) -> Any:
    text = re.sub("\r\n?", "\n", text)
    too_deep = InputError(f"{path} is nested too deeply; check that it is a line.")
    # The parser's time grows with the square of a dotted key's depth. Numbers have commas between.
    if any(piece.count(".") > 100 for piece in re.split("[,\n]", text)):
        raise too_deep
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        raise InputError(f"{path} is not valid TOML ({error}); mend it there.") from None


def _count_cycles(keywords: dict[str, Any], clock: Clock) -> None:
    """Turn the durations that are given as text into cycles, in place."""

    def one(field: str, value: Any) -> Any:
        if field == "max_residence" and value in (_NO_LIMIT, math.inf):
            return None
        if not isinstance(value, str):
            return value
        try:
            return clock.whole_cycles(field, parse_quantity(value), field == "min_residence")
        except InputError as error:
            raise InputError(f"{field}: {value[:30]!r} {error}.") from None

    for field in {"min_residence", "max_residence"} & set(keywords):
        given = keywords[field]
        is_list = isinstance(given, list)
        keywords[field] = [one(field, value) for value in given] if is_list else one(field, given)
    windows = keywords.get("windows")
    if isinstance(windows, list):
        for window in windows:
            if isinstance(window, list) and len(window) == 3:
                window[2] = one("windows", window[2])
