"""Running a timed line beside `plain_timed.py`, with the same random draws."""

import random

import numpy as np
import pytest

from plain_timed import STATUSES, PlainTimed, at_station, ticks
from restime_baselines import make_policy
from restime_gym import evaluate
from restime_gym.events.kernel import sampling
from restime_gym.interface.model import model_of
from restime_gym.policies.caps import CapPolicy, Clause, PauseClause
from restime_gym.policies.driver import Driver
from restime_gym.support import draws


def started(line, size=1, seed=0, backend="auto"):
    batch = model_of(line).batch(size, backend)
    batch.seed(draws.consecutive(seed, size))
    batch.reset()
    return batch


def uncontrolled(line, *sizes, **keywords):
    return evaluate(line, make_policy("none", line), *sizes, **keywords)


class SameLuck:
    """The draws that a batch is about to make, so that the two must agree to the tick."""

    def __init__(self, batch):
        self.line, self.streams, self.began = batch.line, batch.plants.machines[0].copy(), set()
        self.sources = batch.plants.sources[0].copy()

    @np.errstate(over="ignore")
    def time(self, stream, m, mean, cv):
        stream[m], time = sampling.draw_time(stream[m], ticks(mean), cv)
        return time

    def uniform(self, stream, m):
        stream[m : m + 1] += draws.GAMMA
        return int(draws.mix(stream[m : m + 1])[0]) / 2**64

    def kinds(self, s):
        """Each kind of stop as (mean, cv, rate), the shortest first."""
        line, log = self.line, at_station(self.line.repair_times, s)
        kinds = [(line.mttr[s], line.repair_cv[s], 1 / line.mtbf[s])]
        if log:
            kinds = [(t * line.mttr[s] / np.mean(log), 0, 1 / line.mtbf[s] / len(log)) for t in log]
        if at_station(line.short_mtbf, s):
            kinds.append((line.short_mttr[s], 1, 1 / line.short_mtbf[s]))
        return sorted(kinds)

    def work(self, m, s):
        line = self.line
        return self.time(self.streams["work_stream"], m, line.process_time[s], line.process_cv[s])

    def up(self, m, s):
        if m in self.began:
            mtbf = 1 / sum(rate for *_, rate in self.kinds(s))
            return self.time(self.streams["spell_stream"], m, mtbf, 1)
        self.began.add(m)
        return int(self.streams["up_left"][m] or self.streams["change"][m])

    def down(self, m, s):
        kinds, stream, place = self.kinds(s), self.streams["spell_stream"], 0
        if len(kinds) > 1:
            rates = np.cumsum([rate for *_, rate in kinds])
            place = np.searchsorted(rates, self.uniform(stream, m) * rates[-1])
        return self.time(stream, m, *kinds[place][:2])

    def good(self, m, s):
        return self.uniform(self.streams["part_stream"], m) < self.line.good_share[s]

    def gap(self):
        return self.time(self.sources["gap_stream"], 0, self.line.arrivals, self.line.arrival_cv)


def random_rule(line, seed, restarts=False):
    """As a policy, and its clauses on breakdowns as a plain function."""
    draw, limits = random.Random(seed), range(len(line.limits))
    clauses = [Clause(k, 0, 0, draw.choice((3, 6, 9, 1000))) for k in limits]
    clauses += [
        Clause(k, draw.randrange(line.stations), draw.randint(1, 2), seed % 3) for k in limits
    ]
    on_pauses = [
        PauseClause(k, draw.randrange(line.stations), draw.choice((0, 30, 100)), draw.randrange(3))
        for k in limits
        if line.hours or line.pauses
    ]
    levels = {k: draw.randrange(5) for k in limits if restarts and draw.random() < 0.5}

    def caps(down):
        return [
            min(c.cap for c in clauses if c.limit == k and down[c.station] >= c.down)
            for k in limits
        ]

    return CapPolicy.from_clauses(line, "random", clauses + on_pauses, restarts=levels), caps


def assert_agrees_with_simpy(line, seed, seconds, restarts=False):
    """Returns the plain model after its run."""
    batch, (policy, caps) = started(line, seed=seed), random_rule(line, seed, restarts)
    plain = PlainTimed(line, SameLuck(batch), caps, policy.pause_clauses, policy.restarts)
    plain.run(seconds)
    length, hours, tally = ticks(seconds), seconds / 3600, model_of(line).tally(2)
    tally.add(slice(None), *Driver(batch, policy).run(length))
    ours = tally.result(length)
    assert batch.plants.clock["now"][0] == plain.env.now

    rates = (ours.consumption_rate, ours.production_rate, ours.reject_rate)
    counts = [*(rate.mean for rate in rates), *ours.scrap_by_limit.mean]
    expected = [plain.entered, plain.produced, plain.rejected, *plain.scrapped]
    assert np.multiply(counts, hours) == pytest.approx(expected)
    assert expected[0] - sum(expected[1:]) == batch.plants.clock["parts"][0]
    assert ours.scrap_by_buffer.mean.sum() * hours == pytest.approx(sum(plain.scrapped))
    late = np.add(plain.late, plain.scrapped)
    assert ours.late_by_limit.mean * hours == pytest.approx(late)
    assert ours.reward.mean * hours == pytest.approx(plain.produced - line.scrap_weight * sum(late))
    for name in STATUSES:
        assert getattr(ours, name).mean == pytest.approx(plain.shares[name] / length, abs=1e-7)
    assert sum(getattr(ours, name).mean for name in STATUSES) == pytest.approx(1)
    assert ours.wip_by_buffer.mean == pytest.approx(plain.waiting[1:] / length, abs=1e-7)
    assert (ours.overtime.mean if ours.overtime else 0) == pytest.approx(plain.overtime / length)
    raw_wait = plain.waiting[0] / max(plain.arrived, 1) / 1e6
    assert (ours.raw_wait.mean if ours.raw_wait else 0) == pytest.approx(raw_wait)
    if plain.produced:
        on_line = plain.lead_time / plain.produced / 1e6
        assert ours.lead_time.mean == pytest.approx(on_line + raw_wait)
    assert ours.holds.mean * hours == pytest.approx(plain.holds)
    return plain
