"""What a file really is, by its first bytes and not by its name."""

import io
import re
import zipfile
from pathlib import Path

from restime_gym.errors import InputError
from restime_gym.support.storage import PathLike

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xls", ".ods")
_SAVE = "save the table as xlsx or CSV"
_OTHER_FILES = {
    b"%PDF-": "a PDF",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"{\\rtf": "a formatted document",
    b"\x1f\x8b": "a gzip archive",
    b"7z\xbc\xaf": "a 7z archive",
    b"SQLite format 3": "a database",
    b"PAR1\x15": "a Parquet file",
}
_MARKUP = re.compile(rb"\s*(<(\?xml|!doctype|html|head|meta|style|body|div|table)\b|mime-version:)")


def kind_of(data: bytes, path: PathLike) -> str:
    """One of "xlsx", "ods", "xls" and "text". Any other file is refused as what it is."""
    if not data:
        raise InputError(f"{path} is empty, with no header row; check that it was saved.")
    if data.startswith(b"PK\x03\x04"):
        return _kind_of_zip(data, path)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        if "EncryptedPackage".encode("utf-16-le") in data:
            raise InputError(f"{path} has a password; save a copy without one.")
        return "xls"
    for start, what in _OTHER_FILES.items():
        if data.startswith(start):
            raise InputError(f"{path} is {what}, not a table; {_SAVE}.")
    head = data[:400]
    if _MARKUP.match(head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe").lower()):  # any UTF
        raise InputError(f"{path} holds HTML or XML; open it in a spreadsheet, and {_SAVE}.")
    is_wide = head.startswith((b"\xff\xfe", b"\xfe\xff")) or head.count(0) > len(head) // 4
    if re.search(rb"[\x00-\x08]", head) and not is_wide:  # UTF-16 has such bytes
        raise InputError(f"{path} is not text, nor a workbook; {_SAVE}.")
    if Path(path).suffix.lower() in WORKBOOK_SUFFIXES:
        raise InputError(f"{path} is text, not a workbook; give it a name that ends in .csv.")
    return "text"


def damaged(path: object) -> InputError:
    """The error for a file that begins like a workbook, and cannot be read as one."""
    return InputError(f"{path} is damaged or not a workbook; save it again as xlsx.")


def _kind_of_zip(data: bytes, path: PathLike) -> str:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            names = archive.namelist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        raise damaged(path) from None
    if "xl/workbook.bin" in names:
        raise InputError(f"{path} is a binary workbook (xlsb); {_SAVE}.")
    if "content.xml" in names:
        return "ods"
    if any(name.startswith("xl/") for name in names):
        return "xlsx"
    raise InputError(f"{path} is a zip archive with no workbook in it; unpack it, or {_SAVE}.")
