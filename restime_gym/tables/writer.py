"""Writing CSV in which text stays text."""

import csv
import io
import re
from collections.abc import Iterable, Sequence

from restime_gym.support import storage


def write_csv(
    path: storage.PathLike, header: Sequence[str], rows: Iterable[Sequence[object]]
) -> None:
    """UTF-8, with the mark that Excel needs only if there is more than ASCII.

    Text that a spreadsheet would run as a formula gets a leading apostrophe, which
    `read_table` takes off again.
    """
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerows([_guarded(value) for value in row] for row in (header, *rows))
    content = text.getvalue()
    storage.write_text(path, content if content.isascii() else "\ufeff" + content)


def _guarded(value: object) -> object:
    if isinstance(value, str) and re.match(r"\s*'*[=+@-]", value):
        return "'" + value
    return value
