"""Starting from a state of the floor, and giving one back."""

import contextlib
import json
import pickle

import gymnasium as gym
import numpy as np
import pytest

import small_fabs
from plain_timed import random_real, random_timed
from reference import SAMPLES
from restime_baselines import make_policy
from restime_gym import Fab, FloorState, InputError, TimedLine, evaluate, load_state, save_state
from restime_gym.envs.single import LineEnv
from restime_gym.envs.vector import LineVectorEnv
from small_fabs import random_fab, with_shared_loads

LINES = {"timed": random_timed, "real": random_real, "fab": random_fab}
OVEN = TimedLine(
    ["10 min", "4 min"],
    5,
    parallel=[1, 2],
    mtbf=[None, "1000 h"],
    mttr=[None, "20 min"],
    max_residence="30 min",
    names=["Mixer", "Oven"],
    interval="1 min",
)


def running(line, seed, steps):
    env = LineEnv(line)
    seen, _ = env.reset(seed=seed)
    env.action_space.seed(seed)
    for _ in range(steps):
        seen, *_ = env.step(np.maximum(env.action_space.sample(), env.action_space.sample()))
    return env, seen


def some_lines(kind, count, change=lambda line: line):
    """With their seeds. Some random lines cannot keep up, or can meet a limit only by chance."""
    found = []
    for seed in range(10 * count):
        with contextlib.suppress(InputError):
            found.append((seed, LineEnv(change(LINES[kind](seed))).line))
        if len(found) == count:
            return found
    raise AssertionError("Too few lines can run.")


def without_chance(line):
    if isinstance(line, TimedLine):
        gone = dict.fromkeys(("mtbf", "mttr", "short_mtbf", "short_mttr", "repair_times"))
        if line.listed_stops:
            gone |= {"mtbf": "100 d", "mttr": "1 s"}
        return line.replace(process_cv=0, good_share=1, arrival_cv=0, **gone)
    return small_fabs.without_chance(line)


@pytest.mark.parametrize("kind", LINES)
def test_a_state_given_back_has_the_same_observation_and_state(kind):
    for seed, line in some_lines(kind, 25):
        env, seen = running(line, seed, 3 * (seed % 13))
        state = FloorState.from_dict(json.loads(json.dumps(env.floor_state().to_dict())))
        other = LineEnv(line)
        again, _ = other.reset(seed=99, options={"state": state})
        assert again == pytest.approx(seen, abs=1e-6), seed
        assert other.floor_state().to_dict() == env.floor_state().to_dict(), seed


@pytest.mark.parametrize("kind", LINES)
def test_without_chance_it_has_the_same_future(kind):
    lines = some_lines(kind, 60 if kind == "fab" else 15, without_chance)
    if kind == "fab":  # in these, a batch shares its tool with lots that cascade
        lines += [(seed, without_chance(random_fab(seed))) for seed in (277, 434, 656)]
        lines += some_lines(
            kind, 25, lambda fab: without_chance(with_shared_loads(fab, fab.machines))
        )
    for seed, line in lines:
        env, _ = running(line, seed, 5 + 2 * (seed % 23))
        other = LineEnv(line)
        other.reset(seed=99, options={"state": env.floor_state()})
        for _ in range(30):
            action = env.action_space.sample()
            ours, theirs = other.step(action), env.step(action)
            assert ours[0] == pytest.approx(theirs[0], abs=1e-6), seed
            assert ours[1] == pytest.approx(theirs[1]), seed


def totals(envs, steps):
    action = np.ones(envs.action_space.shape, np.float32)
    infos = [envs.step(action)[4] for _ in range(steps)]
    return np.array([sum(info[name] for info in infos) for name in ("produced", "scrapped")])


@pytest.mark.parametrize(("kind", "seed"), [("real", 2), ("real", 8), ("fab", 3), ("fab", 4)])
def test_new_futures_are_distributed_as_those_that_really_follow(kind, seed):
    """Over many states, the run's own future is the reference for each way of restarting."""
    line, count = LINES[kind](seed), 100
    envs, restarted, copied = (LineVectorEnv(count, line) for _ in range(3))
    envs.reset(seed=seed)
    totals(envs, 15)
    restarted.reset_each(1000, [{"state": envs.floor_state(row)} for row in range(count)])
    copied.reset_each(2000, [{"copy_of": envs, "row": row} for row in range(count)])
    real = totals(envs, 4)
    for other in (restarted, copied):
        errors = totals(other, 4) - real
        assert (abs(errors.mean(axis=1)) <= 3.5 * errors.std(axis=1) / count**0.5).all()


def test_copies_share_the_state_and_not_the_future():
    env, seen = running("Bakery-v0", 0, 200)
    before = env.floor_state()
    envs = gym.make_vec("Bakery-v0", 8)
    copies, _ = envs.reset(seed=1, options={"copy_of": env})
    assert (copies == seen).all() and envs.unwrapped.floor_state(5) == before
    first = totals(envs, 300)
    assert len(set(first[0])) > 2 and env.floor_state() == before
    envs.reset(seed=1, options={"copy_of": env})
    assert (totals(pickle.loads(pickle.dumps(envs.unwrapped)), 300) == first).all()
    with pytest.raises(InputError, match="the same line"):
        gym.make("Bottling-v0").reset(options={"copy_of": env})


