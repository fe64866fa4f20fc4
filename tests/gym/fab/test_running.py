"""A fab as an environment and under `evaluate`: repeatability, memory, and what it reports."""

import copy
import functools
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from restime_baselines import make_policy
from restime_gym import InputError, evaluate
from restime_gym.events.kernel.records import ticks
from restime_gym.fab.batch import CannotKeepUpError
from restime_gym.fab.levers import NO_CONTROL, QTCR, TRIAGE
from restime_gym.interface.model import model_of
from restime_gym.policies.driver import Driver
from restime_gym.support import draws
from small_fabs import one_queue, random_fab

ID = "Fab-v0"
SEEDS = [3, 7, 23]  # a fab that keeps up, for each fate of a late lot
pytestmark = pytest.mark.filterwarnings("ignore::restime_gym.errors.ResultWarning")


def uncontrolled(fab, *sizes):
    return evaluate(fab, make_policy("none", fab), *sizes)


def started(fab, size=1):
    batch = model_of(fab).batch(size)
    batch.seed(draws.consecutive(0, size))
    batch.reset()
    return batch


@pytest.mark.parametrize("seed", SEEDS)
def test_results_do_not_depend_on_the_batch_the_threads_or_the_backend(seed, monkeypatch):
    def run(fab, count, threads=1, asked=False, backend="auto"):
        monkeypatch.setenv("RESTIME_THREADS", str(threads))
        policy = make_policy("qtcr", fab)
        if asked:
            policy.predict = functools.partial(policy.predict)
        samples = evaluate(fab, policy, count, "150 s", "50 s", backend=backend).samples
        # The samples of a ratio, such as the lead time, lean on all replications.
        names = ("reward", "production_rate", "consumption_rate", "scrap_rate", "late_rate", "wip")
        return {name: samples[name][:2].tolist() for name in names}

    fab = random_fab(seed)
    first = run(fab, 2)
    assert first["wip"][0] != first["wip"][1]
    assert first == run(fab, 40) == run(fab, 40, threads=3) == run(fab, 2, backend="numpy")
    assert first == run(fab, 2, asked=True) == run(fab.replace(interval=11), 2, asked=True)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(
    ("rule", "levers"), [("none", NO_CONTROL), ("qtcr", QTCR), ("triage", TRIAGE)]
)
def test_a_constant_action_is_the_compiled_rule(seed, rule, levers):
    fab, steps = random_fab(seed), 60
    envs, batch = gym.make_vec(ID, 4, line=fab), started(fab, 4)
    envs.reset(seed=0)
    for _ in range(steps):
        observations, _, _, _, info = envs.step(np.tile(levers, (4, len(fab.groups))))
        gains, _ = Driver(batch, make_policy(rule, fab)).run(ticks(fab.interval))
        assert np.array_equal(info["produced"], gains["produced"])
        assert info["lot_days"] == pytest.approx(gains["parts"] / ticks(86400))
        assert np.array_equal(observations, batch.observe())
    assert batch.plants.clock["produced"].all() and batch.plants.clock["late"].any()


@pytest.mark.parametrize("seed", SEEDS)
def test_the_details_add_up_and_the_reward_is_its_terms(seed):
    fab = random_fab(seed)
    env = gym.make(ID, line=fab, details=True, wip_weight=900, scrap_weight=2.5)
    group_of = [fab.names.index(step.group) for route in fab.routes for step in route.steps]
    env.action_space.seed(0)
    for episode in range(2):  # the second meets records that the first has left behind
        env.reset(seed=episode)
        for _ in range(50):
            _, reward, _, _, info = env.step(env.action_space.sample())
            waiting = np.bincount(group_of, info["waiting_by_step"], len(fab.groups))
            assert np.array_equal(waiting, info["occupancy"])
            assert info["late_by_limit"].sum() == info["scrapped"] == info["cost"]
            costs = 2.5 * info["cost"] + 900 * info["lot_days"]
            assert reward == pytest.approx(info["produced"] + info["worth_gained"] - costs)


@pytest.mark.parametrize("seed", SEEDS)
def test_an_environment_is_a_row_of_a_batch_and_passes_the_checker(seed):
    fab = random_fab(seed)
    env, envs = gym.make(ID, line=fab), gym.make_vec(ID, 3, line=fab)
    check_env(env.unwrapped, skip_render_check=True)
    env.reset(seed=12), envs.reset(seed=10), envs.action_space.seed(0)
    for _ in range(50):
        actions = envs.action_space.sample()
        alone, together = env.step(actions[2]), envs.step(actions)
        assert np.array_equal(alone[0], together[0][2]) and alone[1] == together[1][2]
        assert together[0] in envs.observation_space


