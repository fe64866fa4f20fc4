"""`analyze`, `sweep` and `lean_buffers` where the aggregation is wrong."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

from restime_baselines import analyze, lean_buffers, make_policy, sweep
from restime_baselines.analysis.performance import approximate
from restime_baselines.export import charts
from restime_gym import InputError, Line, evaluate, save_line
from restime_gym.errors import ResultWarning

pytestmark = pytest.mark.filterwarnings("error::restime_gym.errors.ResultWarning")
WAITING = Line.bernoulli([0.9] * 5, 5, 14, 10)
BLOCKING = Line.geometric([0.01] * 5, 0.1, 3, 15, 2)
GEO4 = Path(__file__).with_name("geo4.csv")


def production(line):
    return evaluate(line, make_policy("none", line), 512, seed=9).production_rate.mean


@pytest.mark.parametrize(
    ("line", "wrong", "right"), [(WAITING, 0.074, 0.002), (BLOCKING, 0.102, 0.034)]
)
def test_a_failed_check_gives_the_simulated_figure(line, wrong, right):
    with pytest.warns(ResultWarning, match=f"for scrap it gives {wrong:.2f}|gives {wrong}") as met:
        result = analyze(line)
    assert result.method == "simulation" and result.notes == (str(met[0].message),)
    assert result.scrap_rate == pytest.approx(right, abs=0.001)
    assert 0 < result.half_widths["scrap_rate"] < 0.05 * max(right, 0.005)
    assert "±" in str(result) and result.notes[0] in str(result)

    with pytest.warns(ResultWarning, match="Leave out the method"):
        kept = analyze(line, method="aggregation")
    assert kept.method == "aggregation" and kept.notes
    assert kept.scrap_rate == pytest.approx(wrong, abs=0.001)


def test_a_table_with_long_repairs(restime):
    result = json.loads(restime("analyze", GEO4, "--cycle-time", "30s", "--json").stdout)
    assert result["scrap_rate"] == pytest.approx(0.030, abs=0.0015)
    assert result["method"] == "simulation" and result["half_widths"]["scrap_rate"] < 0.0015


def test_one_buffers_scrap_is_enough_to_fail():
    with pytest.warns(ResultWarning, match="scrap in buffer 1 "):
        assert analyze("ResidenceLine-v0").scrap_by_buffer[0] == pytest.approx(0.0188, abs=8e-4)


def test_a_passed_check_keeps_the_aggregation():
    result, alone = analyze("ResidenceClassC1-v0", 50), approximate("ResidenceClassC1-v0", 50)
    assert (result.method, result.transient.method) == ("aggregation",) * 2
    assert result.scrap_rate == alone.scrap_rate and not result.notes and alone.notes
    assert np.array_equal(result.transient.wip, alone.transient.wip)


def test_the_transient_is_checked_too():
    with pytest.warns(ResultWarning) as met:
        course = analyze(WAITING, 80).transient
    assert course.method == "simulation" and course.notes == (str(met[1].message),)
    true = evaluate(WAITING, make_policy("none", WAITING), 4000, 80, 0, trace=True).trace
    assert course.production_rate == pytest.approx(true.production_rate.mean, abs=0.04)
    assert course.scrap_rate.max() < 0.01 < approximate(WAITING, 80).transient.scrap_rate.max()


def test_the_dissertations_coupling_asks_for_its_method_even_on_a_small_line():
    line = Line.geometric([0.03] * 4, 0.15, 3)
    with pytest.warns(ResultWarning, match="for production"):
        result = analyze(line, coupling="independent")
    assert result.production_rate == approximate(line, coupling="independent").production_rate
    assert abs(result.production_rate / analyze(line).production_rate - 1) > 0.05
    with pytest.raises(InputError, match="leave one out"):
        analyze(line, method="exact", coupling="independent")
    with pytest.raises(InputError, match="Did you mean 'exact'"):
        analyze(line, method="exakt")


def test_large_buffers_are_simulated():
    result = analyze(Line.bernoulli((0.9, 0.8, 0.75), 100, 125))
    assert result.method == "simulation" and result.scrap_rate == pytest.approx(0.065, abs=0.004)


def test_a_simulation_that_cannot_settle_says_so(monkeypatch):
    monkeypatch.setattr("restime_baselines.analysis.simulated._WORK", 1e8)
    line = Line.geometric([1e-6] * 4, 1e-5, 30, 40)
    with pytest.warns(ResultWarning, match="too slow"):
        assert not analyze(line).converged
    with pytest.warns(ResultWarning, match="may miss the share"):
        lean_buffers(line)


def test_a_sweep_warns_once_and_its_chart_names_the_methods():
    with pytest.warns(ResultWarning, match="At capacity 3: .* results for 4 have notes") as met:
        results = sweep(BLOCKING, "capacity", (3, 4))
    assert len(met) == 1 and results[3].scrap_rate == pytest.approx(0.034, abs=0.001)
    figure = charts.sweep_chart(results, "capacity")
    assert [text.get_text() for text in figure.legends[0].texts] == ["simulation"]
    assert not figure.get_suptitle()
    assert "approximation" in charts.transient_chart(approximate(BLOCKING, 5)).get_suptitle()


@pytest.mark.parametrize(
    "line", [Line.bernoulli((0.9, 0.7, 0.85), 5, 6), BLOCKING.replace(capacity=8)]
)
def test_lean_buffers_keep_the_share_and_are_minimal(line):
    lean, needed = lean_buffers(line, 0.95), 0.95 * production(line)
    assert production(lean) >= needed
    for b in (b for b, n in enumerate(lean.capacity) if n > 1):
        smaller = [n - (k == b) for k, n in enumerate(lean.capacity)]
        assert production(line.replace(capacity=smaller)) < 1.002 * needed


def test_lean_buffers_that_miss_the_share_are_warned_of():
    line = Line.geometric([0.02] * 4, 0.1, 12)
    with pytest.warns(ResultWarning, match="lean buffers fail their check"):
        missed = lean_buffers(line, 0.9, coupling="independent")
    assert production(missed) < 0.9 * production(line) <= production(lean_buffers(line, 0.9))


def test_the_command_prints_the_method_the_intervals_and_the_notes(restime):
    save_line(BLOCKING, "line.json")
    printed = restime("analyze", "line.json", "--lean", 0.97, "--cycles", 40).stdout
    assert "simulation: with 95 % intervals" in printed
    assert re.search(r"they keep (9[7-9]|100)\.", printed)
    assert "Note: With lean buffers: The aggregation" in printed and "transient figures" in printed
    assert (
        "Note: At capacity 3:" in restime("analyze", "line.json", "--sweep", "capacity=3..3").stdout
    )
    run = restime(
        "analyze", "line.json", "--sweep", "capacity=3..3", "--method", "aggregation", "--json"
    )
    (row,) = json.loads(run.stdout)["sweep"]
    assert row["method"] == "aggregation" and row["notes"][0] in run.stderr
