"""What only a fab counts. The plants are the last axis."""

import numpy as np

from restime_gym.events import tally
from restime_gym.events.batch import Ledger
from restime_gym.events.kernel.records import BUSY, DOWN, GONE, NO_DUE_DATE, NONE, Outcome, Plants
from restime_gym.events.kernel.tables import Array
from restime_gym.events.tally import in_use, sums_by


def ledger(plants: Plants) -> Ledger:
    """Each count since the start. A lot that is overdue counts as tardy before it finishes."""
    totals = tally.ledger(plants)
    for name in Outcome.dtype.names or ():
        totals[f"{name}_by_source"] = plants.outcomes[name].T.astype(np.float64)
    lots, now, shape = plants.lots, plants.clock["now"], plants.outcomes.shape[::-1]
    past = now[:, None] - lots["due"]
    is_stranded = (plants.clock["has_ended"][:, None] > 0) & (lots["due"] < NO_DUE_DATE)
    is_tardy = in_use(plants) & (lots["status"] != GONE) & ((past > 0) | is_stranded)
    sources, e = lots["source"][is_tardy], is_tardy.nonzero()[0]
    totals["overdue_by_source"] = sums_by(sources, e, shape)
    totals["tardiness_by_source"] += sums_by(sources, e, shape, past[is_tardy].clip(0))
    totals["setting_up"] = plants.groups["setting_up"].T - _setups_left(plants)
    totals |= {name: plants.groups[name].T.copy() for name in ("loaded", "unfilled")}
    totals["lead_times"] = plants.lead_times.T.astype(np.float64)
    totals["elapsed"] = now.astype(np.float64)
    return totals


def _setups_left(plants: Plants) -> Array:
    """By group, what has yet to pass of the setups that have been started."""
    e, m = (plants.machines["task"] == BUSY).nonzero()
    machines = plants.machines[e, m]
    g, interval = machines["group"], plants.steps["interval"][machines["step"]]
    left = machines["finish"] - np.where(machines["status"] == DOWN, 0, plants.clock["now"][e])
    load = np.where(interval, interval, plants.groups["handling"][e, g] + machines["work"])
    return sums_by(g, e, plants.groups.shape[::-1], np.maximum(left - load, 0))


def longest_waits(plants: Plants) -> Ledger:
    """By source: the present `wait` of its first lot to queue, or −1; where; and if for a batch."""
    e, number = (in_use(plants) & (plants.parts["queue"] != NONE)).nonzero()
    wait = plants.clock["now"][e] - plants.links["time"][e, number, 0]
    sources, step = plants.lots["source"][e, number], plants.parts["step"][e, number]
    queue = plants.steps["queue"][step]
    is_short = plants.queues["waiting"][e, queue] < plants.steps["min_batch"][step]
    is_short &= plants.parts["queue"][e, number] == queue
    found = {}
    order = wait.argsort()  # of the values for one place, the last stays
    for name, values in (("wait", wait), ("step", step), ("is_short", is_short)):
        found[name] = np.full(plants.outcomes.shape[::-1], -1.0)
        found[name][sources[order], e[order]] = values[order]
    return found
