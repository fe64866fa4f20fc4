"""Times of the week, as plants write them. They are in seconds from Monday's midnight."""

import re
import reprlib

from restime_gym.errors import InputError

DAY = 86400
WEEK = 7 * DAY
DAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_DAY = rf"({'|'.join(DAYS)})[a-z]*"
_TIME = r"([01]?\d|2[0-4])(?::([0-5]\d))?"


def _words(text: str) -> list[str]:
    plain = re.sub(r"\s*(?:[-–]|\bto\b)\s*", "-", text.casefold()).replace("24/7", "0-24")
    return re.findall(r"[^\s,;]+", plain) or [""]


def _days(word: str) -> list[int]:
    """Those of "mon-fri" or "sat"; none if it is another word."""
    named = re.fullmatch(rf"{_DAY}(?:-{_DAY})?", word)
    if not named:
        return []
    first, last = DAYS.index(named[1]), DAYS.index(named[2] or named[1])
    return [(first + k) % 7 for k in range((last - first) % 7 + 1)]


def weekly_spans(text: object) -> list[tuple[int, int]]:
    """The shifts of "Mon-Fri 06:00-22:00, Sat 6-14". They may overlap, and pass the week's end."""
    found: list[tuple[int, int]] = []
    days, have_shift = list(range(7)), True
    words = _words(text if isinstance(text, str) else "")
    for word in words:
        if named := _days(word):
            days = named if have_shift else days + named
            have_shift = False
        elif clock := re.fullmatch(f"{_TIME}-{_TIME}", word):
            h, m, to_h, to_m = map(int, clock.groups("0"))
            if 0 < to_h < h <= 12 and len(clock[3]) == 1:  # as in "9-5"
                raise InputError(
                    f"hours has {word!r}; write it on the 24-hour clock, as "
                    f"{h:02}:{m:02}-{to_h + 12}:{to_m:02} or {h:02}:{m:02}-{to_h:02}:{to_m:02}."
                )
            start, end = 3600 * h + 60 * m, 3600 * to_h + 60 * to_m
            found += [(d * DAY + start, (d + (end <= start)) * DAY + end) for d in days]
            have_shift = True
        else:
            raise InputError(
                f"hours is {reprlib.repr(text)}; give such as "
                "'Mon-Fri 06:00-22:00, Sat 06:00-14:00' or 24/7."
            )
    if not have_shift:
        if not _days(words[0]):  # the last days would be open all day long
            raise InputError(
                f"hours is {reprlib.repr(text)}; put the days before their times, as in "
                "'Mon-Fri 06:00-22:00'."
            )
        found += [(d * DAY, (d + 1) * DAY) for d in days]
    return found


def weekly_times(field: str, text: object) -> list[int]:
    """Each time of the week that "10:00" or "Mon-Fri 10:00" names."""
    *day_words, last = _words(text if isinstance(text, str) else "")
    clock = re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)", last)
    if not clock or not all(map(_days, day_words)):
        raise InputError(f"{field} is {reprlib.repr(text)}; give such as '10:00' or 'Fri 14:30'.")
    days = {day for word in day_words for day in _days(word)} or set(range(7))
    return [day * DAY + 3600 * int(clock[1]) + 60 * int(clock[2]) for day in sorted(days)]


def openings(hours: str | None) -> list[tuple[int, int]]:
    """The spans in which a line is open, merged and in order. The last may pass the week's end."""
    pieces = []
    for start, end in weekly_spans(hours or "24/7"):
        pieces += [(start, min(end, WEEK)), (max(start - WEEK, 0), end - WEEK)]
    merged: list[tuple[int, int]] = []
    for start, end in sorted(piece for piece in pieces if piece[0] < piece[1]):
        if merged and start <= merged[-1][1]:
            merged[-1] = (merged[-1][0], max(end, merged[-1][1]))
        else:
            merged.append((start, end))
    if len(merged) > 1 and merged[0][0] == 0 and merged[-1][1] == WEEK:
        return [*merged[1:-1], (merged[-1][0], WEEK + merged[0][1])]
    return merged