def test_a_copy_forgets_every_time_that_was_drawn_ahead():
    """One lot is in a cascading tool, one travels, and a tool is in maintenance."""
    plan = {"every": 1000, "first": 0, "time": 100, "cv": 1}
    groups = [{"name": "A"}, {"name": "B", "location": "far"}, {"name": "C", "maintenance": [plan]}]
    routes = [
        {"name": "cascade", "steps": [{"group": "A", "time": 100, "cv": 1, "interval": 1}]},
        {"name": "travel", "steps": [{"group": "B", "time": 0.001}, {"group": "A", "time": 0.001}]},
        {"name": "service", "steps": [{"group": "C", "time": 0.001}]},
    ]
    travel = [{"origin": "far", "time": 100, "cv": 1}]
    for route in routes:
        fab = Fab(groups, routes, lots=[{"route": route["name"]}], travel=travel, interval=5)
        env, _ = running(fab, 3, 1)
        assert len(env.floor_state().parts) == 1
        envs = LineVectorEnv(2000, fab)
        envs.reset(seed=0, options={"copy_of": env})
        assert totals(envs, 20)[0].mean() == pytest.approx(1 - np.exp(-1), abs=0.035)


def down_after(state, steps):
    envs = LineVectorEnv(20, OVEN, details=True)
    envs.reset(seed=0, options={"state": state})
    infos = [envs.step(np.full((20, 1), -1.0))[4] for _ in range(steps)]
    return [set(info["machines_up"][:, 1]) for info in infos], [set(i["produced"]) for i in infos]


def test_a_repair_ends_when_it_is_said_to():
    state = FloorState(machines=[{"station": "Oven", "down": "12 min", "back_in": "2.5 min"}])
    assert down_after(state, 4)[0] == [{1}, {1}, {2}, {2}]


def test_known_maintenance_waits_for_the_load_and_then_takes_its_time():
    parts = [{"station": "Oven", "status": "running", "time": "1 min", "machine": 1}]
    parts += [{"station": "Oven", "time": "1 min"}]
    stops = [{"station": "Oven", "machine": m, "length": "10 min"} for m in (1, 2)]
    produced = down_after(FloorState(parts, maintenance=stops), 20)[1]
    assert [minute for minute, counts in enumerate(produced, 1) if counts != {0}] == [3, 14]


def test_a_machine_in_maintenance_is_drawn_as_down():
    env = LineEnv(OVEN, render_mode="ansi")
    env.reset(options={"state": FloorState(maintenance=[{"station": "Mixer", "length": 60}])})
    assert "down" in env.render()


@pytest.mark.filterwarnings("ignore:The run .* has not settled")
def test_evaluate_starts_from_a_state():
    state = FloorState([{"station": "Oven", "time": "5 min", "count": 5}])
    policy = make_policy("kanban", OVEN, caps=[1])
    rates = [
        evaluate(OVEN, policy, 4, "13 min", 0, start=start).production_rate.mean * 13 / 60
        for start in (None, state, {"state": state})
    ]
    assert rates == pytest.approx([0, 5, 5])


def test_a_state_is_saved_and_an_old_file_opens(tmp_path):
    fab = random_fab(3)
    state = running(fab, 3, 20)[0].floor_state()
    save_state(state, tmp_path / "a.json")
    assert load_state(tmp_path / "a.json", fab) == state and len(state.parts) > 3
    stored = load_state(SAMPLES / "v1" / "state.json", OVEN)
    assert [(part.name, part.time) for part in stored.parts] == [("A17", 1200), ("A16", 900)]
    assert stored.machines[0].down == 720 and stored.maintenance[0].start == 3600


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"parts": [{"station": "Oven", "time": -1}]}, "parts, entry 1: time is -1"),
        ({"parts": [{"sation": "Oven"}]}, "Did you mean 'station'"),
        ({"parts": [{"station": "Oven", "time": 1, "count": 10**9}]}, "at most 200,000"),
        ({"parts": [{"station": "Oven", "status": "running", "count": 3}]}, "2 × 1 places"),
        ({"parts": [{"station": "Oven", "time": 5, "limits": [(1, 3, 5)]}]}, "no limit from"),
        ({"machines": [{"station": "Oven", "down": 1, "machine": 3}]}, "no machine 3"),
        ({"machines": [{"station": "Mixer", "down": 1}]}, "no repair time for Mixer"),
        ({"machines": [{"station": "Oven", "serviced": 1}]}, "no plan of maintenance"),
        ({"maintenance": [{"station": "Oven"}]}, "length is missing"),
    ],
)
def test_an_impossible_state_is_named(keywords, message):
    with pytest.raises(InputError, match=message):
        LineEnv(OVEN).reset(options={"state": keywords})


def test_only_the_event_core_has_a_floor_state():
    with pytest.raises(InputError, match="Only a timed line or a fab"):
        LineEnv().floor_state()
