"""Releasing now against holding, for each station that feeds a limit."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from restime_gym import Estimate, Fab, InputError, TimedLine
from restime_gym.events.kernel.records import DOWN, IDLE, NONE, TICKS, Plant, Plants
from restime_gym.events.kernel.tables import Array
from restime_gym.events.state import overrides
from restime_gym.events.state.start import Start, as_records, copy_of
from restime_gym.fab.holds import holds
from restime_gym.policies.driver import Driver
from restime_gym.support.estimates import t_quantile
from restime_gym.support.quantities import HOUR
from restime_plant.forecast.futures import Futures, Hold, Run, event_model
from restime_plant.forecast.result import Decision, Holding

FEWEST_FUTURES = 100
_QUICK, _BUDGET = 3e6, 2.4e7  # events: a moment's work, and several seconds' in a fab
_LONGEST_FAB_HOLD = 4 * HOUR * TICKS
_MOST_SETTLING = 3  # usual horizons
_LEAST_GAIN = 0.5  # of a part, or of a late one if that costs less


def compare_holds(
    futures: Futures,
    start: Start,
    late_by_limit: Array,
    usual_horizon: int,
    hold_for: int | None,
    stations: Sequence[str] | None,
    all_futures: bool,
) -> Holding:
    """Unless `stations` are named, those with the most late parts come first, within a budget."""
    line, plant, model = futures.line, start.plant, event_model(futures.line)
    lateness = np.bincount(plant.limits["group"], late_by_limit, len(line.names))
    groups = sorted(_groups(futures, plant, stations), key=lambda g: -lateness[g])
    if not groups:
        return Holding(why_none=_why_none(futures, plant) if stations is None or stations else "")
    is_down = plant.groups["count"][:, DOWN] == plant.groups["machines"]
    down = ", ".join(line.names[g] for g in groups if is_down[g])
    why_none = f"Nothing can start at {down} until a machine is back." if down else ""
    groups = [g for g in groups if not is_down[g]]
    if not groups:
        return Holding(why_none=why_none)
    first_move = _after_first_move(futures, start)
    options = {g: _holds_at(plant, g, usual_horizon, hold_for) for g in groups}
    lengths = {g: _length(futures, plant, options[g], usual_horizon) for g in groups}
    overruled = {g: _overruling(start, first_move, g) for g in groups}

    def events(chosen: list[int]) -> float:
        runs = 1 + sum(len(options[g]) + (overruled[g] is not None) for g in chosen)
        return runs * max(lengths[g] for g in chosen) / TICKS * model.event_rate

    chosen = groups[:1]
    for g in groups[1:]:
        if stations is not None or FEWEST_FUTURES * events([*chosen, g]) <= _BUDGET:
            chosen.append(g)
    if not all_futures:
        count = min(futures.count, max(int(_QUICK / events(chosen)) // 50 * 50, FEWEST_FUTURES))
        futures = dataclasses.replace(futures, count=count)
    length = model.round_length(max(lengths[g] for g in chosen))
    marks = (length * 3 // 4, length)
    tests = sum(len(options[g]) + (overruled[g] is not None) for g in chosen)
    as_it_is, decisions = futures.run(start, marks), []
    for g in sorted(chosen):
        opened, held = overruled[g], overrides.ready_to_hold(start, g)
        release = futures.run(opened, marks) if opened else as_it_is
        found = [
            _decision(line, hold, futures.run(held, marks, hold), release, tests)
            for hold in options[g]
        ]
        if opened:  # the policy's own hold is a choice too
            found.append(_decision(line, Hold(g, 0), as_it_is, release, tests))
        best = max(found, key=lambda one: (one.better == "hold", one.gain.mean))
        if opened:
            best = best._replace(policy_holds=True, policy_reason=_reason(futures, first_move, g))
        decisions.append(best)
    left_out = tuple(line.names[g] for g in groups if g not in chosen)
    return Holding(tuple(decisions), futures.count, length / TICKS, left_out, why_none)


def _groups(futures: Futures, plant: Plant, stations: Sequence[str] | None) -> list[int]:
    """A fab's group needs a lot that waits to enter a limit, and a timed line must be open."""
    line = futures.line
    feeding = sorted(set(plant.limits["group"].tolist())) if line.limits else []
    if stations is not None and list(stations) != ["all"]:
        try:
            named = list(dict.fromkeys(map(event_model(line).site().group, stations)))
        except InputError as error:
            raise InputError(f"--compare: {error}") from None
        for g in set(named) - set(feeding):
            raise InputError(f"--compare: no limit starts at {line.names[g]}; leave it out.")
        feeding = named
    elif isinstance(line, Fab):
        feeding = [g for g in feeding if len(overrides.entering(plant, g))]
    return [] if plant.clock["is_closed"] else feeding


