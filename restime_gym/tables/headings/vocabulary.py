"""Further words of a sheet: German, Spanish and French ones, rates of failure, and packs.

Everything here is matched without accents. A column with such a heading is optional: if it cannot
be read, the sheet loads without it and says so.
"""

import re
import unicodedata

# Other names for each field. Those after a bar give way to a column with a plainer name.
NAMES = {
    "machine": "anlage, arbeitsplatz, arbeitsgang, prozess, prozessschritt, schritt, aggregat, "
    "estación, máquina, equipo, etapa, proceso, operación, puesto, "
    "poste, poste de travail, étape, équipement, opération | bezeichnung, nombre, nom",
    "efficiency": "verfügbarkeit, technische verfügbarkeit, techn verfügbarkeit, "
    "anlagenverfügbarkeit, disponibilidad, disponibilité, taux de disponibilité, dispo",
    "mtbf": "mittlere zeit zwischen ausfällen, mittlerer ausfallabstand, störabstand, "
    "tiempo medio entre fallos, tiempo medio entre fallas, tiempo medio entre averías, tmef, "
    "temps moyen entre pannes, temps moyen de bon fonctionnement",
    "mttr": "reparaturzeit, reparaturdauer, mittlere reparaturzeit, mittlere reparaturdauer, "
    "mittlere stördauer, tiempo de reparación, tiempo medio de reparación, tmpr, "
    "temps de réparation, temps moyen de réparation, durée moyenne de panne",
    "process_time": "bearbeitungszeit, prozesszeit, stückzeit, tiempo de ciclo, "
    "tiempo de proceso, temps de cycle, temps opératoire | ciclo, tc",
    "rate": "geschwindigkeit, nennleistung, velocidad, cadencia, cadence, vitesse "
    "| leistung, ausbringung, durchsatz, producción, débit",
    "parallel": "number of tools, no of tools, tools, tool count, number of stations, "
    "maschinen, anzahl maschinen, anz maschinen, maschinenanzahl, anzahl anlagen, "
    "máquinas, número de máquinas, no de máquinas, n de máquinas, cantidad de máquinas, "
    "nombre de machines, nb de machines, nbre de machines, nombre de postes",
    "batch": "chargengröße, teile pro zyklus, piezas por ciclo, pièces par cycle",
    "good_share": "gutanteil, qualitätsrate, tasa de calidad, taux de qualité",
    "reject_share": "ausschussquote, ausschussrate, tasa de rechazo, taux de rebut "
    "| rechazo, rechazos, merma, rebut, rebuts",
    "capacity": "pufferplätze, pufferkapazität, puffer danach, búfer, pulmón, tamaño del buffer, "
    "capacidad del buffer, capacidad del pulmón, tampon, stock tampon, taille du tampon, "
    "capacité du tampon, en cours max | kapazität, capacidad, capacité",
    "until": "bis station, hasta, jusqu à",
    "pack": "pack size, case size, gebindegröße, packungsgröße, colisage",
}
# With a unit such as "per hour", these give one over the mean time.
FREQUENCIES = {
    "mtbf": "failure, failures, failure rate, breakdowns, breakdown rate, stops, λ, ausfallrate, "
    "ausfälle, störungen, tasa de fallos, tasa de fallas, fallos, fallas, averías, "
    "taux de panne, taux de défaillance, pannes",
    "mttr": "repair, repairs, repair rate, μ, reparaturrate, tasa de reparación, "
    "taux de réparation",
}
WAITS = (
    "liegezeit, wartezeit, verweilzeit, standzeit, espera, tiempo de espera, attente, "
    "temps d attente, durée d attente"
)
BOUNDS = {
    "min_residence": "min, mindest, minimale, minimal, minimum, mínimo, mínima, mini",
    "max_residence": "max, maximale, maximal, maximum, máximo, máxima, maxi",
}
PARTS = (
    "cups|jars|tubs|pots|vials|tablets|cells|stuck|stck|st|teile?|flaschen|fl|becher|dosen|"
    "piezas?|pzas?|pzs?|unidad|unidades|uds?|botellas|latas|pieces?|pces?|unites?|bouteilles|flacons"
)
PACKS = (
    "unit|pack|tray|case|box|carton|crate|bag|bundle|pallet|panel|einheit|karton|kiste|kasten|"
    "gebinde|packung|palette|unidad|caja|bandeja|paquete|unite|caisse|colis|barquette"
)
REMARKS = "bemerkung(en)?|anmerkung(en)?|kommentare?|notas|observaciones|remarques?|commentaires?"
_UNIT_WORDS = {
    "s": "sekunde sekunden seg segundo segundos seconde secondes",
    "min": "minuten minuto minutos mn",
    "h": "stunde stunden hora horas heure heures",
    "d": "tage dia dias jour jours",
    "per": "pro je por par",
    "in": "en",
    "%": "prozent",
}
IN_ENGLISH = {word: english for english, words in _UNIT_WORDS.items() for word in words.split()}


def unaccented(text: str) -> str:
    """Text in lower case, without its accents."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def key_of(name: str) -> str:
    """A name's letters, without what people spell either way: umlauts, and words such as "de"."""
    words = re.findall(r"[^\W_]+|%", unaccented(name))
    letters = "".join(word for word in words if word not in ("de", "del", "du", "des", "d", "der"))
    return re.sub("([aou])e", r"\1", letters)
