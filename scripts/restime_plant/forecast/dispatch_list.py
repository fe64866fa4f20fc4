"""A fab's dispatch list. It is read from the log of some futures, so it holds for any policy."""

import collections
from collections.abc import Iterator, Sequence

import numpy as np

from restime_gym import DispatchRule, Fab
from restime_gym.events.kernel.ranking import slack
from restime_gym.events.kernel.records import DOWN, IDLE, NONE, TICKS, LogRow, ticks
from restime_gym.events.kernel.tables import Array
from restime_gym.events.state.locating import Located
from restime_gym.events.state.site import Site
from restime_gym.events.state.start import Start, as_records, copy_of
from restime_gym.fab.holds import reasons_to_wait
from restime_gym.fab.log import MOST_ROWS
from restime_gym.interface.floor import ON_HOLD, RUNNING
from restime_gym.policies.driver import Driver
from restime_plant.forecast.futures import Futures
from restime_plant.forecast.result import CERTAIN, Decision, PartForecast, Turn

_FUTURES = 25
_ACTIONS = ("start", "next", "later", "hold")


class FirstStarts:
    """What the log says of a start's lots in the next `length` ticks."""

    def __init__(self, fab: Fab, site: Site, futures: Futures, start: Start, length: int) -> None:
        self._site, self._start, self._p = site, start, as_records(start.plant)
        self._now, batch = int(self._p.clock.now), futures.batch(start, slice(0, _FUTURES))
        tools = batch.plants.machines
        free_at = np.where(tools["status"] == DOWN, tools["change"], tools["finish"])
        self._free_in = np.where(tools["status"] == IDLE, 0, free_at - self._now).min(axis=0)

        batch.plants = batch.plants._replace(log=LogRow.table(_FUTURES, MOST_ROWS // _FUTURES))
        driver = Driver(batch, futures.policy)
        driver.run(1)
        first_move = as_records(copy_of(batch.plants._replace(log=batch.plants.log[:, :0]), 0))
        rule = futures.policy.compiled_rule() if isinstance(futures.policy, DispatchRule) else None
        self._reasons = reasons_to_wait(first_move, fab, rule)
        driver.run(length - 1)

        # By future and serial number: the row in which a lot first starts, when, and on which tool.
        self._row, self._time, self._tool = np.full((3, _FUTURES, len(start.names)), np.inf)
        self._missed = collections.defaultdict[int, list[tuple[int, int]]](list)
        for e, count in enumerate(batch.plants.clock["logged"]):
            rows = batch.plants.log[e, :count]
            self._read(e, rows[(rows["lot"] != NONE) & (rows["lot"] < len(start.names))])

    def _read(self, e: int, rows: Array) -> None:
        is_spoilt = rows["machine"] == NONE
        firsts = np.unique(rows["lot"], return_index=True)[1]
        firsts = firsts[~is_spoilt[firsts]]
        lots = rows["lot"][firsts]
        self._row[e, lots], self._tool[e, lots] = firsts, rows["machine"][firsts]
        self._time[e, lots] = (rows["started"][firsts] - self._now) / TICKS
        for row in rows[rows["started"] + is_spoilt > rows["deadline"]]:
            self._missed[int(row["lot"])].append((int(row["limit"]), row["deadline"] - self._now))

    def described(self, part: PartForecast, one: Located, horizon: int) -> PartForecast:
        """With its step, and the limit that it misses most often; or else its next."""
        p, numbers, records = self._p, self._site.numbers, self._start.records[one.position]
        left = {k: int(p.limits[k].time) - running for k, running in one.clocks.items()}
        part = part._replace(product=self._site.route_of(one.step)[0], step=numbers[one.step])
        if one.part.status == ON_HOLD:
            soonest = min(left.values(), default=horizon)
            part = part._replace(late_chance=float(soonest < horizon), already_late=soonest < 0)
        elif part.late_chance >= CERTAIN and not part.already_late:
            tools = self._free_in[p.machines["group"] == one.group]
            wait = -ticks(one.part.time) if one.part.status == RUNNING else tools.min()
            part = part._replace(can_be_saved=bool(wait <= slack(p, p.steps[one.step], records[0])))

        missed = [pair for number in records for pair in self._missed[int(p.lots[number].serial)]]
        limits = collections.Counter(k for k, time in missed if time < horizon).most_common(1)
        starts = p.limits["start"]
        ahead = np.flatnonzero((one.step <= starts) & (starts <= p.steps[one.step].last))
        likely = [] if part.already_late else [k for k, _ in limits]
        for k in [*likely, *sorted(left, key=left.__getitem__), *ahead[:1].tolist()][:1]:
            part = part._replace(
                limit=int(p.limits[k].time) / TICKS,
                limit_ends_at=numbers[p.limits[k].end],
                time_left=left[k] / TICKS if k in left else None,
            )
        return part._replace(can_be_saved=part.can_be_saved and not part.already_late)

    def turns(self, parts: Sequence[PartForecast], advice: Sequence[Decision]) -> Iterator[Turn]:
        """Group by group. `parts` has one for each of the state's."""
        waiting: dict[int, list[tuple[PartForecast, int]]] = collections.defaultdict(list)
        for part, records, g in zip(parts, self._start.records, self._start.stations, strict=True):
            waiting[g] += [(part, n) for n in records if self._p.parts[n].queue != NONE]
        for g, lots in sorted(waiting.items()):
            name = self._site.groups[g]
            yield from self._turns_at(g, lots, next((d for d in advice if d.station == name), None))
            held = (part for part in parts if part.on_hold and part.station == name)
            yield from (
                Turn(part, ON_HOLD, reason="it waits until the plant clears it") for part in held
            )

    def _turns_at(
        self, g: int, lots: list[tuple[PartForecast, int]], advice: Decision | None
    ) -> list[Turn]:
        """By a lot's median place among the starts. The first future says what starts now."""
        serials = self._p.lots["serial"][[number for _, number in lots]]
        rows, turns, first = self._row[:, serials], [], int(self._p.groups[g].first_machine)
        places = rows.argsort(axis=1).argsort(axis=1)
        for k, ((part, number), serial) in enumerate(zip(lots, serials, strict=True)):
            its, median = places[np.isfinite(rows[:, k]), k], np.median(self._time[:, serial])
            starts_in = float(median) if np.isfinite(median) else None
            order = (float(np.median(its)), float(its.mean())) if its.size else (np.inf, k)
            own = int(self._p.parts[number].queue) - len(self._p.steps)  # if it is dedicated
            turn = Turn(part, "next" if its.size else "later", starts_in)
            turn = turn._replace(tool=own - first + 1 if own >= 0 else None)
            if self._time[0, serial] == 0:
                turn = Turn(part, "start", 0.0, int(self._tool[0, serial]) - first + 1)
                order = (places[0, k], 0)
            elif serial in self._reasons:
                turn = turn._replace(action="hold", reason=self._reasons[serial])
            if advice and self._p.steps[self._p.parts[number].step].is_entry:
                turn = _with_advice(turn, advice)
            turns.append((_ACTIONS.index(turn.action), order, k, turn))
        return [turn for *_, turn in sorted(turns)]


def _with_advice(turn: Turn, advice: Decision) -> Turn:
    """The list stays the policy's, and says where the comparison of holds overrules it."""
    if advice.better == "hold" and advice.hold_for and turn.action != "hold":
        return turn._replace(reason="the rule would start it, but the forecast advises a hold")
    if advice.better == "release" and advice.policy_holds and turn.action == "hold":
        return turn._replace(reason=f"{turn.reason}; but the forecast advises starting lots here")
    return turn
