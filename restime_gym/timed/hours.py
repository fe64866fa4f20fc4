"""Times of the week, as plants write them. They are in seconds from Monday's midnight."""

import re
import reprlib

from restime_gym.errors import InputError
from restime_gym.support.quantities import DAY, HOUR, MINUTE, WEEK
from restime_gym.support.wording import unaccented

_DAY_WORDS = {
    "Mon": "mon|monday|mo|montag|lun|lunes|lundi|l",
    "Tue": "tue|tues|tuesday|tu|di|dienstag|mar|martes|mardi",
    "Wed": "wed|wednesday|we|mi|mittwoch|mie|miercoles|mer|mercredi",
    "Thu": "thu|thur|thurs|thursday|th|do|donnerstag|jue|jueves|jeu|jeudi",
    "Fri": "fri|friday|fr|freitag|vie|viernes|ven|vendredi|v",
    "Sat": "sat|saturday|sa|samstag|sab|sabado|sam|samedi",
    "Sun": "sun|sunday|su|so|sonntag|dom|domingo|dim|dimanche",
}
DAYS = tuple(day.lower() for day in _DAY_WORDS)
# One or more days, as `plain_times` writes them.
SOME_DAYS = "(?:{day})(?:[-, ]+(?:{day}))*".format(day="|".join(_DAY_WORDS))
_DAY = rf"({'|'.join(DAYS)})[a-z]*"
# As in "6-14 Mon-Fri Sat 6-10", where days would get the times that follow them, or the whole day.
_DAYS_AFTER_TIMES = rf"^[\d:, -]*\d {SOME_DAYS}|[,;][\d: -]*\d {SOME_DAYS}$"
_ONE_SHIFT_DAYS_LAST = (  # between commas, and before no other days without times
    r"(^|[,;] )(\d[\d: -]*) ((?:{day})(?:-(?:{day}))?)(?=$|[,;] (?:\d|[A-Za-z-]+ \d))"
).format(day="|".join(_DAY_WORDS))
_TIME = r"([01]?\d|2[0-4])(?::([0-5]\d))?"


def plain_times(text: str) -> str:
    """Text with its days as "Mon-Fri", and "6am to 2.30pm" or "6h-14h30" as "6:00-14:30"."""
    text = unaccented(text).replace("weekdays", "mon-fri")
    text = text.replace("noon", "12:00").replace("midnight", "24:00")
    text = re.sub(r"\b(uhr|from|von|de|du)\b", "", text)
    text = re.sub(r"\s*(?:[-–—]|\b(?:to|bis|a|au)\b)\s*", "-", text)
    for day, words in _DAY_WORDS.items():
        text = re.sub(rf"\b({words})\b[.:]?", day, text)

    def from_noon(time: re.Match[str]) -> str:
        return f"{int(time[1]) % 12 + 12 * (time[3] == 'p')}:{time[2] or '00'}"

    text = re.sub(r"\b(\d\d?)(?:[:.](\d\d))? ?([ap])m\b", from_noon, text)
    text = re.sub(r"\b(\d\d?)[.h](\d\d)(?=-)|(?<=-)(\d\d?)[.h](\d\d)\b", r"\1\3:\2\4", text)
    text = re.sub(r"\b(\d\d?) ?h(?=-)|(?<=-)(\d\d?) ?h\b", r"\1\2:00", text)
    return " ".join(re.sub(r"(\d:\d\d):00\b", r"\1", text).split())


def plain_hours(text: str) -> str:
    """Working hours as "Mon-Fri 6-14 14-22", from such as "6-14 / 14-22 (Monday to Friday)"."""
    hours = re.sub(r"[()/&+]|\b(and|und|y|et)\b", " ", plain_times(text).replace("24/7", "0-24"))
    hours = " ".join(hours.split()).strip(",; ")
    if days_last := re.fullmatch(rf"([\d:, -]+?)[, ]+({SOME_DAYS})", hours):
        return f"{days_last[2]} {days_last[1]}"
    return re.sub(_ONE_SHIFT_DAYS_LAST, r"\1\3 \2", hours)


def time_in_words(time: float) -> str:
    """Seconds from midnight, as in "06:30"."""
    return f"{int(time // HOUR):02}:{int(time % HOUR // MINUTE):02}"


def _words(plain: str) -> list[str]:
    return re.findall(r"[^\s,;]+", plain.lower()) or [""]


def _days(word: str) -> list[int]:
    """Those of "mon-fri" or "sat"; none if it is another word."""
    named = re.fullmatch(rf"{_DAY}(?:-{_DAY})?", word)
    if not named:
        return []
    first, last = DAYS.index(named[1]), DAYS.index(named[2] or named[1])
    return [(first + k) % 7 for k in range((last - first) % 7 + 1)]


def doubtful_start(text: str) -> str | None:
    """A shift such as "2-10pm", which may begin at 02:00 or at 14:00. "6-2pm" is in no doubt."""
    hour = r"([1-9]|1[01])(?:[:.]\d\d)?"
    shifts = re.finditer(rf"(?<![\d:.]){hour} ?(?:[-–—]|to) ?{hour} ?pm", text.casefold())
    return next((shift[0] for shift in shifts if int(shift[1]) <= int(shift[2])), None)


def weekly_spans(text: object) -> list[tuple[int, int]]:
    """The shifts of "Mon-Fri 06:00-22:00, Sat 6-14". They may overlap, and pass the week's end."""
    found: list[tuple[int, int]] = []
    days, have_shift = list(range(7)), True
    said = text if isinstance(text, str) else ""
    if shift := doubtful_start(said):
        raise InputError(f"hours has {shift!r}; give am or pm after its start too.")
    hours = plain_hours(said)
    words = _words(hours)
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
            start, end = HOUR * h + MINUTE * m, HOUR * to_h + MINUTE * to_m
            found += [(d * DAY + start, (d + (end <= start)) * DAY + end) for d in days]
            have_shift = True
        else:
            raise InputError(
                f"hours is {reprlib.repr(text)}; give such as "
                "'Mon-Fri 06:00-22:00, Sat 06:00-14:00' or 24/7."
            )
    if re.search(_DAYS_AFTER_TIMES, hours) or not (have_shift or _days(words[0])):
        raise InputError(
            f"hours is {reprlib.repr(text)}; put the days before their times, as in "
            "'Mon-Fri 06:00-22:00'."
        )
    if not have_shift:
        found += [(d * DAY, (d + 1) * DAY) for d in days]
    return found


def weekly_times(field: str, text: object) -> list[int]:
    """Each time of the week that "10:00" or "Mon-Fri 10:00" names."""
    *day_words, last = _words(plain_times(text) if isinstance(text, str) else "")
    clock = re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)", last)
    if not clock or not all(map(_days, day_words)):
        raise InputError(f"{field} is {reprlib.repr(text)}; give such as '10:00' or 'Fri 14:30'.")
    days = {day for word in day_words for day in _days(word)} or set(range(7))
    return [day * DAY + HOUR * int(clock[1]) + MINUTE * int(clock[2]) for day in sorted(days)]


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
