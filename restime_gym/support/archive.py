"""Arrays plus JSON in one `.npz` file. Reading one never runs code."""

import json
import math
import zipfile
import zlib
from collections.abc import Mapping
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from restime_gym.errors import InputError, TooLargeError
from restime_gym.support.storage import PathLike, atomic_file, check_stamp, parse_json

Arrays = dict[str, NDArray[Any]]
MAX_BYTES = 2_000_000_000
_HEADER = "header.json"


def write_archive(path: PathLike, header: Mapping[str, Any], arrays: Arrays) -> None:
    """Write a JSON header and arrays to one file, atomically."""

    def member(name: str) -> IO[bytes]:
        info = zipfile.ZipInfo(name)  # its fixed date makes equal content give equal files
        info.compress_type = zipfile.ZIP_DEFLATED
        return archive.open(info, "w")

    with atomic_file(path) as file, zipfile.ZipFile(file, "w") as archive:
        with member(_HEADER) as target:
            target.write(json.dumps(header, indent=1, allow_nan=False).encode())
        for name, array in arrays.items():
            with member(f"{name}.npy") as target:
                np.save(target, array, allow_pickle=False)


def read_archive(path: PathLike, kind: str, newest: int) -> tuple[dict[str, Any], Arrays]:
    """The header and the arrays of a file of this `kind`, in a version up to `newest`."""
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(info.file_size for info in archive.infolist()) > MAX_BYTES:
                raise TooLargeError(f"{path} unpacks to over 2 GB; check that it is a {kind}.")
            header = check_stamp(parse_json(archive.read(_HEADER), path), kind, newest, path)
            members = (info for info in archive.infolist() if info.filename.endswith(".npy"))
            return header, {info.filename[:-4]: _read_array(archive, info) for info in members}
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}); check the path.") from None
    except (zipfile.BadZipFile, zlib.error, KeyError, ValueError, EOFError, RuntimeError):
        raise InputError(f"{path} is damaged or not a restime-gym {kind}; save it again.") from None


def _read_array(archive: zipfile.ZipFile, info: zipfile.ZipInfo) -> NDArray[Any]:
    with archive.open(info) as member:
        npy.read_magic(member)
        shape, _, dtype = npy.read_array_header_1_0(member)
        # NumPy takes the memory that the header claims before it reads any data.
        if dtype.kind not in "biuf" or math.prod(shape) * dtype.itemsize > info.file_size:
            raise ValueError("not a plain array")
        member.seek(0)
        return npy.read_array(member, allow_pickle=False)
