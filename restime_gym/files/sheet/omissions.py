"""What a sheet holds and its line does not: skipped columns, and what they speak of."""

import itertools
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from restime_gym.errors import ReadingNote
from restime_gym.support.notes import note
from restime_gym.support.wording import unaccented
from restime_gym.tables.headings.spelling import words_of


class Feature(NamedTuple):
    """Something of real lines that changes the answer, and the fields that give it, if any do."""

    name: str
    words: str  # a pattern, without accents, that gives it away in any text
    heading_words: str  # and one that does so only in a heading, as a station may have that name
    cure: str
    fields: tuple[str, ...] = ()

    def explain(self) -> str:
        """Why it matters, and what to do."""
        if self.fields:
            return f"Leaving out {self.name} changes the answer. {self.cure}"
        return f"The model has no {self.name}, and that changes the answer. {self.cure}"


MIX = Feature(
    "product mix",
    r"product mix|produktmix|mix produits?|mezcla de productos",
    r"(mix|share|anteil|products?|produkte?|productos?|produits?|sku|variante?|artikel|recipe)"
    r"( \w| %| type| family| share)?$",
    "Give one row for each station, with the products' cycle times averaged by their shares of "
    "the parts (70 % at 20 min and 30 % at 30 min give 23 min) and the shortest max wait. If "
    "products run in long campaigns, make a sheet for each. If their routes differ, describe "
    "a shop: restime advise --shop-template shop.xlsx writes a workbook to fill in.",
)
BELTS = Feature(
    "belts or tunnels",
    r"(belt|conveyor) (speed|length)|band(geschwindigkeit|lange)",
    r"belt|conveyor|tunnel|tunel|transit|forderband|cinta|banda|convoyeur|tapis|m per min",
    "Give the time inside under 'Transit time (min)', and the time between two parts as the "
    "cycle time.",
    ("transit", "dwell", "belt_speed", "station_type"),
)
CHANGEOVERS = Feature(
    "changeovers",
    r"change ?overs?|(colou?r|tool|format|size|product) changes?|(um)?ru(e)?st(en|zeit\w*|ung)"
    r"|\w+wechsel\w*|cambios? de \w+|changements?",
    r"set ?ups?|cambios?|reglages?",
    "Give them under 'Changeover (min)' and 'Changeovers per shift'.",
    ("changeover",),
)
# The first that fits counts: "Changeovers per shift" is about changeovers.
FEATURES = (
    CHANGEOVERS,
    Feature(
        "cleaning or planned maintenance",
        r"cip|nep|wash ?downs?|planned (stops?|maintenance|downtime)",
        r"clean(ing)?|sanitation|maintenance|pm|\w*reinigung\w*|wartung\w*|limpiezas?"
        r"|mantenimiento|nettoyages?",
        "Give it under 'Cleaning (min)' and 'Cleaning every (h)', or the same for Maintenance.",
        ("cleaning", "maintenance"),
    ),
    Feature(
        "breaks",
        r"breaks|(tea|meal|coffee) break|lunch|\w*pause(n\w*|s)?|pausas?|descansos?",
        r"break",
        "Give them under 'Breaks', as in '2x15 + 30 min' or '10:00-10:15, 12:30-13:00'.",
        ("breaks", "breaks_every"),
    ),
    Feature(
        "demand or arrivals",
        r"demand[ae]?|\w*bedarf|nachfrage|kundentakt|customer takt",
        r"starts per|arrivals?|orders|release rate|(daily|weekly) (volume|target)|auftrage"
        r"|pedidos|llegadas|commandes|besoin|ta[ck]t(zeit)?",
        "Give it under 'Demand per hour', or its takt under 'Customer takt (s)'.",
        ("demand",),
    ),
    Feature(
        "shifts",
        r"(?<!per )shifts?|(?<!pro )schicht(en|modell|plan|betrieb)?|(?<!por )turnos?"
        r"|[2-5] equipes|[235]x8$",
        r"(working|operating) (hours|days)|(hours|h) per (day|week|shift)|arbeitszeit|horario"
        r"|horaires?|equipes",
        "Give them under 'Shifts', as in 'Mon-Fri 06:00-22:00'.",
        ("shifts",),
    ),
    BELTS,
    Feature(
        "rework",
        r"(rework|repaint|retest) rate",
        r"rework|repaint|retest|nacharbeit\w*|retrabajos?|reproceso|retouches?",
        "To come near it, lengthen by that share the cycle times of the stations that do it.",
    ),
    MIX,
)


