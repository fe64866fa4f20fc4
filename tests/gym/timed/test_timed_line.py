"""Describing a timed line, and storing it."""

from datetime import timedelta

import pytest

from plain_timed import random_timed
from reference import SAMPLES
from restime_baselines import make_policy
from restime_gym import InputError, TimedLine, evaluate, load_line, random_lines, save_line
from restime_gym.catalog import TIMED_LINES


def test_defaults_and_spellings():
    line = TimedLine(process_time=["1.5 min", timedelta(seconds=30), 45], capacity=3)
    assert (line.process_time, line.parallel, line.mtbf) == ((90, 30, 45), (1, 1, 1), (None,) * 3)
    assert line.limits == () and line.names == ("S1", "S2", "S3")
    limited = line.replace(windows=[(1, 3, "1 h"), (2, 3, "0:10:00")])
    assert limited == line.replace(max_residence=[None, 600], windows=[(1, 3, 3600)])
    assert limited.limits == ((1, 3, 3600), (2, 3, 600)) and limited.step_time == 30
    assert line.replace(batch=2).min_batch == (2, 2, 2)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"process_time": 5}, "process_time needs a list"),
        ({"process_time": [5, "soon"]}, "process_time of station 2 is 'soon'; give a time"),
        ({"process_time": [5, 0]}, "process_time of station 2"),
        ({"capacity": None}, "capacity is missing"),
        ({"capacity": -1}, "capacity is -1"),
        ({"capacity": 10**9}, "at most 20,000,000"),
        ({"paralel": 2}, "Did you mean 'parallel'"),
        ({"parallel": [1, 2, 3]}, "parallel has 3 values"),
        ({"mtbf": "1 h"}, "mttr of S1 is missing"),
        ({"mttr": "1 h"}, "mtbf is missing"),
        ({"good_share": 0}, "good_share is 0"),
        ({"process_cv": float("nan")}, "process_cv is nan"),
        ({"batch": [1, 2], "min_batch": [1, 3]}, "min_batch of station 2"),
        ({"batch": [1, 6]}, "S2 needs 6 parts .* raise the capacity"),
        ({"batch": [3, 5], "capacity": 3}, "S2 needs 5 parts .* blocked with 4"),
        ({"batch": [1, 5], "max_residence": 19}, "would wait 20 s .* lower min_batch"),
        ({"min_residence": 9, "max_residence": 8}, "max_residence of buffer 1: 8 s .* too short"),
        ({"process_time": [5, 60, 5], "windows": [(1, 3, 59)]}, "windows: 59 s .* too short"),
        ({"windows": [(2, 1, 5)]}, "from a station to a later one"),
        ({"process_time": [0.001] * 2, "interval": "30 days"}, "give an interval"),
    ],
)
def test_bad_input_names_the_field_and_the_cure(keywords, message):
    with pytest.raises(InputError, match=message):
        TimedLine(**{"process_time": [5, 5], "capacity": 4} | keywords)


@pytest.mark.parametrize(
    "keywords",
    [
        {"batch": [1, 5], "capacity": 4, "max_residence": 20},
        {"batch": [1, 5], "capacity": 0, "parallel": [5, 1]},
        {"batch": [4, 4], "capacity": 0},
        {"batch": [3, 5], "capacity": 4},
    ],
)
def test_a_load_that_can_just_gather_runs(keywords):
    line = TimedLine([5, 5], **keywords)
    assert evaluate(line, make_policy("none", line), 2).production_rate.mean > 100


def test_no_line_that_is_taken_jams_for_good():
    for line in (random_timed(seed) for seed in range(200, 300)):
        result = evaluate(line, make_policy("none", line), 2, "10 min", "1 h")
        assert result.consumption_rate.mean > 0, line


@pytest.mark.parametrize("suffix", [".toml", ".json"])
def test_files_hold_it(tmp_path, suffix):
    for line in [*TIMED_LINES.values(), random_timed(1), TimedLine([1 / 3, 2], 0)]:
        save_line(line, tmp_path / f"line{suffix}")
        assert load_line(tmp_path / f"line{suffix}") == line
    assert load_line(SAMPLES / "v1" / f"timed-line{suffix}") == TIMED_LINES["Bakery-v0"]


def test_a_typed_file(tmp_path):
    path = tmp_path / "line.toml"
    path.write_text('process_time = ["2 min", 30]\ncapacity = 3\nmtbf = ["none", "1 h"]\nmttr = 9')
    assert load_line(path, scrap_weight=2) == TimedLine(
        [120, 30], 3, mtbf=[None, 3600], mttr=9, scrap_weight=2
    )
    with pytest.raises(InputError, match="is a timed line"):
        load_line(path, cycle_time=5)


def test_the_random_family():
    lines = random_lines("timed", 300, seed=4)
    assert lines[:5] == random_lines("timed", 5, seed=4) != random_lines("timed", 5, seed=5)
    assert all(line.limits for line in lines) and {line.stations for line in lines} == {
        *range(2, 7)
    }
    assert random_lines("timed", 1, machines=40)[0].stations == 40
    for line in lines[:12]:
        made = evaluate(line, make_policy("none", line), 8).production_rate.mean
        assert 0.3 < made / (3600 * min(line.rates)) < 1.1