@pytest.mark.parametrize("seed", SEEDS)
def test_copies_and_resets_in_mid_run_go_on_alike(seed):
    env = gym.make(ID, line=random_fab(seed))
    action = np.ones(env.action_space.shape, np.float32)

    def steps(one, count):
        return [(step[0].tolist(), step[1]) for step in map(one.step, [action] * count)]

    env.reset(seed=seed)
    beginning = steps(env, 20)
    twins = [copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
    rest = steps(env, 80)
    assert [steps(twin, 80) for twin in twins] == [rest, rest]
    env.reset(seed=seed)
    assert steps(env, 100) == beginning + rest


@pytest.mark.parametrize("action", [[np.nan, 0], [0], "go", [[0, 0], [0]]])
def test_an_invalid_action_is_refused(action):
    env = gym.make(ID, line=one_queue()).unwrapped
    env.reset(seed=0)
    with pytest.raises(InputError, match="-1 to 1"):
        env.step(action)


@pytest.mark.parametrize("late", ["count", "scrap", "rework"])
def test_memory_does_not_grow_with_time(late):
    steps = [{"group": "Etch", "time": 40, "spread": 30, "interval": 5}] * 3
    fab = one_queue(10, cv=0, tools=2, mtbf="1 h", mttr=20, repair_cv=0).replace(
        routes=[{"name": "A", "steps": steps}],
        limits=[{"route": "A", "start": 1, "end": 3, "time": 85}],
        late=late,
    )
    batch, sizes = started(fab), []
    for days in (1, 19):
        Driver(batch, make_policy("qtcr", fab)).run(ticks(days * 86400))
        sizes.append(sum(array.nbytes for array in batch.plants))
    assert sizes[0] == sizes[1] < 50_000
    assert batch.plants.clock["produced"][0] > 170_000 and batch.plants.clock["late"][0] > 100


def test_a_fab_that_lacks_capacity_is_refused_with_its_group():
    fab = one_queue("1 h", "50 min", mtbf="3 h", mttr="1 h")
    fab = fab.replace(groups=[{"name": "Spare"}, *fab.groups])
    for attempt in (lambda: uncontrolled(fab), lambda: gym.make(ID, line=fab)):
        with pytest.raises(CannotKeepUpError, match=r"need 111% .* 'Etch' .* Add tools"):
            attempt()


def with_setups(setup_time):
    """Each lot takes Litho for 10 min in one setup, and then for 10 min in another."""
    litho = [{"group": "Litho", "time": 600, "setup": s, "setup_time": setup_time} for s in "ab"]
    return one_queue("1 h", cv=0).replace(
        groups=[{"name": "Etch"}, {"name": "Litho"}],
        routes=[{"name": "A", "steps": [{"group": "Etch", "time": 60}, *litho]}],
    )


def overwhelmed():
    """A late lot goes back to Litho, and the trip from there is longer than the limit."""
    return with_setups(0).replace(
        limits=[{"route": "A", "start": 2, "end": 3, "time": 5}],
        travel=[{"time": 6}],
        late="rework",
    )


def test_a_fab_that_falls_behind_as_it_runs_is_stopped_with_its_group():
    with pytest.raises(CannotKeepUpError, match=r"after .* it holds .* 'Litho'\. Add tools"):
        uncontrolled(overwhelmed(), 2, "3000 d", 0)


def test_setups_can_be_what_a_fab_cannot_keep_up_with():
    # A hot lot every 2 h breaks each run, and loses Litho two setups of 50 min.
    fab = with_setups("50 min")
    litho = fab.routes[0].steps[1:]
    fab = fab.replace(
        routes=[{"name": "A", "steps": litho[:1]}, {"name": "B", "steps": litho[1:]}],
        orders=[*fab.orders, {"name": "Hot", "route": "B", "every": "2 h", "priority": 20}],
    )
    with pytest.raises(CannotKeepUpError, match=r"'Litho'\. .* setups"):
        uncontrolled(fab, 2, "3000 d", 0)
    with pytest.raises(CannotKeepUpError, match=r"'Litho'\. .* setups"):  # it holds no lot
        evaluate(fab, make_policy("triage", fab), 2, "3000 d", 0)


def test_a_queue_that_grows_slowly_is_noted():
    (note,) = [note for note in uncontrolled(overwhelmed(), 4, "10 d", 0).notes if "keep" in note]
    assert "the queue of the group 'Litho' grew by 239 lots" in note and "add tools" in note
    result = uncontrolled(with_setups(60))
    assert result.settled and result.notes == ()


def test_orders_that_end_are_noted():
    def notes(fab, cycles):
        return " ".join(uncontrolled(fab, 2, cycles, "10 h").notes)

    fab = one_queue().replace(orders=[{"name": "Few", "route": "A", "every": "2 h", "repeats": 50}])
    assert "last lot" not in notes(fab, "87 h")
    assert "1 of the orders, such as 'Few', released their last lot" in notes(fab, "89 h")
    assert "has no orders" in notes(fab.replace(orders=[], lots=[{"route": "A"}]), "1 h")
