"""Stations that count in packs, such as trays of 12 cups, on a line that counts single parts."""

import math
import statistics
from typing import Any

from restime_gym.files.sheet.near_misses import column_flag
from restime_gym.files.sheet.omissions import DoubtNote, listing
from restime_gym.files.sheet.stations import StationSheet
from restime_gym.support.durations import in_words
from restime_gym.tables.headings.spelling import words_of

_ANY_THING = ("pc", "pcs", "piece", "pieces", "unit", "units", "item", "items", "stk", "stück")


def count_in_parts(sheet: StationSheet, keywords: dict[str, Any], packs: list[int]) -> None:
    """Turn the loads and buffers of `keywords` from each station's packs into parts, in place."""
    if max(packs) == 1:
        return
    heading = sheet.headings["pack"]
    if "pack" not in sheet.mapped and not _speeds_count_packs(keywords, packs):
        sheet.faults.add(
            f"{sheet.path}: it is in doubt whether the speeds beside {heading!r} count packs or "
            f"single parts. If packs, give {column_flag(heading, 'pack')}; if single parts, give "
            f"{column_flag(heading, 'skip')}."
        )
    words = words_of(heading)
    names_parts = bool({"per", "pro", "je", "por", "par"} & set(words[1:]))
    parts = words[0] if names_parts and words[0] not in _ANY_THING else "single parts"
    # "Buffer (cups)" beside "Cups per tray" is in parts already.
    buffers_count_packs = parts not in words_of(sheet.headings.get("capacity", ""))
    said = []
    for s, pack in enumerate(packs):
        if pack == 1:
            continue
        keywords["batch"][s] *= pack
        if keywords["min_batch"][s]:
            keywords["min_batch"][s] *= pack
        time = in_words(keywords["process_time"][s])
        text = f"{sheet.labels[s]} takes {keywords['batch'][s]:,} every {time}"
        if s < len(packs) - 1 and keywords["capacity"][s]:
            if buffers_count_packs:
                keywords["capacity"][s] *= pack
            text += f" (the buffer after it holds {keywords['capacity'][s]:,})"
        said.append(text)
    sheet.note(f"all counts and rates are in {parts}. By {heading!r}, {listing(said)}.", DoubtNote)


def _speeds_count_packs(keywords: dict[str, Any], packs: list[int]) -> bool:
    """Whether every station that packs then comes nearer to the speed of those that do not."""
    loads = zip(keywords["parallel"], keywords["batch"], keywords["process_time"], strict=True)
    speeds = [machines * batch / time for machines, batch, time in loads]
    single = [speed for speed, pack in zip(speeds, packs, strict=True) if pack == 1]
    if not single:
        return False
    usual = statistics.median(single)
    pairs = zip(speeds, packs, strict=True)
    return all(speed * math.sqrt(pack) < usual for speed, pack in pairs if pack > 1)
