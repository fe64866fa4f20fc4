"""The usual words for a machine's states, among them those of PackML and SEMI E10.

No list is complete, so `states` and `checks` ask where an unknown word decides the answer.
Words that plants use in several senses, such as "stopped", "held" and "off", are left out.
"""

import re

from restime_gym.files.sheet.omissions import CHANGEOVERS
from restime_gym.support.wording import unaccented
from restime_gym.tables.headings.calendars import PAUSES
from restime_plant.logs.reading.columns import words_of

RUNNING, WAITING, FAILURE, PLANNED = KINDS = ("running", "waiting", "failure", "planned")
_MEAL = "tea|coffee|lunch|meal|dinner|rest|shift|morning|afternoon|night|operator|staff|crew"
_SUPPLY = "material|materials|parts|product|infeed|outfeed|upstream|downstream|work|wip"
_UNPLANNED = "(un ?|not |non )(planned|scheduled)|ungeplant"
_WHOLE = {
    RUNNING: "(machine )?(run|running|up|uptime|working|operating|producing|productive( time)?"
    "|(in )?production|in cycle|execute|executing|auto|automatic|läuft|produktion|(in )?betrieb"
    "|automatik|(en )?marcha|producci[óo]n|(en )?marche|en production)",
    WAITING: f"(machine )?(idle|idling|stand ?by( time)?|ready|starved|starving|starvation"
    f"|(blocked|waiting|wait)( (for|on|by))?( ({_SUPPLY}))?|({_SUPPLY}) (blocked|full|empty)"
    f"|no ({_SUPPLY})|(un)?suspend(ed|ing)|starting|completing|leerlauf|warten|bereit"
    "|(material)?mangel|rückstau|(en )?espera|(en )?attente)",
    FAILURE: "(machine )?(down|downtime|unscheduled|abort(ed|ing)|clearing|e ?stop)",
    PLANNED: f"(({_MEAL}) )?breaks?|set ?up|clean(ing)?|cip|pm|engineering( time)?|meeting"
    "|no(n|t) ?scheduled( time)?|no (orders?|shift|demand)|holiday|weekend"
    "|(mittags|frühstücks)?pause|(um)?rüsten|reinigung|geplant|limpieza|descanso|nettoyage",
}
# These are looked for within a value, in this order.
_PARTS = {
    FAILURE: f"{_UNPLANNED}|fault(ed)?|fail(ure|ed)|error|alarm"
    r"|break ?down|jam(med)?|repair|\w*störung|\w*fehler|aver[ií]a|fall[oa]|panne|d[ée]faut",
    PLANNED: f"planned|scheduled|preventive|change ?over|lunch|({_MEAL}) break",
    WAITING: "starved|starvation",
}
_NOT_DENIED = r"(?<!\bno )(?<!\bnot )\b"  # as in "No fault"
_OF_A_MACHINE = r"\b(sensor|motor|mech(anical)?|elec(trical)?|leak|broken|overload)\b"
# Words that suggest a kind, and that failures may have too.
_HINTS = {
    WAITING: r"^(no|kein\w*|sin|falta|manque)\b|\b(idle|wait\w*|warte\w*|espera|attente)\b",
    PLANNED: rf"\b({'|'.join(PAUSES.values())}|change|meeting|training)\b",
}


def known_whole(value: str) -> str | None:
    """The kind of state that a value names as a whole."""
    words = _plain(value)
    kinds = (kind for kind in KINDS if re.fullmatch(_WHOLE[kind], words))
    parts = (kind for kind in _PARTS if re.fullmatch(f"({_PARTS[kind]})( stop| downtime)?", words))
    return next(kinds, None) or next(parts, None)


def known(value: str) -> str | None:
    """The kind of state that a value names, as a whole or else by a word in it."""
    words = _plain(value)
    parts = (kind for kind, part in _PARTS.items() if re.search(rf"{_NOT_DENIED}({part})\b", words))
    kind = known_whole(value) or next(parts, None)
    if kind is None and words.endswith(" break"):  # of a film, a web or a tool
        return FAILURE
    if kind is None and re.search(_OF_A_MACHINE, words) and not hinted(value):
        return FAILURE
    return kind


def is_unplanned(value: str) -> bool:
    """Whether a value says no more than that its stop was not planned."""
    return bool(re.fullmatch(f"({_UNPLANNED})( stop)?", _plain(value)))


def is_just_down(value: str) -> bool:
    """Whether a value says that a machine stands, and not why."""
    return bool(re.fullmatch("(machine )?down(time)?", _plain(value)))


def hinted(value: str) -> str | None:
    """The kind other than a failure that a word in a value suggests."""
    words = unaccented(_plain(value))
    kinds = [kind for kind, hint in _HINTS.items() if re.search(hint, words)]
    return kinds[0] if len(kinds) == 1 else None  # "Waiting for maintenance" is neither


def is_changeover(value: str) -> bool:
    """Whether a value says no more than what a sheet's heading of changeovers would."""
    return bool(re.fullmatch(CHANGEOVERS.words, unaccented(_plain(value))))


def says(value: str, word: str) -> bool:
    """As a whole word, so that "unplanned" and "not planned" are not "planned"."""
    value, word = value.casefold(), word.casefold()
    if word not in value:
        return False
    pattern = rf"(?<![a-z])(?<!not )(?<!non-)(?<!non )(?<!un-){re.escape(word)}(?![a-z])"
    return bool(re.search(pattern, value))


def _plain(value: str) -> str:
    """Without a code before or after the words, as in "06 - Execute"."""
    return re.sub(r"^\d+ | \d+$", "", words_of(value))
