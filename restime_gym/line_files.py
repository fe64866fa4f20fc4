"""Lines in files: TOML or JSON with the keywords of `Line`."""

import math
import tomllib
from pathlib import Path
from typing import Any

import tomli_w

from restime_gym import storage
from restime_gym.errors import InputError
from restime_gym.line import Line

LINE_VERSION = 1
_NO_LIMIT = "none"  # TOML has no null


def load_line(path: storage.PathLike) -> Line:
    """The line in a `.toml` or `.json` file."""
    suffix = _suffix(path)
    data = storage.read_bytes(path, 2_000_000)
    content = storage.parse_json(data, path) if suffix == ".json" else _parse_toml(data, path)
    if not isinstance(content, dict):
        raise InputError(f"{path} must hold the keywords of a line, such as p and capacity.")
    keywords = storage.check_stamp(
        storage.stamp("line", LINE_VERSION) | content, "line", LINE_VERSION, path
    )
    del keywords["format"], keywords["version"]
    keywords["max_residence"] = _with_nones(keywords.get("max_residence"))
    try:
        return Line.from_dict(keywords)
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None


def save_line(line: Line, path: storage.PathLike) -> None:
    """Write a `.toml` or `.json` file that loads as an equal line."""
    content = storage.stamp("line", LINE_VERSION) | line.to_dict()
    if _suffix(path) == ".json":
        storage.write_json(path, content)
    else:
        content["max_residence"] = [limit or _NO_LIMIT for limit in line.max_residence]
        storage.write_text(path, tomli_w.dumps(content))


def _suffix(path: storage.PathLike) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in (".toml", ".json"):
        raise InputError(f"{path} is not a line file; its name must end in .toml or .json.")
    return suffix


def _parse_toml(data: bytes, path: storage.PathLike) -> Any:
    try:
        return tomllib.loads(data.decode("utf-8-sig"))
    except ValueError as error:
        raise InputError(f"{path} is not valid TOML ({error}); mend it there.") from None


def _with_nones(limits: Any) -> Any:
    def one(limit: Any) -> Any:
        return None if limit in (_NO_LIMIT, math.inf) else limit

    return [one(limit) for limit in limits] if isinstance(limits, list) else one(limits)
