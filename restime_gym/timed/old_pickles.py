"""The state in a timed environment that version 0.1.0 pickled, as the event core's records."""

from typing import Any

import numpy as np

from restime_gym.events.batch import as_batch
from restime_gym.events.kernel.loop import plant_of
from restime_gym.events.kernel.records import BUSY, IDLE, NONE, STATE, WORD, Plant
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
    plants = as_batch(empty, len(old["clock"]))
    plants = plants._replace(
        parts=np.zeros(old["parts"].shape, empty.parts.dtype),
        links=np.zeros(old["links"].shape, empty.links.dtype),
    )
    for name in ("clock", "stations", "machines", "limits", "parts", "links"):
        new = getattr(plants, "groups" if name == "stations" else name)
        for field in old[name].dtype.names:
            values, new_field = old[name][field], _NEW_NAMES.get(name, {}).get(field, field)
            if new_field in new.dtype.names:  # there are more statuses now
                new[new_field][tuple(map(slice, values.shape))] = values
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
