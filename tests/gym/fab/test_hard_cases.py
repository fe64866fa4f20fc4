"""Fabs on which a careless measure gives a confident wrong figure."""

import itertools
import json
import os
import signal

import gymnasium as gym
import numpy as np
import pytest

from restime_baselines import make_policy
from restime_gym import Fab, FloorState, InputError, TimedLine, compare, evaluate, save_line
from restime_gym.fab.batch import FabBatch
from restime_gym.support import workers

pytestmark = pytest.mark.filterwarnings("ignore::restime_gym.errors.ResultWarning")
HOUR = 3600


def run(fab, *sizes, rule="none"):
    return evaluate(fab, make_policy(rule, fab), 2, *sizes)


def route(name, *steps):
    return {"name": name, "steps": [{"group": g, "time": t, **more} for g, t, more in steps]}


def never_taken():
    implant = [("Implant", "1 h", {"setup": name, "setup_time": "30 min"}) for name in "ABC"]
    often = {"every": "140 min", "allowance": "2 d"}
    rare = {"every": "3 d", "start": "1 d", "priority": 5, "allowance": "2 d"}
    return Fab(
        [{"name": "Clean", "tools": 3}, {"name": "Implant"}],
        [route(n, ("Clean", "10 min", {}), step) for n, step in zip("ABC", implant, strict=True)],
        [{"name": n, "route": n, **often} for n in "AB"] + [{"name": "Rare", "route": "C", **rare}],
        limits=[{"route": name, "start": 1, "end": 2, "time": "24 h"} for name in "ABC"],
    )


def jobs(count=3, **glue):
    return Fab(
        [{"name": "Cut"}, {"name": "Glue"}],
        [route("Job", ("Cut", "1 h", {}), ("Glue", "3 h", glue))],
        [{"name": "Jobs", "route": "Job", "releases": [0] * count, "allowance": "6 h"}],
        limits=[{"route": "Job", "start": 1, "end": 2, "time": "1 h"}],
    )


def test_a_starved_order_counts_as_late_and_is_named():
    result = run(never_taken(), "365 d", "30 d")
    rare = (1 / 72) / (1 / 72 + 2 * 60 / 140)
    assert result.late_share.mean == pytest.approx(rare, rel=0.01)
    assert result.on_time_share.mean == pytest.approx(1 - rare, abs=2e-4)
    assert result.on_time_by_order["Rare"].mean == 0
    assert "the order 'Rare' are starved: one had waited 394 days for step 2 of C" in str(result)


def test_a_timed_line_counts_the_late_parts_that_it_never_takes():
    line = TimedLine(["1 min", "1000 h"], 5, max_residence="1 h", late="count")
    result = evaluate(line, make_policy("none", line), 2, "10 h", 0)
    assert result.late_rate.mean * 10 == pytest.approx(6)  # five wait, and one blocks the first


def test_a_finite_set_of_jobs_is_measured_whole(restime):
    result = run(jobs())  # they finish after 4, 7 and 10 hours
    assert (result.late_share.mean, result.on_time_share.mean) == pytest.approx((2 / 3, 1 / 3))
    assert (result.lead_time.mean, result.makespan.mean) == (7 * HOUR, 10 * HOUR)
    assert result.tardiness.mean == pytest.approx(5 / 3 * HOUR)
    assert result.lead_time_p95.mean == pytest.approx(10 * HOUR, rel=0.005)
    assert result.worked.mean == pytest.approx([0.3, 0.9]) and result.settled and not result.notes
    save_line(jobs(), "jobs.json")
    said = restime("compare", "jobs.json", "--policies", "none").stdout
    assert "66.7" in said and "from their start to their end" in said
    assert "finished late passes lots in fab" in " ".join(said.split())


def test_starting_lots_alone_are_such_a_set():
    fab = jobs().replace(orders=[], lots=[{"route": "Job", "due": "5 h"}, {"route": "Job"}])
    result = run(fab)
    assert (result.lead_time.mean, result.on_time_share.mean) == (5.5 * HOUR, 1)


def test_a_stranded_lot_is_late_and_named():
    result = run(jobs(batch=2))
    assert result.late_share.mean == pytest.approx(1 / 3)
    assert result.on_time_share.mean == pytest.approx(2 / 3)
    assert "stranded: too few came for the minimum batch of 2 at step 2 of Job" in str(result)


def test_no_share_is_given_from_no_passes():
    result = compare(jobs(), {"none": make_policy("none", jobs())}, 2, "10 h", "100 h")
    assert "0.0 ± 0.0" not in str(result) and "there is no late share" in str(result)
    assert "late passes" not in str(result["none"])
    assert json.loads(json.dumps(result.to_dict()))["results"][0]["late_share"] is None


def test_a_setup_counts_only_as_far_as_it_has_come():
    step = ("Oven", "1 h", {"setup": "hot", "setup_time": "10 h"})
    fab = Fab([{"name": "Oven"}], [route("A", step)], lots=[{"route": "A"}])
    result = run(fab, "5 h", 0)
    assert (result.setup.mean[0], result.worked.mean[0]) == (1, 0)


