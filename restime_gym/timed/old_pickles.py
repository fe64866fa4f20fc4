"""The state in a timed environment that version 0.1.0 pickled, as the event core's records."""

from typing import Any

import numpy as np

from restime_gym.events.batch import restored
from restime_gym.events.kernel.records import BUSY, IDLE, NONE, STATE, WORD, Plant, plant_of
from restime_gym.events.kernel.timers import limit_leaf, set_timer

_NEW_NAMES = {
    "clock": {"scrapped": "late"},
    "limits": {"scrapped": "late"},
    "machines": {
        "work_luck": "work_stream",
        "spell_luck": "spell_stream",
        "part_luck": "part_stream",
    },
    "parts": {"blocks": "machine"},
}


def migrated(old: dict[str, Any], empty: Plant) -> dict[str, Any]:
    """The arrays of a batch, by name. `empty` is its line at the start."""
    arrays = {name: old[name] for name in ("clock", "machines", "limits", "parts", "links")}
    plants = restored(arrays | {"groups": old["stations"]}, empty)
    for name, renamed in _NEW_NAMES.items():
        for before, now in renamed.items():
            getattr(plants, name)[now] = old[name][before]
    plants.limits["given_cap"] = plants.limits["cap"]
    plants.parts["machine"][plants.parts["queue"] == NONE] = NONE
    plants.parts["step"] = np.maximum(plants.parts["queue"], 0)
    for e, timers in enumerate(old["timers"]):
        _derive(plant_of(plants, e), timers[len(timers) // 2 :])
    return {name: getattr(plants, name) for name in STATE}


def _derive(p: Plant, old_leaves: Any) -> None:
    """Fill in what the old records left implicit."""
    for m, machine in enumerate(p.machines):
        machine.step, machine.task = machine.group, BUSY if machine.load else IDLE
        if machine.status != IDLE:
            p.idle[m // WORD] ^= 1 << (m % WORD)
        number = machine.load
        while number:
            p.parts[number].step = machine.group
            p.groups[machine.group].inside += 1
            number = p.links[number, 0].next
    first_limit = len(p.machines) + len(p.groups)
    for leaf in range(first_limit):
        set_timer(p.timers, leaf, old_leaves[leaf])
    for k in range(len(p.limits)):
        set_timer(p.timers, limit_leaf(p, k), old_leaves[first_limit + k])
