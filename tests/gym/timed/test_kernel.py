"""The timed line against SimPy, closed forms and computed values."""

import functools
import math
import runpy

import numpy as np
import pytest
from scipy import stats

from plain_line import within
from plain_timed import Luck, PlainTimed, random_timed
from reference import ROOT
from restime_baselines import make_policy
from restime_gym import TimedLine, evaluate
from restime_gym.events.kernel import sampling
from restime_gym.events.kernel.records import ticks as in_ticks
from restime_gym.interface.model import model_of
from restime_gym.policies.driver import Driver
from restime_gym.support.estimates import estimate
from restime_gym.support.jit import compiled_copy
from timed_checks import SameLuck, assert_agrees_with_simpy, random_rule, started, uncontrolled

EXAMPLE = TimedLine(
    process_time=["22 min", "48 min", "410 min"],
    parallel=[2, 3, 5],
    batch=[1, 1, 4],
    process_cv=0.03,
    mtbf="168 h",
    mttr=["222 min", "706 min", "151 min"],
    capacity=30,
    max_residence=["2 h", "4 h"],
    scrap_weight=3,
)


@pytest.mark.parametrize("seed", range(60))
def test_it_agrees_with_simpy_to_the_tick_and_conserves_parts(seed):
    assert_agrees_with_simpy(random_timed(seed), seed, 420.25)


@pytest.mark.parametrize("seed", [1, 5, 8])
def test_it_agrees_with_simpy_on_luck_of_its_own(seed):
    line = random_timed(seed)
    policy, caps = random_rule(line, seed)
    runs = [PlainTimed(line, Luck(line, k), caps).run(360) for k in range(24)]
    ours = evaluate(line, policy, 2000, "360 s", 0)
    assert within(estimate([10 * run.produced for run in runs]), ours.production_rate.mean)
    assert within(estimate([10 * sum(run.scrapped) for run in runs]), ours.scrap_rate.mean, slack=3)


@pytest.mark.parametrize("cv", [0.03, 0.5, 1, 1.5, 3.5])
def test_times_are_gamma(cv):
    draw, counter, times = compiled_copy(sampling.draw_time), 1, []
    for _ in range(200_000):
        counter, time = draw(np.uint64(counter), 1e15, float(cv))
        times.append(time / 1e15)
    true = stats.gamma(cv**-2, scale=cv**2)
    edges = true.ppf([0, *[1e-4, 0.01] * (cv < 1), 0.2, 0.3, 0.5, 0.7, 0.9, 0.97, 0.99, 0.9999, 1])
    assert (
        stats.chisquare(np.histogram(times, edges)[0], 200_000 * np.diff(true.cdf(edges)))[1] > 1e-3
    )


@pytest.mark.parametrize(
    ("capacity", "rates"),
    [(0, (0.6667, 0.5641, 0.5148, 0.4858)), (1, (0.7500, 0.6705, 0.6312, 0.6076))],
)
def test_equal_exponential_stations(capacity, rates):
    for count, rate in enumerate(rates, 2):
        assert within(uncontrolled(TimedLine(["1 h"] * count, capacity, process_cv=1)).reward, rate)


def test_the_share_that_an_exponential_queue_loses():
    line = TimedLine([4000, 3600], 10**6, process_cv=1, max_residence="3 h")
    e = math.exp(-0.1 * 3)
    assert within(uncontrolled(line).scrap_rate, 0.9 * 0.1 * 0.9 * e / (1 - 0.81 * e))


@pytest.mark.parametrize(
    ("caps", "production", "scrap"),
    [(1000, (2.845, 0.009), (2.499, 0.013)), ([2, 10], (2.822, 0.013), (0.025, 0.002))],
)
def test_the_computed_example(caps, production, scrap):
    result = evaluate(EXAMPLE, make_policy("kanban", EXAMPLE, caps=caps))
    assert result.per == "hour" and result.settled
    assert within(result.production_rate, production[0], slack=production[1])
    assert within(result.scrap_rate, scrap[0], slack=scrap[1])


def test_breakdowns_rejects_and_littles_law():
    line = TimedLine([60, 1], 50, parallel=[3, 1], mtbf=["1 h", None], mttr=900, good_share=0.9)
    result = uncontrolled(line)
    assert within(result.down, [0.2, 0]) and within(result.production_rate, 180 * 0.8 * 0.81)
    assert within(result.rejects_by_station, [14.4, 12.96])
    assert within(result.lead_time, 60 / 0.8 + 1, slack=0.1)


