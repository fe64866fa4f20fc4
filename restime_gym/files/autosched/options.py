"""The choice of files in `options.def`, whose other options have no effect."""

import re
from pathlib import Path

from restime_gym.errors import InputError
from restime_gym.files.autosched.rows import Folder

_ORDER_ENTRIES = ("ORDER_FILE", "ORDER_FILES")
_NO_NAMES = ("file", "none")
_SWITCHED_OFF = re.compile(r"~([^\s~#]+\.\w+)")


def read_options(folder: Folder) -> list[Path] | None:
    """Switch files off as options.def says. Returns its order files, or None if it chooses none."""
    options = folder.files.get("options.def")
    if options is None:
        return None
    named, used, unused = [], set(), set()
    chooses = has_more = is_order_entry = False
    for number, line in enumerate(folder.text(options).splitlines(), 1):
        if line.startswith(("~", "#")):
            continue
        line = line.partition("#")[0]
        unused |= {folder.inside(name) for name in _SWITCHED_OFF.findall(line)}
        words = re.findall(r"""[^\s,;="']+""", _SWITCHED_OFF.sub("", line).partition("~")[0])
        words = [word for word in words if word.lower() not in _NO_NAMES]
        if words and words[0].upper() in _ORDER_ENTRIES:
            words, is_order_entry, chooses = words[1:], True, True
        elif words and "." not in words[0] and not line.startswith("\t"):
            words, is_order_entry, has_more = words[1:], False, True
        for word in words:
            path = folder.inside(word)
            used.add(path)
            if path and (is_order_entry or folder.holds_lots(path)):
                named.append(path)
            elif is_order_entry:
                why = "is not a file inside this folder; add it, or mend the name."
                raise InputError(f"{options}, row {number}: {word[:60]!r} {why}")
    folder.tables = [path for path in folder.tables if path not in unused - used]
    if has_more:
        folder.notes.append(
            f"{options}: only its order files are read, and which files it switches off with ~. "
            "Its other options have no effect."
        )
    return list(dict.fromkeys(named)) if named or chooses else None
