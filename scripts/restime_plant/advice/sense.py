"""Whether a line makes sense. A misread sheet often shows here, whatever its words."""

from restime_baselines.rules.trials import first_lengths
from restime_baselines.rules.uncontrolled import no_control
from restime_gym.evaluation.lengths import Lengths
from restime_gym.evaluation.simulation import Simulation
from restime_gym.files.sheet.omissions import BELTS, listing
from restime_gym.support.durations import in_words
from restime_gym.support.quantities import HOUR
from restime_gym.timed.calendar import calendar_for
from restime_gym.timed.line import TimedLine
from restime_plant.advice.runs import MANY_SPOIL

_SLOWER, _FAR_SLOWER = 4, 20  # times the next station's time for a part
_FAR_LESS = 0.1  # of what the line can make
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
    paused = calendar_for(line.hours, line.pauses, line.run_out, line.stations).paused.tolist()
    shares = zip(line.names, paused, strict=True)
    if mostly_paused := [name for name, share in shares if share > 0.5]:
        found.append(
            f"As read, {listing(mostly_paused)} would be in a planned pause most of the time. Are "
            "the pauses' lengths and frequencies in their right units?"
        )
    return found + _odd_demand(line, paused) + _closed_with_parts(line)


def _odd_demand(line: TimedLine, paused: list[float]) -> list[str]:
    """Beside the most raw parts that each station could keep up with, if it never had to wait."""
    if not line.arrivals:
        return []
    most, reaching = [], 1.0
    for rate, share, good in zip(line.rates, paused, line.good_share, strict=True):
        most.append(HOUR * rate * (1 - share) / reaching)
        reaching *= good
    demand, slowest = HOUR / line.arrivals, line.names[most.index(min(most))]
    if _FAR_LESS * min(most) <= demand <= min(most):
        return []
    return [
        f"As read, the demand is {demand:,.5g} an hour, and {slowest} can keep up with at most "
        f"{min(most):,.4g}. Is the demand in single parts, and for the right period?"
    ]


def _closed_with_parts(line: TimedLine) -> list[str]:
    if line.run_out or not line.hours or not line.limits:
        return []
    return [
        "As read, the line is not run empty, so parts age while it is closed. Part of the gain may "
        "come from no more than emptying it; if you do that already, write yes under Run empty."
    ]


def gaps(line: TimedLine) -> list[str]:
    """What may be true of a line, but may as well be for want of a column that was skipped."""
    found = []
    if not any(line.mtbf):
        found.append("As read, no machine ever breaks down.")
    if not line.limits:
        return [*found, "As read, the line has no limit on waiting, so nothing can spoil."]
    share = _spoilt_share(line)
    if share > MANY_SPOIL:
        found.append(f"As read, about {share:.0%} of the parts would spoil with no control.")
    return found


def _slow_stations(line: TimedLine) -> list[str]:
    """One fast station is usual. A few slow ones are not, and nor is a very wide gap."""
    speeds = line.speeds
    belts = [s for s, transit in enumerate(line.transit) if transit]
    fastest = max((speeds[s] for s in range(line.stations) if s not in belts), default=max(speeds))
    # A belt often has room for far more than the machines make.
    order = sorted(
        (s for s in range(line.stations) if speeds[s] <= fastest), key=speeds.__getitem__
    )
    for count in range(1, len(order)):
        slow, next_one = order[count - 1], order[count]
        ratio = speeds[next_one] / speeds[slow]
        if ratio >= (_SLOWER if 2 * count <= len(order) else _FAR_SLOWER):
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
    late = getattr(result, "late_rate", None) or result.scrap_rate  # which may go on
    entered = result.consumption_rate.mean
    return late.mean / entered if entered else 0.0