class Skipped(NamedTuple):
    """A column that is not read, though it holds something."""

    heading: str
    has_numbers: bool
    feature: Feature | None


class SheetNote(ReadingNote):
    """Something that was assumed in a sheet. `text` says it without the file's name."""

    def __init__(self, path: object, text: str, columns: Sequence[Skipped] = ()) -> None:
        super().__init__(path, text)
        self.path, self.text, self.columns = path, text, tuple(columns)

    def __str__(self) -> str:
        return f"{self.path}: {self.text}"


class HoursNote(SheetNote):
    """The hours in which the line works, and what happens outside them."""


class DoubtNote(SheetNote):
    """Something in a sheet that the line may lack or have wrong, and that can decide the answer."""


class MentionNote(DoubtNote):
    """A title, a remark or the name of a row speaks of something that the line lacks."""


class UnreadNote(DoubtNote):
    """An optional column could not be read, so the sheet was loaded without all such columns."""


class QuestionNote(DoubtNote):
    """Its columns were left out, because they raise a question that the sheet must answer."""


def listing(items: Iterable[str]) -> str:
    """As in "A, B and C", cut short if it is long."""
    names = list(dict.fromkeys(items))
    if len(names) > 12:
        names = [*names[:10], f"{len(names) - 10} more"]
    *first, last = names
    return f"{', '.join(first)} and {last}" if first else last


def feature_in(text: str, is_heading: bool = False) -> Feature | None:
    """The feature that a heading, a row's name or a remark speaks of."""
    whole = " ".join(words_of(unaccented(text)))
    before_unit = " ".join(words_of(unaccented(re.split(r"[(\[]", text)[0])))
    for feature in FEATURES:
        pattern = f"{feature.words}|{feature.heading_words}" if is_heading else feature.words
        if any(re.search(rf"\b({pattern})(?!\w)", words) for words in (whole, before_unit)):
            return feature
    return None


def describe(heading: str, cells: Sequence[str], has_repeats: bool) -> Skipped:
    """Of a skipped column with these filled cells. `has_repeats` if a station has several rows."""
    # A cell such as "2x15 + 30 min" or "about 4 h" counts; a tag such as "A-101" does not.
    numbers = [cell for cell in cells if re.search(r"^\W*\d|\d ?(s|min|h|%)(?!\w)", cell[:100])]
    has_numbers = bool(numbers) and not is_numbering(heading, cells)
    feature = feature_in(heading, is_heading=True)
    if set(cells) <= {"0"} or (feature is MIX and not (has_numbers or has_repeats)):
        feature = None
    return Skipped(heading, has_numbers, feature)


def note_skipped(path: object, columns: Sequence[Skipped]) -> None:
    """Note the skipped columns: of each feature, of those with numbers, and of the rest."""

    def say(kind: type[SheetNote], text: str, concerned: list[Skipped]) -> None:
        if concerned:
            names = listing(repr(column.heading) for column in concerned)
            note(kind(path, text.format(names), concerned))

    for feature in FEATURES:
        concerned = [column for column in columns if column.feature is feature]
        say(DoubtNote, "left out: {}. " + feature.explain(), concerned)
    others = [column for column in columns if not column.feature]
    numeric = [column for column in others if column.has_numbers]
    say(DoubtNote, "these columns hold numbers, and are not used: {}.", numeric)
    say(SheetNote, "these columns are not used: {}.", [c for c in others if not c.has_numbers])


def note_mentions(path: object, texts: Iterable[tuple[int, str, bool]], given: set[str]) -> None:
    """Note features in these texts, unless one of the `given` fields holds them.

    Each text has its row, and whether it is a station's name.
    """
    mentions: dict[tuple[Feature, bool], str] = {}
    for row, text, is_name in texts:
        feature = feature_in(text)
        if feature and (is_name or not given & set(feature.fields)):
            cure = " If it is no station, delete the row." if is_name else ""
            mention = f"row {row} says {text[:80]!r}.{cure} {feature.explain()}"
            mentions.setdefault((feature, is_name), mention)
    note(*(MentionNote(path, mention) for mention in mentions.values()))


def is_numbering(heading: str, cells: Sequence[str]) -> bool:
    """Whether a column only counts the rows, as 1, 2, 3 or 10, 20, 30 do under "No." or "Pos"."""
    if not all(re.fullmatch(r"\d{1,9}", cell) for cell in cells):
        return False
    rises = all(int(a) < int(b) for a, b in itertools.pairwise(cells))
    last_word = "".join(words_of(heading)[-1:])
    return rises and last_word in ("no", "nr", "n", "id", "pos", "seq", "step", "op", "number")
