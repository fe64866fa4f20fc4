"""The headings of shifts, pauses, demand, belts and kinds of stop, which only a timed line has.

Plants word these freely, so a heading is taken apart into its subject, its unit and the rest.
All is matched without accents, and after `in_english`.
"""

import re

from restime_gym.support.quantities import SECONDS
from restime_gym.tables.headings import vocabulary

# Each kind of pause has a field for its length, and one with "_every" for when it comes.
PAUSES = {
    "breaks": r"((tea|meal|coffee|lunch) )?breaks?|lunch|pausen?|pauses|pausas?|descansos?",
    "cleaning": r"cip( cleaning)?|nep|sip|clean(ing)?s?|sanitation|wash ?downs?|\w*reinigung(en|s)?"
    r"|limpiezas?|nettoyages?",
    "changeover": r"change ?overs?|set ?ups?|(colou?r|tool|format|size|product) change(s|overs?)?"
    r"|(um)?rue?st(en|ung|ungen)?|\w+wechsel|reglages?|(cambios?|changements?)"
    r"( (formato?s?|producto|produit|color|couleur|serie|molde|moule|outil|herramienta))?",
    "maintenance": r"pm|(preventive )?maintenance( preventive)?|wartung(en|s)?"
    r"|mantenimiento( preventivo)?",
}
BELT_WORDS = (
    r"belt|conveyor|conveyer|\w*tunn?el\w*|spiral\w*|continuous|lehr|(forder|transport)?band"
    r"|\w*forderer|durchlauf\w*|cinta|banda|transportador\w*|continuo|convoyeur|tapis|continu"
)
METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048}
COUNTED = f"pcs|parts|units|lots|wafers|stk|{vocabulary.PARTS}"
PERIODS = ("shift", "day", "week")
_SHORT_STOP = (
    r"(short|micro|minor|small) ?stop(page)?s?|short|jams?|kurzstopps?|kurzstorung(en)?"
    r"|mikrostopps?|microparadas?|paradas? cortas?|micro ?arrets?"
)
_BELT = r"(belt|conveyor|tunnel|oven|band|cinta|banda|tunel|tapis|convoyeur)"
# What is left of a heading without its unit, and without words such as "of".
_SUBJECTS = {
    "shift_length": r"shift (length|duration)|schicht (dauer|lange)|(duracion|duree) shift",
    "shifts": r"(no |number |anzahl |numero |nombre |nb )?(shifts|schichten|turnos|equipes)"
    r"|shift( (pattern|model|system|plan|times?|hours))?|schicht (modell|plan|system|betrieb|zeit)"
    r"|(working|operating|opening|production) (h|times?)|(arbeits|betriebs) zeit"
    r"|horarios?( trabajo)?|horaires?( travail)?",
    "working_days": r"(working|operating|work) ?(days?|week)|(arbeits|betriebs)tage"
    r"|day (laborables|ouvres)",
    "run_empty": r"runs? (empty|out)|(line )?emptied|leerfahren|leergefahren"
    r"|vaciado|vaciar|vidange",
    "demand_cv": r"(demand|arrivals?|bedarf|demanda|demande) (cv|variation)"
    r"|cv (demand[ae]?|arrivals?|bedarf|llegadas|arrivees)",
    "demand": r"(customer )?demand[ae]?( rate)?|(kunden)?bedarf|nachfrage|besoin|llegadas|arrivees"
    r"|(\w+ )?(starts|arrivals)|(arrival|release|start) rate|(inter ?arrival|time between arrivals)"
    r"( time)?|(customer|demand) takt( time)?|kundentakt|takt (time )?cliente?",
    "station_type": r"((station|machine|equipment) )?(type|kind)|(stations|maschinen|anlagen)?"
    r"(typ|art)|tipo( (estacion|maquina|equipo))?|type (poste|machine)",
    "transit": r"transit( time)?|time (inside|(on |in )?" + _BELT + ")"
    r"|(tiempo|temps) (transito|transit|paso|passage|traversee)",
    # Such a time is a transit only at a station that is known to be a belt.
    "dwell": r"(dwell|residence|bake|baking|travel|transport)( time)?"
    r"|(verweil|back|durchlauf|transport|forder) zeit"
    r"|(tiempo|temps) (permanencia|residencia|sejour)",
    "belt_length": rf"({_BELT} )?(length|lange)|(longitud|longueur)( {_BELT})?",
    "belt_speed": rf"{_BELT} (speed|geschwindigkeit)|(velocidad|vitesse) {_BELT}",
    "belt_places": rf"{_BELT} (places|capacity|platze|kapazitat)|(places|parts) (inside|on {_BELT})"
    rf"|(capacidad|capacite|plazas|places) {_BELT}",
    "mtbf_counts": r"mtbf (counts|basis|base|clock|zahlt|bezug|cuenta|compte)|base mtbf",
    "short_mtbf": rf"({_SHORT_STOP}) (mtbf|every|interval)|(mtbf|time between) ({_SHORT_STOP})",
    "short_mttr": rf"({_SHORT_STOP}) (mttr|length|duration|dauer)"
    rf"|(mttr|duracion|duree) ({_SHORT_STOP})",
    "repair_times": r"(logged )?repair (times|lengths|durations)|logged repairs"
    r"|reparatur(zeiten|dauern)|tiempos reparacion|durees reparation",
    "late_parts": r"(late|expired|overdue) (parts|lots)|(if|when) late|uberfallige teile"
    r"|piezas (caducadas|tardias)|pieces (perimees|hors delai)",
}
FIELDS = (*_SUBJECTS, *PAUSES, *(f"{kind}_every" for kind in PAUSES))
_SPEED = r"(line )?speed|geschwindigkeit|velocidad|vitesse"
_HOW_OFTEN = (
    r"every|interval[lo]?|intervalle|frequency|between|alle|haufigkeit|cada|frecuencia|entre"
    r"|toutes|tous|frequence"
)
_AT = r"at|starts?|um|beginn|inicio|debut"
_FILLERS = (
    r"times?|duration|length|each|mean|average|avg|planned|number|no|count|dauer|zeit|anzahl"
    r"|vorgange|tiempo|duracion|numero|temps|duree|nombre|nb"
)
_IN_ENGLISH = vocabulary.IN_ENGLISH | {
    word: english
    for english, words in {
        "h": "hour hours hr hrs std",
        "day": "d days tag tage dia dias jour jours",
        "week": "wk weeks woche wochen semana semanas semaine semaines",
        "shift": "turno equipe poste",
        "per shift": "shiftly",
        "per h": "hourly",
        "per day": "daily taglich tages diaria diario quotidien quotidienne journaliere journalier",
        "per week": "weekly wochentlich semanal hebdomadaire hebdo",
        "ft": "feet",
        "ft per min": "fpm",
        "m": "metres meters meter metros",
    }.items()
    for word in words.split()
}
_COMPOUND = r"\b(?!kurz)(\w{3,}?)(zeit|dauer|intervall|haufigkeit|vorgange|lange|geschwindigkeit)\b"


