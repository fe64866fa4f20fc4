"""Giving a plant its random streams. Each has one job, so no policy can change what it gives."""

from typing import Any

from restime_gym.events.machines import arm
from restime_gym.events.records import DOWN, NEVER, Plant
from restime_gym.events.sampling import draw, mix
from restime_gym.support.draws import GAMMA


def deal(plants: Plant, rows: Any, keys: Any) -> None:
    """Give some plants new streams, and draw when each machine that is up will fail."""
    for r in range(len(rows)):
        e, counter = rows[r], keys[r]
        machines, sources, lots = plants.machines[e], plants.sources[e], plants.lots[e]
        for m in range(len(machines)):
            machine = machines[m]
            machine.work_stream, machine.part_stream = mix(counter), mix(counter + GAMMA)
            machine.spell_stream = mix(counter + GAMMA + GAMMA)
            machine.service_stream = mix(~counter)
            counter += GAMMA + GAMMA + GAMMA
            if machine.status != DOWN:
                mtbf = plants.groups[e, machine.group].mtbf
                machine.spell_stream, spell = draw(machine.spell_stream, mtbf, 1.0, 0.0)
                machine.change = plants.clock[e].now + spell if mtbf else NEVER
            arm(plants.timers[e], m, machine)
        for o in range(len(sources)):
            sources[o].gap_stream, sources[o].lot_stream = mix(counter), mix(counter + GAMMA)
            counter += GAMMA + GAMMA
        for number in range(min(plants.clock[e].unused, len(lots))):
            lots[number].stream = mix(counter)
            counter += GAMMA