def burst(releases, **order):
    twice = route("A", ("g", 60, {}), ("g", 60, {}))
    orders = [{"name": "o", "route": "A", "releases": releases, "lots": 1000, **order}]
    return Fab([{"name": "g", "tools": 10}], [twice], orders)


def effort(fab, seconds, rule="none"):
    """The kernel's own count of its work, which no load on the machine changes."""
    batch, total = FabBatch(fab, 1), 0
    batch.begin(0, None)
    kernel = batch._run

    def counted(*arguments):
        nonlocal total
        row = kernel(*arguments)
        total += batch.plants.clock["effort"][0]
        return row

    batch._run = counted
    batch.run(seconds * 10**6, None, make_policy(rule, fab).compiled_rule())
    return total


def test_lots_that_come_at_once_take_linear_time():
    assert effort(burst([60] * 40), 61) < 5 * 40_000
    draw = np.random.default_rng(0)
    lots = [
        {"route": "A", "priority": int(p), "due": int(d)}
        for p, d in draw.integers(9, size=(9000, 2))
    ]
    ranked = burst([9], allowance=9).replace(
        groups=[{"name": "g", "ranking": "critical-ratio"}], lots=lots
    )
    assert effort(ranked, 1) < 5 * 9000


def test_one_tiny_limit_does_not_slow_triage():
    fab = gym.make("FabSmall-v0").unwrapped.line
    tiny = fab.replace(limits=[fab.limits[0]._replace(time=1), *fab.limits[1:]])
    assert effort(tiny, 30 * 86400, "triage") < 2 * effort(fab, 30 * 86400, "triage")


def test_orders_that_end_may_be_too_many_for_the_moment():
    assert run(burst(list(range(50)))).makespan.mean == 50_000 * 120 / 10


@pytest.mark.skipif(os.name == "nt", reason="sends itself a signal")
@pytest.mark.parametrize("threads", ["1", "2"])
def test_an_interrupt_gets_through_within_one_instant(threads, monkeypatch):
    """Each of 50,000 tools looks through 100,000 lots at one instant, which would take minutes."""
    monkeypatch.setenv("RESTIME_THREADS", threads)
    fab = burst([0] * 100).replace(
        groups=[{"name": "g", "tools": 50_000}, {"name": "h", "tools": 50_000}],
        routes=[route("A", ("g", 60, {"interval": 0.001}), ("h", 600, {}))],
        limits=[{"route": "A", "start": 1, "end": 2, "time": 60}],
    )
    rule, turns = make_policy("qtcr", fab), itertools.count()

    def interrupt_after_some_turns():
        if next(turns) == 20:
            os.kill(os.getpid(), signal.SIGINT)
        workers.stop_if_aborted()

    monkeypatch.setattr("restime_gym.events.batch.stop_if_aborted", interrupt_after_some_turns)
    with pytest.raises(KeyboardInterrupt):
        evaluate(fab, rule, 2, "1 h", 0)
    assert next(turns) < 50


def with_runs(releases, finishes_run=True):
    steps = {name: ("Implant", "1 h", {"setup": name, "setup_time": "1 h"}) for name in "AB"}
    return Fab(
        [{"name": "Implant", "min_run": 3, "finishes_run": finishes_run}],
        [route(name, step) for name, step in steps.items()],
        [{"name": name, "route": name, "releases": times} for name, times in releases.items()],
    )


def test_a_tool_waits_to_finish_its_run_while_a_lot_can_come():
    times = {"A": [0, "10 h", "20 h"], "B": ["1 h"]}
    assert run(with_runs(times)).lead_time_by_order["B"].mean == (23 - 1) * HOUR
    assert run(with_runs(times, False)).lead_time_by_order["B"].mean == (4 - 1) * HOUR
    times["A"].pop()  # its run can no longer be finished
    assert run(with_runs(times)).lead_time_by_order["B"].mean == (13 - 1) * HOUR


def test_a_tool_does_not_wait_for_lots_that_need_it_first():
    a, b = (("Implant", "1 h", {"setup": name}) for name in "AB")
    fab = with_runs({"A": [0, "5 h"]}).replace(routes=[route("A", a, b)])
    assert run(fab).production_rate.mean * run(fab).makespan.mean == pytest.approx(2 * HOUR)


def test_an_order_with_repeats_is_taken_to_be_running_when_the_time_is_unknown():
    order = {"name": "o", "route": "A", "every": "10 h", "lots": 20, "repeats": 200_000}
    fab = Fab([{"name": "a", "tools": 50}], [route("A", ("a", "1 h", {}))], [order])
    envs = gym.make_vec("Fab-v0", 2000, line=fab)
    envs.reset(seed=0, options={"state": FloorState([{"station": "a", "time": 0}])})
    output = sum(envs.step(np.ones((2000, 2)))[4]["produced"] for _ in range(2))
    assert set(output) == {1, 21} and output.mean() == pytest.approx(1 + 20 / 10, abs=0.4)


def test_a_state_whose_listed_releases_have_passed_is_refused():
    state = FloorState(orders=[{"name": "A", "releases": 1}], now="100 h")
    with pytest.raises(InputError, match="next is listed for 51 h, which has passed"):
        gym.make("Fab-v0", line=with_runs({"A": [0, "51 h", "200 h"]})).reset(
            options={"state": state}
        )
