"""Lines with hours, pauses, arrivals, belts and several kinds of stop: are the figures right?"""

import collections
import math
import pickle

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from plain_line import within
from plain_timed import Luck, PlainTimed, random_real
from restime_baselines import make_policy
from restime_gym import InputError, TimedLine, compare, evaluate
from restime_gym.catalog import TIMED_LINES
from restime_gym.interface.model import model_of
from restime_gym.policies.caps import CapPolicy, Clause, PauseClause
from restime_gym.support import draws
from restime_gym.support.estimates import estimate
from timed_checks import assert_agrees_with_simpy, random_rule, started, uncontrolled

pytestmark = pytest.mark.filterwarnings("ignore::restime_gym.errors.ResultWarning")
ID = "Dairy-v0"
DAIRY = TIMED_LINES[ID]
RARE_CASES = (
    "arrival at the closing",
    "awaits its restart",
    "belt delivers in a pause",
    "belt halted",
    "blocked belt delivers",
    "cap lifted to run out",
    "failure in overtime",
    "listed stop",
    "not empty at the opening",
    "pause seen coming",
    "repair ends in a pause",
    "short last load",
    "spoilt after hours",
)


def test_random_lines_agree_with_simpy_to_the_tick():
    met = collections.Counter()
    # On the last, the parts dip to a restart level while a lower cap holds, and then rise.
    for seed in (*range(45), 670):
        seconds = 3000.25 if seed % 2 else 2400  # the second ends at an opening
        met += assert_agrees_with_simpy(random_real(seed), seed, seconds, restarts=True).met
    assert {case: met[case] for case in RARE_CASES if met[case] < 10} == {}


def test_two_kinds_of_stop_agree_with_simpy_on_luck_of_its_own():
    line = TimedLine(
        [60, 50],
        3,
        max_residence=120,
        mtbf=900,
        mttr=[200, 100],
        repair_times=[None, [1, 1, 10]],
        short_mtbf=200,
        short_mttr=30,
        fails="working",
        hours="06:00-06:30",
    )
    runs = [PlainTimed(line, Luck(line, k), lambda _: [99]).run(7200) for k in range(16)]
    ours = uncontrolled(line, 400, "2 h", 0)
    assert within(estimate([run.produced / 2 for run in runs]), ours.production_rate.mean)
    assert within(estimate([sum(run.scrapped) / 2 for run in runs]), ours.scrap_rate.mean)


def test_a_machine_with_poisson_arrivals_loses_the_known_share():
    line = TimedLine(
        [0.001, 3600], 10**6, process_cv=[0, 1], max_residence="3 h", arrivals=4000, arrival_cv=1
    )
    e = math.exp(-0.1 * 3)
    assert within(uncontrolled(line).scrap_rate, 0.9 * 0.1 * 0.9 * e / (1 - 0.81 * e))


def test_raw_parts_wait_as_pollaczek_and_khinchine_say():
    result = uncontrolled(TimedLine([42, 1], 5, arrivals=60, arrival_cv=1), 64)
    wait = 0.7 * 42 / (2 * (1 - 0.7))
    assert within(result.raw_wait, wait) and within(result.lead_time, wait + 43)
    assert result.settled and not result.notes and not result.falls_behind


def test_a_line_that_cannot_keep_up_says_so():
    line = TimedLine([50, 1], 5, arrivals=60, pauses=[{"every": "1 h", "length": "15 min"}])
    result = uncontrolled(line, 4)
    (note,) = result.notes
    assert "cannot keep up: 60 raw parts arrive in an hour, and it starts 54" in note
    assert result.falls_behind
    del vars(result)["falls_behind"]  # as earlier releases pickled it
    assert pickle.loads(pickle.dumps(result)).falls_behind


def test_a_line_that_pauses_for_a_quarter_of_the_time():
    line = TimedLine([5, 10, 6], 4, pauses=[{"every": "1 h", "length": "15 min"}])
    result = uncontrolled(line, 2)
    assert result.production_rate.mean == pytest.approx(270)
    assert result.paused.mean[1] == pytest.approx(0.25)