def in_english(text: str) -> str:
    """Text without accents, with its units and periods in one English form, and "/" as "per"."""
    plain = vocabulary.unaccented(text).replace("/", " per ").replace("×", "x")
    plain = re.sub(r"\bd['’]", "de ", plain)
    plain = re.sub(r"[a-z]+", lambda word: _IN_ENGLISH.get(word[0], word[0]), plain)
    return " ".join(re.sub(r"\b(per|a|al) (schicht|shift)\b", "per shift", plain).split())


def split_heading(text: str) -> tuple[str, str]:
    """A heading's subject, and its unit such as "min", "/shift", "h/day", "m" or "m/min"."""
    plain = vocabulary.unaccented(text[:100])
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


def real_heading(text: str) -> tuple[str, str] | None:
    """The field and the unit that a heading names; None if it names none of `FIELDS`."""
    subject, unit = split_heading(text)
    if re.fullmatch(r"(working|operating|work)?", subject):  # as in "Hours per day"
        by_unit = {"h/day": "shifts", "h/shift": "shift_length", "day/week": "working_days"}
        if subject:
            by_unit |= {"h": "shifts", "day": "working_days"}
        return (by_unit[unit], unit) if unit in by_unit else None
    if re.fullmatch(_SPEED, subject) and unit.partition("/")[0] in METRES and "/" in unit:
        return "belt_speed", unit
    if re.fullmatch(_SHORT_STOP, subject) and unit.startswith("/"):
        return "short_mtbf", unit
    without_parts = re.sub(rf" ({COUNTED})$", "", subject)
    for field, pattern in _SUBJECTS.items():
        if re.fullmatch(pattern, subject) or re.fullmatch(pattern, without_parts):
            return field, unit
    return _pause_heading(subject, unit)


def _pause_heading(subject: str, unit: str) -> tuple[str, str] | None:
    for kind, pattern in PAUSES.items():
        rest, found = re.subn(rf"\b({pattern})\b", "", subject, count=1)
        words = [word for word in rest.split() if not re.fullmatch(_FILLERS, word)]
        if not found:
            continue
        if words and all(re.fullmatch(_AT, word) for word in words) and not unit:
            return f"{kind}_every", "at"
        if not all(re.fullmatch(_HOW_OFTEN, word) for word in words):
            return None
        if words or unit.startswith("/"):
            return f"{kind}_every", unit
        if "/" in unit and not (kind == "breaks" and unit.endswith("/shift")):
            return None  # a total, which does not say how long each pause is
        return kind, unit.partition("/")[0]
    return None