@pytest.mark.parametrize(("limit", "spoils"), [(6, False), (5.999999, True)])
def test_a_start_at_the_very_limit_is_in_time(limit, spoils):
    line = TimedLine([1, 7], 0, max_residence=limit)
    assert (uncontrolled(line, 2).scrap_rate.mean > 0) is spoils


def test_results_do_not_depend_on_the_batch_the_threads_or_the_interval(monkeypatch):
    def run(line, count, threads=1, **keywords):
        monkeypatch.setenv("RESTIME_THREADS", str(threads))
        policy = make_policy("kanban", line, caps=[3, 9])
        if keywords.pop("asked", False):
            policy.predict = functools.partial(policy.predict)
        samples = evaluate(line, policy, count, "90 h", "80 h", **keywords).samples
        return {
            name: values[:2].tolist() for name, values in samples.items() if name != "lead_time"
        }

    first = run(EXAMPLE, 2)
    assert first == run(EXAMPLE, 100, threads=3) == run(EXAMPLE, 2, backend="numpy")
    for interval in ("7 min", "13 h"):
        assert first == run(EXAMPLE.replace(interval=interval), 2, asked=True)


@pytest.mark.parametrize("seed", range(6))
def test_a_rule_acts_alike_compiled_and_asked(seed):
    line = random_timed(seed + 100)
    policy, _ = random_rule(line, seed)
    compiled = evaluate(line, policy, 4, "10 min", "5 min").to_dict()
    policy.predict = functools.partial(policy.predict)
    assert evaluate(line, policy, 4, "10 min", "5 min").to_dict() == compiled


def test_all_policies_meet_the_same_breakdowns():
    results = [
        evaluate(EXAMPLE, make_policy("kanban", EXAMPLE, caps=n), 8, 9000, 900) for n in (0, 5)
    ]
    assert results[0].down.mean == pytest.approx(results[1].down.mean)
    assert results[0].lead_time is None and results[0].held.mean[0] > 0.9


def test_memory_follows_the_parts_and_days_of_limit_run():
    line = TimedLine([1, 1], 5_000_000, min_residence="2 days", max_residence="3 days")
    batch, policy = started(line), make_policy("none", line)
    sizes = [batch.plants.parts.size]
    for _ in range(2):
        Driver(batch, policy).run(in_ticks(4 * 86400))
        sizes.append(batch.plants.parts.size)
    assert sizes[0] < 100 and 172_800 < sizes[1] == sizes[2] < 2 * 172_800
    assert batch.plants.clock["produced"][0] == 6 * 86400 - 1


def test_the_benchmarks_peer_models_the_same_line():
    peer = runpy.run_path(str(ROOT / "scripts" / "speed" / "simpy_timed.py"))["SimpyLine"]
    runs = [peer(EXAMPLE, (4, 14), seed) for seed in range(16)]
    for run in runs:
        run.env.run(600 * 3600)
    ours = evaluate(EXAMPLE, make_policy("kanban", EXAMPLE, caps=(4, 14)), 1000, "600 h", 0)
    assert within(estimate([run.produced / 600 for run in runs]), ours.production_rate.mean)
    assert within(estimate([run.scrapped / 600 for run in runs]), ours.scrap_rate.mean)


def test_time_down_is_the_mean_over_the_machines_that_are_down():
    line = TimedLine([5, 9], 4, parallel=[1, 4], mtbf=[None, 30], mttr=[None, 25], interval=2)
    batch, labels = started(line, seed=3), model_of(line).observation_labels()
    plain, several = PlainTimed(line, SameLuck(batch), lambda down: []), 0
    for step in range(1, 200):
        batch.step(np.ones((1, 1)))
        plain.run(2 * step + 1e-6)
        waits = [2 * step - machine.failed / 1e6 for machine in plain.at(1) if machine.down]
        mean, several = np.mean(waits or [0]), several + (len(waits) > 1)
        seen = batch.observe()[0, labels.index("S2: time down")]
        assert seen == pytest.approx(mean / (mean + 25), abs=1e-5)
    assert several > 50
    assert within(uncontrolled(line, 64).down, [0, 25 / 55])