@pytest.mark.parametrize(
    ("limit", "late", "good", "charged"),
    [(601, "scrap", 360, 0), (599, "scrap", 0, 360), (599, "count", 360, 360)],
)
def test_a_limit_over_a_belt(limit, late, good, charged):
    keywords = {"transit": [None, 600, None], "windows": [(1, 3, limit)], "late": late}
    result = uncontrolled(TimedLine([10, 8, 5], 5, **keywords), 2, "1 h", "1 h")
    assert (result.production_rate.mean, result.late_rate.mean) == pytest.approx((good, charged))
    assert result.scrap_rate.mean == pytest.approx(360 - good)
    assert result.reward.mean == pytest.approx(good - charged)


_ADVICE = [Clause(0, 0, 0, 16), Clause(0, 1, 2, 1)]


@pytest.mark.parametrize(
    ("clauses", "output", "scrap"),
    [
        ([], (127, 3), (29.8, 2.9)),
        (_ADVICE, (128, 3), (14.6, 0.7)),
        ([*_ADVICE, PauseClause(0, 1, 240, 0)], (125, 2), (4.3, 1.2)),
    ],
)
def test_the_computed_dairy(clauses, output, scrap):
    line = TimedLine(
        [20, 38, 18, 17],
        [60, 40, 30],
        parallel=[1, 2, 1, 1],
        good_share=[1, 0.99, 1, 1],
        mtbf=["4 h", "3 h", "2 h", "6 h"],
        mttr=["10 min", "15 min", "12 min", "8 min"],
        max_residence=["10 min", "20 min", None],
        pauses=[
            {"every": "4 h", "start": "2 h", "length": "20 min"},
            {"every": "4 h", "length": "25 min", "stations": [2]},
        ],
    )
    result = evaluate(line, CapPolicy.from_clauses(line, "rule", clauses), 64)
    assert within(result.production_rate, output[0], slack=output[1])
    assert within(result.scrap_rate, scrap[0], slack=scrap[1])


@pytest.mark.parametrize(
    ("keywords", "down"),
    [
        ({}, 1 / 11),
        ({"fails": "working"}, 0.25 / 10),
        ({"fails": "working", "short_mtbf": [200, None], "short_mttr": 30}, 0.25 * (0.1 + 0.15)),
        ({"fails": "working", "repair_times": [[20, 20, 110], None], "mttr": None}, 0.25 / 20),
    ],
)
def test_failures_come_with_the_clock_or_with_the_work(keywords, down):
    stops = {"mtbf": [1000, None], "mttr": 100} | keywords
    result = uncontrolled(TimedLine([15, 1], 5, arrivals=60, **stops), 64)
    assert within(result.down, [down, 0]) and within(result.worked, [0.25, 1 / 60])


def test_the_overtime_of_a_constant_line():
    # At the closing ten parts wait, one more blocks S1, and S2 has 10 s left of another.
    result = uncontrolled(TimedLine([10, 60], 10, hours="Mon-Fri 06:00-14:00"), 2)
    assert result.overtime.mean * 8 * 3600 == pytest.approx(11 * 60 + 10)
    assert result.production_rate.mean == pytest.approx((480 + 11) / 8)
    left = uncontrolled(TimedLine([10, 60], 10, hours="Mon-Fri 06:00-14:00", run_out=False), 2)
    assert left.overtime is None and within(left.production_rate, 60, slack=0.05)


def test_a_line_that_a_night_does_not_empty_is_measured_over_weeks():
    quick = TimedLine([60, 90], 10, hours="Mon-Fri 06:00-22:00")
    slow = quick.replace(process_time=["1 h", "90 min"])
    assert [model_of(line).period / 3600e6 for line in (quick, slow)] == [16, 80]
    assert uncontrolled(slow, 2).overtime.mean == pytest.approx(
        uncontrolled(slow, 2, "800 h", "80 h").overtime.mean
    )


