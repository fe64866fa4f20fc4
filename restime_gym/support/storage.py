"""Atomic writes, and the checks that every stored format shares."""

import contextlib
import json
import os
import secrets
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias

from restime_gym.errors import InputError, LockedError, TooLargeError

PathLike: TypeAlias = str | os.PathLike[str]
_PAUSES = (0.05, 0.1, 0.2, 0.4, 0.75, 1.5)  # in seconds, between tries to replace a locked file


@contextlib.contextmanager
def atomic_file(path: PathLike) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only once it is whole."""
    target = Path(path)
    if target.is_dir():
        raise InputError(f"{target} is a folder; give the name of a file.")
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(f".{target.name}.{secrets.token_hex(4)}.partial")
    try:
        with partial.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        _replace(partial, target)
    except OSError as error:
        if error.filename == str(partial):  # a name that the user never gave
            raise OSError(error.errno, error.strerror, str(target)) from None
        raise
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def _replace(partial: Path, target: Path) -> None:
    """Windows refuses while either is open, as it is for a moment in a virus scan or a backup."""
    for pause in (0, *_PAUSES):
        time.sleep(pause)
        with contextlib.suppress(PermissionError):
            partial.replace(target)
            return
    raise LockedError(
        f"{target} cannot be replaced. If it is open in Excel or another program, close it there "
        "and try again; or else write to another name."
    )


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic_file(path) as file:
        file.write(text.encode())


def write_json(path: PathLike, content: Any) -> None:
    """Write indented JSON atomically."""
    write_text(path, json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False) + "\n")


def read_bytes(path: PathLike, limit: int) -> bytes:
    """The content of a file of at most `limit` bytes."""
    try:
        with Path(path).open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}); check the path.") from None
    if len(data) > limit:
        raise TooLargeError(f"{path} is over {limit // 10**6} MB; check that it is the right file.")
    return data


def parse_json(data: bytes | str, source: object) -> Any:
    """The value of some JSON; an error names `source`."""
    try:
        return json.loads(data)
    except RecursionError:
        raise InputError(
            f"{source} is nested too deeply; check that it is the right file."
        ) from None
    except ValueError as error:
        raise InputError(f"{source} is not valid JSON ({error}); mend it there.") from None


def stamp(kind: str, version: int) -> dict[str, Any]:
    """The first keys of every stored format."""
    return {"format": f"restime-{kind}", "version": version}


def check_stamp(content: Any, kind: str, newest: int, source: object) -> dict[str, Any]:
    """`content`, if it has the stamp of `kind` in a version that this release reads."""
    if not isinstance(content, dict) or content.get("format") != f"restime-{kind}":
        raise InputError(f"{source} is not a restime-gym {kind}; check the path.")
    version = content.get("version")
    if type(version) is not int or not 1 <= version <= newest:
        raise InputError(
            f"{source} has format version {version!r}, and this release reads up to {newest}; "
            "upgrade restime-gym."
        )
    return content


def read_json(path: PathLike, kind: str, newest: int) -> dict[str, Any]:
    """The content of a JSON file of this `kind`, in a version up to `newest`."""
    return check_stamp(parse_json(read_bytes(path, 50_000_000), path), kind, newest, path)
