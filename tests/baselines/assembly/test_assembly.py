import contextlib
import itertools
import os
import random
import signal
import sys
import threading
from dataclasses import replace
from functools import partial

import gymnasium as gym
import numpy as np
import pytest

from plain_schedule import check_schedule
from reference import ASSEMBLY
from restime_baselines.assembly import cpsat, make_dispatcher, repair, rescheduling
from restime_baselines.assembly.search import local_search
from restime_gym import InputError
from restime_gym.assembly import (
    Failure,
    Schedule,
    Task,
    load_schedule,
    play,
    save_schedule,
    synthetic_schedule,
)
from restime_gym.assembly.episodes import compare_dispatch
from restime_gym.assembly.generator import long_failure, short_failures

EXAMPLE, FAILURE = load_schedule(ASSEMBLY), Failure("M62", 3167, 240)
ID = "AssemblyRecovery-v0"


def checked(master, result, past=()):
    """Both schedules obey the rules, say the truth about themselves, and the repair is no worse."""
    frozen = [task for task in result.before.tasks if task.start < result.failure.at]
    scores = []
    for played in (result.before, result.after):
        delay, broken = check_schedule(master, played.tasks, [*past, result.failure], frozen)
        assert played.delay == pytest.approx(delay, abs=1e-3)
        assert {(task.lot, task.operation) for task in played.violations} == broken
        scores.append((len(broken), round(delay, 3)))
    assert scores[1] <= scores[0]
    return scores


def test_the_published_example():
    before, after = checked(EXAMPLE, repair(EXAMPLE, FAILURE, time_limit=0))
    assert before == (0, pytest.approx(1967.3, abs=0.3))  # Table 6.3, whose times are rounded
    assert after <= (0, 556.0)


def test_the_checker_catches_broken_schedules():
    tasks = list(play(EXAMPLE, [FAILURE]).tasks)
    for wrong, message in (
        (tasks[1:], "each lot once"),
        (list(EXAMPLE.tasks), "downtime"),
        ([replace(tasks[0], start=3200, finish=3242.5), *tasks[1:]], "no overlap"),
        ([replace(tasks[0], machine="M1"), *tasks[1:]], "qualification"),
    ):
        with pytest.raises(AssertionError, match=message):
            check_schedule(EXAMPLE, wrong, [FAILURE])


def test_a_full_size_instance_is_feasible_and_absorbs_short_failures():
    master = synthetic_schedule(3)
    assert [len(master.machines_at(op)) for op in master.operations] == [11, 3, 8, 15]
    assert len({task.group for task in master.tasks}) == 20
    assert master.throughput(3 * 7 * 24 * 60) == 528 > sum(t.operation == "4" for t in master.tasks)
    assert check_schedule(master, master.tasks, [Failure("M1", 0, 0)]) == (0, set())
    assert play(master).tasks == master.tasks == synthetic_schedule(3).tasks
    failures = short_failures(master, 0)
    played = play(master, failures)
    assert played.delay == pytest.approx(check_schedule(master, played.tasks, failures)[0])
    assert 0 < np.mean([task.delay > 0 for task in played.tasks]) < 0.25


@pytest.mark.parametrize("seed", range(16))
def test_repairs_of_random_failures_obey_every_rule(seed):
    master = synthetic_schedule(seed, lots=40, machines=(3, 2, 2, 3)[: 2 + seed % 3], groups=5)
    failure = replace(long_failure(master, "12"[seed % 2], seed), resumes=seed % 4 == 3)
    past = [f for f in short_failures(master, seed, 500) if f.end < failure.at]
    result = repair(master, failure, past=past, time_limit=0.6 * (seed < 4))
    checked(master, result, past)


def tiny_schedule(seed):
    draw, tasks = random.Random(seed), []
    for machine in "AB":
        free = 0
        for _ in range(3):
            times = {
                name: draw.randint(5, 30) for name in "AB" if name == machine or draw.random() < 0.8
            }
            start = free + draw.randint(6, 12)
            free = start + times[machine]
            own = {
                "group": draw.choice("xy"),
                "times": times,
                "deadline": start + draw.randint(0, 60),
            }
            tasks.append(
                Task(f"L{len(tasks)}", machine, max(start - 20, 0), start, free, free + 2, **own)
            )
    return Schedule(tasks, {("", "x", "y"): 6, ("A", "y", ""): 3})


