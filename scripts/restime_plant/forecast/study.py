"""A forecast from start to end."""

from collections.abc import Sequence
from datetime import timedelta
from typing import TYPE_CHECKING

import numpy as np

from restime_baselines import make_policy
from restime_gym import Fab, FloorState, InputError, TimedLine
from restime_gym.catalog import Target, as_line
from restime_gym.events.kernel.records import TICKS, ticks
from restime_gym.events.state.locating import locate
from restime_gym.events.state.site import Site
from restime_gym.events.state.start import Start
from restime_gym.interface.floor import ON_HOLD
from restime_gym.policies.base import PolicyLike
from restime_gym.policies.driver import check_policy
from restime_gym.support import checks
from restime_gym.support.durations import seconds
from restime_gym.support.quantities import DAY, HOUR, YEAR
from restime_plant.forecast.dispatch_list import FirstStarts
from restime_plant.forecast.doubts import Doubts, by_part, name_of, with_rounding
from restime_plant.forecast.futures import Futures, Run, event_model
from restime_plant.forecast.holding import compare_holds
from restime_plant.forecast.result import Findings, PartForecast
from restime_plant.forecast.telling import report

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Duration = float | str | timedelta
_FEWEST, _MOST, _QUICK = 200, 1000, 5e6  # futures by default, and the events that they may take
_MARKS = 12


class Forecast(Findings):
    """What `make_forecast` finds. `str` gives the report that `restime forecast` prints."""

    def plot(self) -> "Figure":
        """The parts most at risk, and the output and late parts over time.

        Returns:
            A Matplotlib figure.
        """
        from restime_plant.forecast.chart import forecast_chart

        return forecast_chart(self)

    def __str__(self) -> str:
        return report(self)


def make_forecast(
    line: Target,
    state: FloorState,
    policy: PolicyLike | str = "none",
    *,
    horizon: Duration | None = None,
    futures: int | None = None,
    compare: Sequence[str] | None = None,
    hold: Duration | None = None,
    no_earlier_waits: bool = False,
    seed: int = 0,
) -> Forecast:
    """Simulate the futures of a state: which parts will run late, and whether to hold a station.

    On a fab, the forecast also has the `dispatch` list of the policy in force.

    Args:
        line: a timed line or a fab, a registered id, or a file of one.
        state: what is on the floor now, as `load_state` or an environment's `floor_state` gives it.
        policy: the one in force, or the name of a controller.
        horizon: how far to look, in the line's hours. By default that is 24 hours in a fab, and
            on a timed line two hours, or as long as its parts need.
        futures: how many to simulate; by default from 200 to 1,000, by the line's size.
        compare: the stations at which to compare releasing with holding; `["all"]` for every one
            that has something to release, and `[]` for none. By default as many as are quick.
        hold: how long such a hold lasts. By default both half of the station's shortest limit and
            the time until a repair are tried.
        no_earlier_waits: where the start of a limit is not given, assume that the part has waited
            only where it is now, even if that decides the answer.
        seed: of the random numbers.

    Returns:
        The forecast.

    Raises:
        InputError: if the state is impossible on this line, or leaves open what decides the answer.
    """
    line = as_line(line)
    if not isinstance(line, TimedLine | Fab):
        raise InputError(
            "A forecast needs a timed line or a fab, and this line moves in cycles. Read a sheet "
            "of stations with load_line(path, timed=True)."
        )
    if not isinstance(state, FloorState):
        raise InputError("state must be a FloorState, such as load_state(path, line) reads.")
    model = event_model(line)
    start = with_rounding(model.site(), state, model.start_at(state))
    if state.now is None and model.period:
        raise InputError(
            "The line has hours or pauses, so the time decides the answer; give it, as in "
            '--now "Tue 14:30".'
        )
    usual = model.round_length(ticks(_usual_horizon(line)))
    length = usual if horizon is None else ticks(seconds("horizon", horizon, 1e-3, YEAR))
    hold_for = None if hold is None else ticks(seconds("hold", hold, 1e-3, YEAR))
    count = int(np.clip(_QUICK / (model.event_rate * length / TICKS), _FEWEST, _MOST)) // 100 * 100
    if futures is not None:
        count = checks.whole("futures", futures, 20, 100_000)
    if isinstance(policy, str):
        policy = make_policy(policy, line)
    cautions = check_policy(policy, line)

    simulated = Futures(line, policy, count, checks.whole("seed", seed))
    marks = [length * mark // _MARKS for mark in range(1, _MARKS + 1)]
    run = simulated.run(start, marks)
    doubts = Doubts(model.site(), state, start, simulated, length, run)
    assumptions = doubts.earlier_waits(no_earlier_waits)
    decisive, harmless = doubts.empty_machines()
    stations = [compare] if isinstance(compare, str) else compare
    holding = compare_holds(
        simulated, start, run.late_by_limit, usual, hold_for, stations, futures is not None
    )
    parts, dispatch = _parts(model.site(), state, start, run), []
    if isinstance(line, Fab):
        starts = FirstStarts(line, model.site(), simulated, start, usual)
        located = (locate(model.site(), k, part) for k, part in enumerate(state.parts))
        parts = [starts.described(*pair, length) for pair in zip(parts, located, strict=True)]
        dispatch = list(starts.turns(parts, holding.decisions))
    return Forecast(
        line=line,
        state=state,
        policy=getattr(policy, "name", "your policy"),
        horizon=length / TICKS,
        parts=tuple(parts),
        times=np.array(marks) / TICKS,
        output_by_time=run.output.astype(np.float64),
        late_by_time=run.late.astype(np.float64),
        holding=holding,
        cautions=(*cautions, *decisive, *doubts.missing_tools(), *doubts.missing_due_dates()),
        assumptions=(*assumptions, *harmless, *doubts.others()),
        dispatch=tuple(dispatch),
    )


def _usual_horizon(line: TimedLine | Fab) -> float:
    """A timed line's is long enough for a part to cross it at its limits, and two hours or so."""
    if isinstance(line, Fab):
        longest = max((limit.time for limit in line.limits), default=HOUR)
        return min(DAY, 100 * longest)
    crossing = sum(line.process_time) + sum(line.min_residence) + sum(filter(None, line.transit))
    crossing += sum(limit for *_, limit in line.limits)
    return max(1.25 * crossing, min(2 * HOUR, 10_000 / min(line.rates)))


def _parts(site: Site, state: FloorState, start: Start, run: Run) -> list[PartForecast]:
    late, undecided = by_part(start, run.late_by_record), by_part(start, run.undecided_by_record)
    found = []
    for k, (part, records) in enumerate(zip(state.parts, start.records, strict=True)):
        if records or part.status == ON_HOLD:
            is_late = start.overdue[k]
            chances = (1.0, 0.0) if is_late else (float(late[k]), float(undecided[k]))
            station = site.groups[start.stations[k]]
            one = PartForecast(
                name_of(state, k), chances[0], part.count, station, is_late, chances[1]
            )
            found.append(one._replace(can_be_saved=not is_late, on_hold=not records))
    return found
