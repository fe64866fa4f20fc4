"""The headings of shifts, pauses, demand, belts and kinds of stop, which only a timed line has.

Plants word these freely, so a heading is taken apart into its subject, its unit and the rest.
"""

import re

from restime_gym.support.quantities import SECONDS
from restime_gym.support.wording import unaccented
from restime_gym.tables.headings.spelling import FURTHER_PARTS, in_english
from restime_gym.tables.headings.vocabulary import Heading, Vocabulary

_SUBJECTS = Vocabulary.load("calendar")
_WORDS = _SUBJECTS.words
# Each kind of pause has a field for its length, and one with "_every" for when it comes.
PAUSES = {kind: _WORDS[kind] for kind in ("breaks", "cleaning", "changeover", "maintenance")}
FIELDS = (*_SUBJECTS.fields, *PAUSES, *(f"{kind}_every" for kind in PAUSES))
BELT_WORDS = _WORDS["belt"]
METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048}
COUNTED = f"pcs|parts|units|lots|wafers|stk|{FURTHER_PARTS}"
PERIODS = ("shift", "day", "week")
_COMPOUND = r"\b(?!kurz)(\w{3,}?)(zeit|dauer|intervall|haufigkeit|vorgange|lange|geschwindigkeit)\b"


def split_heading(text: str) -> tuple[str, str]:
    """A heading's subject, and its unit such as "min", "/shift", "h/day", "m" or "m/min"."""
    plain = unaccented(text[:100])
    plain = re.sub(_COMPOUND, r"\1 \2", plain.replace("pausenzeiten", "pausen"))
    plain = re.sub(
        r"\b(tages|schicht|band)(bedarf|modell|plan|system|betrieb|platze)", r"\1 \2", plain
    )
    plain = plain.replace("wochenbedarf", "weekly bedarf").replace("schicht bedarf", "bedarf/shift")
    said = " ".join(re.findall(r"[^\W_]+|%", in_english(plain)))
    said = re.sub(r"\b(of|the|de|del|du|des|la|les|in)\b", "", said)
    per = re.search(rf"\bper ({'|'.join((*PERIODS, *SECONDS))})\b", said)
    words = (said.replace(per[0], "") if per else said).split()
    has_unit = bool(words) and (words[-1] in SECONDS or words[-1] in METRES)
    unit = words.pop() if has_unit else ""
    return " ".join(words), unit + (f"/{per[1]}" if per else "")


def read_heading(text: str) -> Heading | None:
    """The field and the unit that a heading names; None if it names none of `FIELDS`."""
    subject, unit = split_heading(text)
    for name in (subject, re.sub(rf" ({COUNTED})$", "", subject)):
        if found := _SUBJECTS.named(name.split(), unit):
            return found[0]._replace(optional=True)
    pause = _pause_heading(subject, unit)
    return Heading(*pause, optional=True) if pause else None


def _pause_heading(subject: str, unit: str) -> tuple[str, str] | None:
    for kind, pattern in PAUSES.items():
        rest, found = re.subn(rf"\b({pattern})\b", "", subject, count=1)
        words = [word for word in rest.split() if not re.fullmatch(_WORDS["filler"], word)]
        if not found:
            continue
        if words and all(re.fullmatch(_WORDS["at"], word) for word in words) and not unit:
            return f"{kind}_every", "at"
        if not all(re.fullmatch(_WORDS["how_often"], word) for word in words):
            return None
        if words or unit.startswith("/"):
            return f"{kind}_every", unit
        if "/" in unit and not (kind == "breaks" and unit.endswith("/shift")):
            return None  # a total, which does not say how long each pause is
        return kind, unit.partition("/")[0]
    return None