def best_by_brute_force(master, repaired_at, maintenance=None):
    best = (99, 0)
    for order, cut in itertools.product(itertools.permutations(master.tasks), range(7)):
        broken = delay = 0
        for name, tasks in (("A", order[:cut]), ("B", order[cut:])):
            _, free, tool = master.machines[name]
            free = max(free, repaired_at * (name == "A"))
            for task in tasks:
                change = master.conversion(name, tool, task.group)
                start = max(free + change, task.ready)
                if maintenance and name == maintenance.machine and free < maintenance.end:
                    fits = start + task.times.get(name, 0) <= maintenance.at
                    start = start if fits else max(start, maintenance.end + change)
                free, tool = start + task.times.get(name, 1e6), task.group
                broken += (start > task.deadline) + 99 * (name not in task.times)
                delay += max(free - task.due, 0)
        best = min(best, (broken, delay))
    return best


@pytest.mark.parametrize("seed", range(6))
def test_each_search_alone_finds_the_optimum_of_a_tiny_instance(seed, monkeypatch):
    master, failure = tiny_schedule(seed), Failure("A", 0, 70)
    best = best_by_brute_force(master, 70)
    assert checked(master, repair(master, failure, time_limit=0))[1] == best
    monkeypatch.setattr(rescheduling, "local_search", lambda problem, start, *_, **__: start)
    assert checked(master, repair(master, failure, time_limit=60))[1] == best


@pytest.mark.parametrize("seed", range(6))
def test_each_search_alone_finds_the_optimum_around_maintenance(seed, monkeypatch):
    master, stops = tiny_schedule(seed), [Failure("A", 0, 70), Failure("B", 45, 25, planned=True)]
    result = repair(master, stops, time_limit=0)
    assert checked(master, result, stops[1:])[1] == best_by_brute_force(master, 70, stops[1])
    master = Schedule(master.tasks)  # CP-SAT leaves out the tool change after maintenance
    monkeypatch.setattr(rescheduling, "local_search", lambda problem, start, *_, **__: start)
    result = repair(master, stops, work_limit=5)
    assert checked(master, result, stops[1:])[1] == best_by_brute_force(master, 70, stops[1])


@pytest.mark.parametrize("seed", range(4))
def test_the_hint_is_a_whole_solution(seed, monkeypatch):
    from ortools.sat.python import cp_model

    delays = []

    def improve(problem, hint, *_):
        shuffled = [random.Random(seed).sample(own, len(own)) for own in hint]
        model, solver = cpsat._Model(problem, shuffled).cp, cp_model.CpSolver()
        assert sorted(model.proto.solution_hint.vars) == list(range(len(model.proto.variables)))
        solver.parameters.fix_variables_to_their_hinted_value = True
        solver.parameters.num_workers = 1
        assert solver.solve(model) == cp_model.OPTIMAL
        delays.append(solver.objective_value)
        return hint

    monkeypatch.setattr(cpsat, "improve", improve)
    monkeypatch.setattr(rescheduling, "local_search", lambda problem, start, *_, **__: start)
    master = synthetic_schedule(seed, lots=30, machines=(3, 2), groups=4)
    failure = long_failure(master, "1", seed)
    repair(master, [failure, Failure("M2", failure.at + 150, 60, planned=True)], work_limit=1)
    assert delays and min(delays) > 0


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("interruptible", [True, False])
def test_ctrl_c_stops_the_solver(interruptible, monkeypatch):
    from ortools.sat.python import cp_model

    def solve(solver, model, real=cp_model.CpSolver.solve):
        threading.Timer(0.1, os.kill, (os.getpid(), signal.SIGINT)).start()
        statuses.append(real(solver, model))
        return statuses[-1]

    statuses, master = [], synthetic_schedule(0, lots=60, machines=(3,), groups=6)
    monkeypatch.setattr(cp_model.CpSolver, "solve", solve)
    monkeypatch.setattr(rescheduling, "local_search", partial(local_search, rounds=1))
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with contextlib.nullcontext() if interruptible else pytest.raises(KeyboardInterrupt):
            result = repair(
                master, Failure("M1", 100, 900), time_limit=1e5, interruptible=interruptible
            )
            before, after = checked(master, result)
            assert result.interrupted and after < before
    finally:
        signal.signal(signal.SIGINT, handler)
    assert statuses in ([cp_model.FEASIBLE], [cp_model.UNKNOWN])


def test_an_interrupted_lot_starts_again_or_resumes():
    master = Schedule([Task("L1", "A", 0, 0, 50, 50)])
    assert play(master, [Failure("A", 20, 100)]).tasks[0].finish == 170
    assert play(master, [Failure("A", 20, 100, resumes=True)]).tasks[0].finish == 150
    assert play(master, [Failure("A", 50, 100)]).delay == 0