def test_results_do_not_depend_on_the_batch_the_threads_the_stride_or_the_backend(monkeypatch):
    line = random_real(670)
    policy = random_rule(line, 670, restarts=True)[0]

    def run(count, threads=1, **keywords):
        monkeypatch.setenv("RESTIME_THREADS", str(threads))
        samples = evaluate(line, policy, count, 1, "10 min", **keywords).samples
        ratios = ("lead_time", "raw_wait")  # whose samples depend on all replications
        return np.array([values[:2] for name, values in samples.items() if name not in ratios])

    first = run(2)
    assert first[1].all() and np.array_equal(first, run(40, threads=3))
    assert np.array_equal(first, run(2, backend="numpy"))
    monkeypatch.setattr("restime_gym.timed.batch._EVENTS_IN_A_STRIDE", 7)
    assert run(2) == pytest.approx(first, rel=1e-9)


@pytest.mark.parametrize("seed", range(24))
def test_a_rule_acts_alike_compiled_asked_and_in_the_environment(seed):
    line, steps = random_real(seed), 90
    policy, length = random_rule(line, seed)[0], model_of(line).step_length * steps
    batches = [started(line, 3, seed) for _ in range(2)]
    batches[0].run(length + 1, None, policy.compiled_rule())
    rewards = 0
    for _ in range(steps):
        observations = batches[1].observe()
        assert observations.min() >= 0 and observations.max() <= 1
        batches[1].step(policy.predict(observations)[0])
        rewards += batches[1].counts()
    clock = batches[0].plants.clock
    assert np.array_equal(rewards, [clock["produced"], clock["late"]])
    batches[1].run(1, lambda: policy.predict(batches[1].observe())[0])
    for name in ("started", "scrapped", "holds"):
        assert np.array_equal(*(batch.plants.groups[name] for batch in batches))


@pytest.mark.parametrize("changes", [{}, {"late": "count", "run_out": False, "interval": "16 min"}])
def test_the_environments_rewards_add_up_to_evaluates(changes):
    line = DAIRY.replace(hours="06:00-10:16", pauses=[{"at": "08:00", "length": 1800}], **changes)
    policy = CapPolicy.from_clauses(line, "rule", [Clause(0, 0, 0, 30), PauseClause(0, 1, 60, 2)])
    result = evaluate(line, policy, 4, "256 min", 0)
    envs = gym.make_vec(ID, 4, line=line)
    observations, returns = envs.reset(seed=draws.spaced_seed(0, "evaluate"))[0], 0
    for _ in range(round(256 * 60 / line.step_time)):
        observations, rewards, *_ = envs.step(policy.predict(observations)[0])
        returns += rewards
    for row in range(4):  # evaluate also charges for the parts that are overdue at the end
        waits = [wait for part in envs.floor_state(row).parts for wait in part.limits or ()]
        overdue = sum(time > line.max_residence[start - 1] for start, _, time in waits)
        returns[row] -= line.scrap_weight * overdue
    assert result.late_rate.mean > 0 and returns == pytest.approx(result.rewards * 256 / 60)


def test_the_observation_counts_down_to_a_pause_and_to_the_closing():
    pause = {"at": "06:20", "length": "5 min", "stations": 2}
    line = TimedLine([9, 9], 2, max_residence="5 min", hours="06:00-06:30", pauses=[pause])
    env = gym.make(ID, line=line, interval="1 min")
    labels = env.unwrapped.observation_labels
    wanted = (
        "S2: time to its next pause",
        "S2: time left of its pause",
        "time until the hours end",
    )
    env.reset(seed=0)
    seen = np.array([env.step([1])[0][list(map(labels.index, wanted))] for _ in range(30)])
    minutes = {10: (10, 0, 10), 16: (4, 0, 10), 22: (0, 3, 8), 25: (10, 0, 5), 30: (10, 0, 10)}
    for minute, expected in minutes.items():
        assert 10 * seen[minute - 1] == pytest.approx(expected)


