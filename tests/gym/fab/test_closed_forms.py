"""The fab against queueing theory, and against cases worked by hand."""

import math

import numpy as np
import pytest

from plain_line import within
from restime_baselines import make_policy
from restime_gym import Fab, evaluate
from small_fabs import one_queue

HOUR = 3600
pytestmark = pytest.mark.filterwarnings("ignore::restime_gym.errors.ResultWarning")


def run(fab, *sizes, rule="none"):
    return evaluate(fab, make_policy(rule, fab), *sizes)


def erlang_wait(rate, time, tools):
    """The mean wait in an M/M/c queue."""
    load = rate * time
    all_busy = load**tools / math.factorial(tools) / (1 - load / tools)
    chance = all_busy / (all_busy + sum(load**k / math.factorial(k) for k in range(tools)))
    return chance * time / (tools - load)


def test_jacksons_formula_with_re_entry_sampling_rework_and_travel():
    times, tools = np.array([0.4, 1.2, 0.5]), (1, 3, 2)  # hours

    def step(g, **more):
        return {"group": f"G{g}", "time": times[g] * HOUR, "cv": 1, **more}

    fab = Fab(
        [{"name": f"G{g}", "tools": count} for g, count in enumerate(tools)],
        [
            {"name": "A", "steps": [step(0), step(1), step(0), step(2, share=0.4), step(1)]},
            {"name": "B", "steps": [step(2), step(1, rework=0.25, rework_to=1), step(0)]},
        ],
        [
            {"name": "A", "route": "A", "every": "2 h", "cv": 1},
            {"name": "B", "route": "B", "every": "2.5 h", "cv": 1},
        ],
        travel=[{"time": "15 min", "spread": "10 min"}],
    )
    rates, visits = np.array([0.5, 0.4]), np.array([[2, 2, 0.4], [1, 1.25, 1.25]])
    arrivals = rates @ visits
    waits = np.array(list(map(erlang_wait, arrivals, times, tools)))
    hours = visits @ (waits + times) + 0.25 * (visits.sum(axis=1) - 1)

    result = run(fab, 32, "10000 h", "300 h")
    assert within(result.wip_by_buffer, arrivals * waits)
    assert within(result.worked, arrivals * times / tools)
    assert within(result.production_by_buffer, arrivals)
    assert within(result.lead_time, rates @ hours / rates.sum() * HOUR)
    for o, name in enumerate("AB"):
        assert within(result.lead_time_by_order[name], hours[o] * HOUR)
        assert within(result.output_by_order[name], rates[o])
    assert result.lead_time.half_width < 0.01 * result.lead_time.mean


def limited_queue(late):
    """Lots reach an M/M/1 queue at 0.7 of its rate, and may wait there for 3 h."""
    steps = [{"group": "Clean", "time": 1}, {"group": "Oven", "time": HOUR, "cv": 1}]
    return Fab(
        [{"name": "Clean", "tools": 5}, {"name": "Oven"}],
        [{"name": "A", "steps": steps}],
        [{"name": "Lot", "route": "A", "every": HOUR / 0.7, "cv": 1, "allowance": "5 h"}],
        limits=[{"route": "A", "start": 1, "end": 2, "time": "3 h"}],
        late=late,
        scrap_weight=1,
        wip_weight=2,
    )


@pytest.mark.parametrize("rule", ["none", "qtcr"])  # with one limit, both are first come
def test_the_late_share_and_hours_late_of_an_exponential_queue(rule):
    result = run(limited_queue("count"), 32, "20000 h", "300 h", rule=rule)
    share = 0.7 * math.exp(-0.3 * 3)
    assert within(result.late_share, share) and result.late_share.half_width < 0.01
    assert within(result.hours_late, share / 0.3)
    assert within(result.on_time_share, 1 - math.exp(-0.3 * (5 - 1 / HOUR)))
    lots = 0.7 / 0.3 + 0.7 / HOUR
    assert within(result.lots, lots) and result.scrap_rate.mean == 0
    assert within(result.reward, 0.7 * (1 - share) - 2 * lots / 24)


def test_the_share_that_an_exponential_queue_scraps():
    result, e = run(limited_queue("scrap"), 32, "20000 h", "300 h"), math.exp(-0.3 * 3)
    share = 0.3 * 0.7 * e / (1 - 0.49 * e)
    assert within(result.late_share, share) and within(result.scrap_rate, 0.7 * share)
    assert within(result.production_rate, 0.7 * (1 - share))


def test_the_waits_of_two_priorities():
    """Cobham's formula, for a tool that is never interrupted."""
    orders = [
        {"name": "Hot", "route": "A", "every": "5 h", "cv": 1, "priority": 20},
        {"name": "Regular", "route": "A", "every": "2 h", "cv": 1},
    ]
    result = run(one_queue(cv=0.5).replace(orders=orders), 32, "20000 h", "300 h")
    residual = 0.7 * (1 + 0.5**2) / 2
    assert within(result.lead_time_by_order["Hot"], (1 + residual / 0.8) * HOUR)
    assert within(result.lead_time_by_order["Regular"], (1 + residual / 0.8 / 0.3) * HOUR)
    assert result.hot_lead_time == result.lead_time_by_order["Hot"]
    assert result.regular_lead_time == result.lead_time_by_order["Regular"]


def test_the_shares_of_time_down_and_in_maintenance():
    plans = [{"every": "50 h", "time": "4 h"}, {"wafers": 500, "time": "2 h"}]
    fab = one_queue("1 h", tools=3, handling="6 min", mtbf="18 h", mttr="2 h", maintenance=plans)
    result = run(fab, 32, "10000 h", "300 h")
    # A tool that is up at a maintenance's start is up for this much of it, on average.
    rate = 1 / 18 + 1 / 2
    up_in = {hours: 0.9 * hours + 0.1 * (1 - math.exp(-rate * hours)) / rate for hours in (2, 4)}
    maintenance, worked = up_in[4] / 50 + 25 / 500 * up_in[2] / 3, 1.1 / 3
    assert within(result.down, 0.1) and within(result.worked, worked)
    assert within(result.maintenance, maintenance)
    assert within(result.starved, 0.9 - worked - maintenance)


def test_a_lot_goes_back_for_each_limit_that_ran_out_during_one_step():
    def step(group, time):
        return {"group": group, "time": time}

    # A hot lot takes tool C at 20 s, so the other waits there until 30 s, and is in it until 45 s.
    fab = Fab(
        [{"name": name} for name in "ABCD"],
        [
            {"name": "R", "steps": [step("A", 10), step("B", 10), step("C", 15), step("D", 10)]},
            {"name": "Hot", "steps": [step("C", 10)]},
        ],
        [{"name": "Lot", "route": "R", "releases": [0]},
         {"name": "Hot", "route": "Hot", "releases": [20], "priority": 20}],
        limits=[
            {"route": "R", "start": 1, "end": 4, "time": 30},
            {"route": "R", "start": 2, "end": 4, "time": 16},
        ],
        late="rework",
    )  # fmt: skip
    result = run(fab, 2, "1 h", 0)
    assert result.lead_time_by_order["Lot"].mean == 45 + 45
    assert result.production_by_buffer.mean.tolist() == [2, 2, 3, 1]
    assert result.late_share_by_limit.mean.tolist() == [0.5, 0.5]