def test_a_schedule_saves_and_loads_equal(tmp_path):
    master = synthetic_schedule(0, lots=60)
    master = master.with_tasks(replace(t, lot=f"={t.lot} é") for t in master.tasks)
    save_schedule(master, tmp_path / "a.csv", tmp_path / "tools.csv")
    loaded = load_schedule(tmp_path / "a.csv", tmp_path / "tools.csv")
    assert sorted(map(repr, loaded.tasks)) == sorted(map(repr, master.tasks))
    assert loaded.conversions == master.conversions
    assert ",'=L1 é," in (tmp_path / "a.csv").read_text("utf-8")


@pytest.mark.parametrize("text", ["A;B:12,5", "A | B: 12.5", "A B:12.5", "A, B:12.5", "A,B:12,5"])
def test_ways_to_list_qualified_machines(tmp_path, text):
    (tmp_path / "a.csv").write_text(
        f'machine,lot,start,finish,qualified\nA,1,0,10,"{text}"\nB,2,0,5,\n'
    )
    assert [t.times for t in load_schedule(tmp_path / "a.csv").tasks] == [
        {"A": 10, "B": 12.5},
        {"A": 5, "B": 5},
    ]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("L372", "L406", "row 3, column lot: 'L406' is listed twice"),
        ("3273.5", "3200", "row 3, column finish: '3200' is not after the start"),
        ("3273.5", "3360", "row 4, column start: .* while M59 runs L372"),
        ("3119", "3180", "row 2, column ready"),
        ("3119", "soon", "row 2, column ready: 'soon' is not a number"),
        (
            "due\nM59,L406,3119,3173,3215.5,3216",
            "due,qualified\nM59,L406,3119,3173,3215.5,3216,M59;M61",
            "row 2, column qualified: .* unknown machine, 'M61'",
        ),
        (
            "due\nM59,L406,3119,3173,3215.5,3216",
            "due,window\nM59,L406,3119,3173,3215.5,3216,60",
            "row 2, column window",
        ),
    ],
)
def test_a_bad_cell_is_named(tmp_path, old, new, message):
    (tmp_path / "a.csv").write_text(ASSEMBLY.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        load_schedule(tmp_path / "a.csv")


def test_the_baselines_score_in_the_environment_as_on_the_schedule():
    env, delays = gym.make(ID, schedule=ASSEMBLY), {}
    for name in ("keep", "edd", "repair"):
        policy, state, total, over = make_dispatcher(name, env), None, 0, False
        observation, _ = env.reset(options={"failure": FAILURE})
        while not over:
            action, state = policy.predict(observation, state)
            assert env.unwrapped.action_masks()[action]
            observation, reward, over, _, _ = env.step(action)
            total += reward
        delays[name] = check_schedule(EXAMPLE, env.unwrapped.dispatched, [FAILURE])[0]
        assert total == pytest.approx(-delays[name] / 60)
    assert delays["keep"] == 1967.5 and delays["repair"] <= min(delays["edd"], 572.9)


def test_random_actions_give_feasible_schedules():
    master = synthetic_schedule(0, lots=12, machines=(3,), groups=4)
    env = gym.make(ID, schedule=master).unwrapped
    env.action_space.seed(0)
    for seed in range(30):
        observation, over = env.reset(seed=seed)[0], False
        while not over:
            observation, _, over, _, _ = env.step(env.action_space.sample())
            assert observation in env.observation_space
        begun = [task for task in play(master, [env.failure]).tasks if task.start < env.failure.at]
        check_schedule(master, begun + env.dispatched, [env.failure], begun)


def test_maskable_ppo_trains_and_is_compared():
    from sb3_contrib import MaskablePPO

    env = gym.make(ID)
    model = MaskablePPO("MlpPolicy", env, n_steps=64, n_epochs=1, seed=0).learn(128)
    policies = {name: make_dispatcher(name) for name in ("keep", "repair")} | {"agent": model}
    result = compare_dispatch(env.unwrapped, policies, 6)
    assert result.difference("repair").mean > 0 > result.difference("agent").mean


def test_the_environment_refuses_a_plan_with_downtime():
    plan = load_schedule(ASSEMBLY).with_downtime([Failure("M62", 9000, 10)])
    with pytest.raises(InputError, match="holds downtime"):
        gym.make("AssemblyRecovery-v0", schedule=plan)