def redrawn(line, count=4000):
    """The plants after a step, before and after they get new luck."""
    envs = gym.make_vec(ID, count, line=line)
    envs.reset(seed=0)
    before = envs.step(np.ones((count, 1)))[0]
    plants = envs._batch.plants
    old = plants._replace(machines=plants.machines.copy(), sources=plants.sources.copy())
    envs.np_random = np.random.default_rng(1)
    assert np.array_equal(envs._batch.observe(), before)
    return old, plants, envs


def test_new_luck_draws_a_repair_of_mixed_kinds_given_how_long_it_has_lasted():
    stops = {"mtbf": [0.002, None], "short_mtbf": [0.001, None], "short_mttr": 100}
    line = TimedLine([5, 1], 3, repair_times=[[200, 400], None], interval=150, **stops)
    _, new, _ = redrawn(line)
    machines = new.machines[:, 0][new.machines["since"][:, 0] < 1e6]
    lengths = (machines["change"] - machines["since"]) / 1e6
    weights = np.array([1 / 6, 1 / 6, 2 / 3 * math.exp(-1.5)])
    counts = [(lengths == 200).sum(), (lengths == 400).sum()]
    counts.append(len(lengths) - sum(counts))
    assert stats.chisquare(counts, len(lengths) * weights / weights.sum())[1] > 1e-3
    short = lengths[(lengths != 200) & (lengths != 400)]
    assert stats.kstest(short, stats.expon(150, 100).cdf)[1] > 1e-3


def test_new_luck_keeps_the_only_logged_repair_that_is_long_enough():
    log = [0.001] * 5000 + [500]
    _, new, _ = redrawn(TimedLine([5, 1], 3, mtbf=[0.001, None], repair_times=[log, None]), 50)
    machines = new.machines[:, 0][new.machines["since"][:, 0] < 4.9e6]
    machines = machines[machines["change"] > 4.99e6]
    assert len(machines) > 10 and set(machines["change"] - machines["since"]) == {500e6}


def test_new_luck_moves_the_parts_on_a_halted_belt_with_its_repair():
    line = TimedLine([1e6, 1], 3, transit=[100, None], mtbf=[50, None], mttr=40, interval=60)
    old, new, envs = redrawn(line)
    assert (old.machines["halted"] != new.machines["halted"])[:, 0].mean() > 0.3
    for _ in range(25):
        envs.step(np.ones((4000, 1)))
    # A part needs 100 s of time up, which two repairs interrupt on average.
    assert within(estimate(envs._batch.plants.clock["lead_time"] / 1e6), 100 + 2 * 40 + 1)


def test_new_luck_draws_the_next_arrival_again():
    old, new, _ = redrawn(TimedLine([1, 1], 3, arrivals=100, arrival_cv=2, interval=60))
    assert (old.sources["gap"] != new.sources["gap"]).mean() > 0.9
    assert stats.ks_2samp(old.sources["gap"][:, 0], new.sources["gap"][:, 0]).pvalue > 1e-3


@pytest.mark.parametrize(
    "changes",
    [{}, {"run_out": False}, {"hours": None}, {"arrivals": 40, "arrival_cv": 1, "late": "count"}],
)
def test_default_lengths_settle_over_whole_periods(changes):
    result = uncontrolled(DAIRY.replace(**changes), 32)
    assert result.settled and not result.notes
    assert model_of(DAIRY).read_length("cycles", result.cycles, 1) % (8 * 3600e6) == 0


def test_a_length_that_is_rounded_up_says_so():
    policies = {"none": make_policy("none", ID)}
    assert "20 h was rounded up to 32 h" in str(compare(ID, policies, 32, "20 h", "16 h"))
    assert "Note" not in str(compare(ID, policies, 32, "32 h", "16 h"))


def test_a_long_period_on_a_fast_line_is_refused():
    pauses = [{"every": "47 h", "length": "1 h"}, {"at": "Mon 10:00", "length": "1 h"}]
    line = TimedLine([0.1, 0.1], 50, pauses=pauses)
    for cycles in (None, "1 h"):
        with pytest.raises(InputError, match=r"only after 329 days.* at most 11 replications"):
            uncontrolled(line, cycles=cycles)
