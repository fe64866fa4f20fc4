"""How large a file with a table may be."""

from typing import NamedTuple


class Limits(NamedTuple):
    """The most that is read, so that a wrong file is refused before it takes the memory."""

    size: int  # of the file, in bytes
    unpacked: int  # of a workbook's parts, in bytes
    rows: int
    cells: int  # of a workbook


SHEET_LIMITS = Limits(size=10_000_000, unpacked=20_000_000, rows=100_000, cells=1_000_000)
LOG_LIMITS = Limits(size=200_000_000, unpacked=600_000_000, rows=2**20, cells=20_000_000)
