import tracemalloc

import numpy as np
import pytest
from scipy import stats

from plain_line import PlainLine, random_line
from reference import EXACT
from restime_baselines import make_policy
from restime_gym import InputError, compare, evaluate
from restime_gym.support import draws

ID = "ResidenceLineSmall-v0"


class Wrapped:
    """Hides a policy's tables, so that it is asked in each cycle."""

    def __init__(self, policy):
        self.predict = lambda observation, **_: policy.predict(observation)


@pytest.mark.parametrize("seed", range(8))
def test_every_measure_matches_the_plain_simulator(seed):
    line = random_line(seed)
    policy = make_policy("none", line)
    action = policy.predict(np.zeros(policy.layout.rows))[0].tolist()
    first = draws.spaced_seed(seed, "evaluate")
    plains = [PlainLine(line, first + k) for k in range(5)]
    runs = [[plain.step(action) for _ in range(70)][10:] for plain in plains]
    seen = {key: np.array([[c[key] for c in run] for run in runs], float) for key in runs[0][0]}
    result = evaluate(line, policy, 5, 60, 10, seed, trace=True)
    for name, values in {
        "reward": seen["reward"],
        "production_rate": seen["worked"][..., -1],
        "consumption_rate": seen["worked"][..., 0],
        "scrap_rate": seen["scrapped_by_buffer"].sum(axis=-1),
        "wip": seen["occupancy"].sum(axis=-1),
        "scrap_by_buffer": seen["scrapped_by_buffer"],
        "wip_by_buffer": seen["occupancy"],
        "production_by_buffer": seen["worked"][..., 1:],
    }.items():
        for found, samples in ((result, values.mean(axis=1)), (result.trace, values)):
            half_width = stats.t.ppf(0.975, 4) * samples.std(axis=0, ddof=1) / 5**0.5
            assert getattr(found, name).mean == pytest.approx(samples.mean(axis=0))
            assert getattr(found, name).half_width == pytest.approx(half_width, abs=1e-6)
    assert result.down.mean == pytest.approx(1 - seen["machine_up"].mean(axis=(0, 1)))
    shares = (result.worked, result.starved, result.blocked, result.stopped, result.down)
    assert sum(share.mean for share in shares) == pytest.approx(1)
    assert result.starved.mean[0] == result.blocked.mean[-1] == result.stopped.mean.sum() == 0


def test_compiled_batched_and_threaded_runs_agree(monkeypatch):
    policy = make_policy("decomposition", ID)
    results = [evaluate(ID, policy, 70, 300), evaluate(ID, Wrapped(policy), 70, 300)]
    results.append(evaluate(ID, policy, 70, 300, backend="numpy"))
    monkeypatch.setenv("RESTIME_THREADS", "3")
    results.append(evaluate(ID, policy, 70, 300))
    assert all(result.to_dict() == results[0].to_dict() for result in results)
    assert results[0].stopped.mean[0] > 0.01


def test_intervals_cover_the_true_value_95_times_in_100():
    exact = EXACT["limit"]
    policy = make_policy("none", exact.line)
    rewards = [evaluate(exact.line, policy, 8, 200, 100, seed).reward for seed in range(400)]
    assert 0.91 < np.mean([abs(r.mean - exact.reward) < r.half_width for r in rewards]) < 0.98


def test_comparisons_are_paired():
    none, rule = make_policy("none", ID), make_policy("kanban", ID, caps=5)
    result = compare(
        ID, {"none": none, "again": Wrapped(none), "rule": rule}, 64, 500, optimum=0.76
    )
    assert result.difference("again").mean == result.difference("again").half_width == 0
    assert 0 < result.difference("rule").half_width < result["none"].reward.half_width
    assert result.gap("rule").mean == pytest.approx(0.76 - result["rule"].reward.mean)
    assert "gain over none" in str(result) and "gap to optimum" in str(result)


def test_memory_does_not_grow_with_cycles():
    policy, peaks = make_policy("none", ID), []
    for cycles in (10, 1000, 100_000):
        tracemalloc.start()
        evaluate(ID, policy, 32, cycles)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"replications": 1}, "replications is 1"),
        ({"replications": 10**10}, "replications .* at most"),
        ({"cycles": 10**15}, "too long"),
        ({"cycles": 10**8, "trace": True}, "a trace holds at most"),
        ({"warm_up": 5}, "Did you mean 'warmup'"),
        ({"seed": -1}, "seed is -1"),
        ({"policy": "none"}, "make_policy"),
        ({"line": "ResidenceLine-v0"}, "another shape"),
    ],
)
def test_bad_input(keywords, message):
    with pytest.raises(InputError, match=message):
        evaluate(**{"line": ID, "policy": make_policy("none", ID)} | keywords)