def _why_none(futures: Futures, plant: Plant) -> str:
    if plant.clock["is_closed"]:
        return "The line is outside its hours, so there is nothing to release. Check --now."
    if not futures.line.limits:
        return "The line has no limit, so nothing can run late."
    return "No lot waits to enter a limit, so there is nothing to hold."


def _holds_at(plant: Plant, g: int, usual_horizon: int, hold_for: int | None) -> list[Hold]:
    """Half of its shortest limit, and until the next repair where most is down after it."""
    if hold_for:
        return [Hold(g, hold_for)]
    limits = plant.limits[plant.limits["group"] == g]
    fixed = int(limits["time"].min()) // 2
    down = plant.groups["count"][:, DOWN] / plant.groups["machines"]
    if not plant.clock["has_lots"]:
        worst = g + 1 + int(down[g + 1 :].argmax())
        return [Hold(g, fixed), *([Hold(g, usual_horizon, worst)] if down[worst] else [])]
    # Some of a fab's tools are always down, so only a group that has lost half of them counts.
    under = np.concatenate([plant.steps["group"][k.start + 1 : k.end + 1] for k in limits])
    worst = int(under[down[under].argmax()])
    if down[worst] >= 0.5:
        return [Hold(g, usual_horizon // 2, worst)]
    return [Hold(g, min(fixed, _LONGEST_FAB_HOLD))]


def _length(futures: Futures, plant: Plant, options: list[Hold], usual_horizon: int) -> int:
    """Until a timed line has forgotten the hold, or a fab's held lots are through their limits."""
    hold = max(options, key=lambda one: one.length)
    if not plant.clock["has_lots"]:
        settling = event_model(futures.line).time_scales().filling
        return hold.length + int(np.clip(settling, usual_horizon, _MOST_SETTLING * usual_horizon))
    steps, longest = plant.steps, 0
    for s in set(plant.limits["start"][plant.limits["group"] == hold.group].tolist()):
        chain = plant.limits[
            (s <= plant.limits["start"]) & (plant.limits["end"] <= steps[s].chain_end)
        ]
        longest = max(longest, int(chain["time"].sum() + steps["time"][chain["start"]].sum()))
    return max(hold.length + min(longest, _MOST_SETTLING * usual_horizon), usual_horizon)


def _after_first_move(futures: Futures, start: Start) -> Plants:
    """A batch of one, a tick after the start."""
    batch = futures.batch(start, slice(0, 1))
    Driver(batch, futures.policy).run(1)
    return batch.plants


def _overruling(start: Start, first_move: Plant, g: int) -> Start | None:
    """The start at which a group releases what the policy holds now; None if that holds nothing."""
    if not first_move.groups["count"][0, g, IDLE]:
        return None
    plant, opened = start.plant, overrides.released(start, g)
    if plant.clock["has_lots"]:
        taken = np.setdiff1d(overrides.entering(plant, g), overrides.entering(opened.plant, g))
        is_held = (first_move.parts["queue"][0, taken] != NONE).any()
    else:
        is_held = first_move.groups["started"][0, g] < opened.plant.groups["started"][g]
    return opened if is_held else None


def _reason(futures: Futures, first_move: Plant, g: int) -> str:
    """Only a fab's admission can say why it holds."""
    if not isinstance(futures.line, Fab):
        return ""
    found = holds(as_records(copy_of(first_move, 0)), futures.line)
    return next((hold.reason for hold in found if hold.group == futures.line.names[g]), "")


def _decision(line: TimedLine | Fab, hold: Hold, held: Run, release: Run, tests: int) -> Decision:
    early, gains = held.reward - release.reward
    gain, drift = _estimate(gains, tests), _estimate(gains - early, tests)
    better, names = "either", line.names
    if gain.mean < -gain.half_width - 1e-9:
        better = "release"
    elif gain.mean > max(gain.half_width + 1e-9, _LEAST_GAIN * min(line.scrap_weight or 1, 1)):
        better = "hold"
    return Decision(
        station=names[hold.group],
        better=better,
        hold_for=hold.length / TICKS,
        until_repair_of=None if hold.until_repair_of is None else names[hold.until_repair_of],
        gain=gain,
        output=float((held.progress - release.progress)[-1].mean()),
        late=float((held.late - release.late)[-1].mean()),
        settled=abs(drift.mean) <= max(drift.half_width, abs(gain.mean) / 4) + 1e-9,
    )


def _estimate(samples: Array, tests: int) -> Estimate[float]:
    """By Bonferroni's bound, all of so many intervals hold together in 95 cases of 100."""
    error = samples.std(ddof=1) / np.sqrt(len(samples))
    return Estimate(
        float(samples.mean()), float(t_quantile(len(samples), 1 - 0.025 / tests) * error)
    )
