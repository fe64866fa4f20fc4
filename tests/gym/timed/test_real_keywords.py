"""Describing, storing and drawing a line with hours, pauses, arrivals and belts."""

import pickle
import re

import gymnasium as gym
import numpy as np
import pytest

from plain_timed import random_real
from reference import SAMPLES
from restime_baselines import load_policy
from restime_gym import InputError, TimedLine, load_line, save_line
from restime_gym.policies.caps import Clause, PauseClause
from restime_gym.timed.hours import openings

ID = "Dairy-v0"
SAMPLE = SAMPLES / "v1" / "real-line.toml"
BREAK = {"at": "10:00", "length": "15 min"}


def small(**keywords):
    return TimedLine(**{"process_time": [5, 5], "capacity": 4} | keywords)


@pytest.mark.parametrize(
    ("text", "spans"),
    [
        ("24/7", [(0, 168)]),
        ("Mon-Fri", [(0, 120)]),
        ("Mon 6-14, 14-22; Saturday 06:00 to 10:30", [(6, 22), (126, 130.5)]),
        ("Sun-Mon 22:00-06:00", [(22, 30), (166, 174)]),
        ("Tue 10:00-06:00", [(34, 54)]),
        ("6-22 Mon, 6-14 Sat", [(6, 22), (126, 134)]),
    ],
)
def test_hours_as_plants_write_them(text, spans):
    assert np.array_equal(np.divide(openings(small(hours=text).hours), 3600), spans)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"hours": "2 shifts"}, "hours is '2 shifts'; give such as 'Mon-Fri 06:00-22:00"),
        ({"hours": "Mon-Fri 9-5"}, "'9-5'; write it .* as 09:00-17:00 or 09:00-05:00"),
        ({"hours": "6-22 Mon-Fri and Sat 6-14"}, "put the days before their times"),
        ({"pauses": BREAK}, "pauses is .* give a list"),
        ({"pauses": [{"at": "10:00"}]}, "pause 1: length is missing"),
        ({"pauses": [BREAK, BREAK | {"every": "4 h"}]}, "pause 2: give either at"),
        ({"pauses": [BREAK | {"stations": ["Oven"]}]}, "station is 'Oven'.* S1, S2"),
        ({"pauses": [BREAK | {"station": 2}]}, "Did you mean 'stations'"),
        ({"pauses": [{"every": "4 h", "start": "10:00", "length": 60}]}, "time of day as at"),
        ({"pauses": [BREAK], "hours": "14-22"}, "15 min from 10:00 lie outside the hours"),
        ({"pauses": [BREAK], "hours": "10:00-10:15"}, "pauses leave S1 no time"),
        ({"pauses": [BREAK, {"every": "97 min", "length": 60}]}, "over a year to repeat"),
        ({"fails": "work"}, "Did you mean 'working'"),
        ({"late": "rework"}, "Choose from: scrap, count"),
        ({"run_out": "no"}, "give true or false"),
        ({"transit": [None, 0]}, "transit of station 2 is 0"),
        ({"short_mtbf": 60, "short_mttr": 5}, "give its only kind of stop as mtbf"),
        (
            {"mtbf": 99, "repair_times": [60, 120]},
            "a list of lengths, or 'none', for each",
        ),
        ({"mtbf": 99, "repair_times": [[60, 120]]}, "for each of the 2 stations"),
        ({"listed_stops": [{"start": 0, "length": 5}]}, "listed stop 1: station is missing"),
    ],
)
def test_bad_input_names_the_field_and_the_cure(keywords, message):
    with pytest.raises(InputError, match=message):
        small(**keywords)


def test_a_new_log_brings_its_own_mean_unless_another_was_given():
    line = small(mtbf=100, repair_times=[[10, 30], [10, 30]], mttr=[None, 5])
    assert line.replace(repair_times=[[100, 300], [100, 300]]).mttr == (200, 5)
    assert line.replace(repair_times=None).mttr == (20, 5)


def test_the_stored_line_and_rule():
    line = load_line(SAMPLE)
    assert line.pauses[0].at == "02:00" and line.pauses[1].stations == (3,)
    assert (line.transit, line.mttr, line.late) == ((None, 720, None), (600, None, 600), "count")
    rule = load_policy(SAMPLES / "v1" / "policies" / "timed-pauses.npz")
    assert rule.line == line and rule.restarts == {0: 2} and Clause(1, 2, 1, 20) in rule.clauses
    assert rule.pause_clauses == [PauseClause(1, 2, 600, 10)]


@pytest.mark.parametrize("seed", range(8))
def test_every_way_of_storing_it_gives_it_back(tmp_path, seed):
    line = random_real(seed) if seed else load_line(SAMPLE)
    for name in ("line.toml", "line.json"):
        save_line(line, tmp_path / name)
        assert load_line(tmp_path / name) == line
    assert line.replace() == pickle.loads(pickle.dumps(line)) == line
    env = gym.make(ID, line=line)
    assert gym.make(env.spec.from_json(env.spec.to_json())).unwrapped.line == line
    env.reset(seed=0), env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(60)]
    for action in actions[:20]:
        env.step(action)
    twin = pickle.loads(pickle.dumps(env))
    assert all(np.array_equal(env.step(a)[0], twin.step(a)[0]) for a in actions[20:])


def test_frames_show_the_time_of_day_a_pause_and_a_belt():
    line = small(
        process_time=[10, 5, 5],
        transit=[None, 95, None],
        max_residence=[None, 60],
        late="count",
        hours="Sun 23:00-01:00",
        pauses=[{"at": "23:58", "length": "10 min", "stations": 3}],
        capacity=50,
        interval="62 min",
    )
    frames = []
    for mode in ("ansi", "rgb_array"):
        env = gym.make(ID, line=line, render_mode=mode)
        env.reset(seed=0), env.step([1])
        frames.append(env.render())
    text = re.sub(r"\x1b.*?m", "", frames[0])
    assert text.startswith("Mon 00:02:00") and "   late 0" in text and "[late late" in text
    assert "S2 ■ working  10 on the belt" in text and "S3 ■ paused" in text
    assert (frames[1] == (0x8F, 0x4A, 0x73)).all(axis=2).sum() > 1500  # more than in the key


def test_the_commands_take_such_a_file(restime):
    shown = restime("compare", SAMPLE, "--policies", "none,workload", "--replications", 4).output
    assert re.search(r"lead time +late\n", shown)
    assert "Mon 22:00:30" in restime("show", SAMPLE, "--cycles", 2, "--fps", 1000).output
