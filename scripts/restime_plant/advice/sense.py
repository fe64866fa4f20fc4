"""Whether a line makes sense. A misread sheet often shows here, whatever its words."""

from restime_baselines.rules.trials import first_lengths
from restime_baselines.rules.uncontrolled import no_control
from restime_gym.evaluation.lengths import Lengths
from restime_gym.evaluation.simulation import Simulation
from restime_gym.files.omissions import BELTS, listing
from restime_gym.tables.durations import in_words
from restime_gym.timed.line import TimedLine

_SLOWER, _FAR_SLOWER = 4, 20  # times the next station's time for a part
_MANY_SPOIL = 0.3  # of the parts that enter
_REPLICATIONS = 8


def oddities(line: TimedLine, explain_belts: bool = True) -> list[str]:
    """What is unlikely on any real line."""
    found = _slow_stations(line)
    if found and explain_belts:
        found[0] += f" Or is it a belt or a tunnel? {BELTS.cure}"
    shares = zip(line.names, line.availability, strict=True)
    if mostly_down := [name for name, share in shares if share < 0.5]:
        found.append(
            f"As read, {listing(mostly_down)} would be broken down most of the time. Are MTBF "
            "and MTTR in their right columns and units?"
        )
    return found


def gaps(line: TimedLine) -> list[str]:
    """What may be true of a line, but may as well be for want of a column that was skipped."""
    found = []
    if not any(line.mtbf):
        found.append("As read, no machine ever breaks down.")
    if not line.limits:
        return [*found, "As read, the line has no limit on waiting, so nothing can spoil."]
    share = _spoilt_share(line)
    if share > _MANY_SPOIL:
        found.append(f"As read, about {share:.0%} of the parts would spoil with no control.")
    return found


def _slow_stations(line: TimedLine) -> list[str]:
    """One fast station is usual. A few slow ones are not, and nor is a very wide gap."""
    speeds = line.speeds
    order = sorted(range(line.stations), key=speeds.__getitem__)
    for count in range(1, line.stations):
        slow, next_one = order[count - 1], order[count]
        ratio = speeds[next_one] / speeds[slow]
        if ratio >= (_SLOWER if 2 * count <= line.stations else _FAR_SLOWER):
            paces = (f"{line.names[s]} every {in_words(1 / speeds[s])}" for s in order[:count])
            return [
                f"As read, a part leaves {listing(paces)}, which is {ratio:,.0f} times slower than "
                "at the other stations. Is that right? Machines side by side need the column "
                "Machines, a load of many parts needs Batch, and a speed in trays or cases needs "
                "Pack size."
            ]
    return []


def _spoilt_share(line: TimedLine) -> float:
    """From a few short runs, which need not have settled to show a large share."""
    lengths = first_lengths(line)
    simulation = Simulation.checked(line, _REPLICATIONS, 0)
    (result,), _ = simulation.settle([no_control(line)], Lengths(lengths.measured, lengths.warmup))
    entered = result.consumption_rate.mean
    return result.scrap_rate.mean / entered if entered else 0.0
