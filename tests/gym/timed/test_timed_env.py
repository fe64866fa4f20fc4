"""A timed line's environment."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from plain_timed import random_timed
from restime_baselines import make_policy
from restime_gym import InputError, TimedLine, evaluate
from restime_gym.catalog import TIMED_LINES
from restime_gym.interface.model import model_of

ID = "FabSegment-v0"


def seen(env, observation):
    return dict(zip(env.unwrapped.observation_labels, observation.tolist(), strict=True))


def test_the_observation_of_a_line_with_no_chance_in_it():
    line = TimedLine(
        [10, 1000],
        4,
        parallel=[2, 1],
        batch=[1, 2],
        min_residence=15,
        max_residence=80,
        interval=45,
    )
    env = gym.make(ID, line=line, details=True)
    env.reset(seed=0)
    observation, reward, _, _, info = env.step([1])
    # Pairs finish at 10, 20, 30 and 40 s, and the first went into S2 at 25.
    waiting = "parts waiting for S2"
    assert {
        label: value for label, value in seen(env, observation).items() if value
    } == pytest.approx(
        {
            "parts from S1 to S2": 1,
            "S1: up": 1,
            "S1: blocked": 1,
            waiting: 1,
            "parts not yet ready for S2": 2 / 6,
            **{
                f"{waiting} with {k} to {k + 1} eighths of the limit left": 2 / 6 for k in (5, 6, 7)
            },
            "S2: up": 1,
            "S2: busy": 1,
            "S2: progress of its furthest load": 0.02,
        }
    )
    assert reward == 0 and info["occupancy"].tolist() == [6]
    env.step([-1])
    _, reward, _, _, info = env.step([-1])
    assert (reward, info["scrapped_by_buffer"].tolist(), info["caps"].tolist()) == (-6, [6], [0])


def test_the_time_down_grows_while_a_machine_is_down():
    env = gym.make(
        ID, line=TimedLine([5, 5], 3, mtbf=[None, 0.001], mttr=100, repair_cv=0, interval=50)
    )
    env.reset(seed=0)
    shown = seen(env, env.step([0])[0])
    assert (shown["S2: up"], shown["S2: time down"]) == pytest.approx((0, 1 / 3), abs=1e-3)


@pytest.mark.parametrize("seed", range(20))
def test_observations_stay_in_their_space(seed):
    envs = gym.make_vec(ID, 8, line=random_timed(seed))
    envs.reset(seed=seed), envs.action_space.seed(seed)
    for _ in range(100):
        assert envs.step(envs.action_space.sample())[0] in envs.observation_space


def test_the_observation_does_not_grow_with_capacity():
    spaces = [
        gym.make(ID, line=TimedLine([1, 2], n, max_residence=n)).observation_space
        for n in (5, 10**6)
    ]
    assert spaces[0] == spaces[1]


@pytest.mark.parametrize("line", [*TIMED_LINES.values(), TimedLine([1, 2], 10**5, max_residence=9)])
def test_every_cap_has_an_action_and_small_ones_have_more_room(line):
    scale = model_of(line).scale
    caps = np.minimum(np.arange(scale.top.max() + 1)[:, None], scale.top)
    actions = scale.actions(caps)
    assert np.array_equal(scale.caps(actions, len(caps)), caps)
    assert (actions[0] == -1).all() and (actions[-1] == 1).all()
    assert (caps[(actions < 0).sum(axis=0), range(len(scale.top))] < scale.top / 3).all()


def test_a_constant_action_is_kanban():
    line, envs = TIMED_LINES[ID], gym.make_vec(ID, 256)
    policy = make_policy("kanban", line, caps=[9, 18])
    action = policy.predict(envs.reset(seed=0)[0])[0]
    hourly = sum(envs.step(action)[1] for _ in range(1000)) / 100
    true = evaluate(line, policy, 256, "100 h", 0).reward
    assert abs(hourly.mean() - true.mean) < 3 * true.half_width


@pytest.mark.parametrize("action", [[np.inf, 0], [0, np.nan], [0], "go", [[0, 0], [0]]])
def test_an_invalid_action_changes_nothing(action):
    env = gym.make(ID).unwrapped
    env.reset(seed=0)
    twin = copy.deepcopy(env)
    with pytest.raises(InputError, match="2 numbers from -1 to 1"):
        env.step(action)
    assert np.array_equal(env.step([1, 1])[0], twin.step([1, 1])[0])


def test_what_it_lacks_is_refused():
    for attempt, message in [
        (lambda: gym.make(ID, discrete=True), "no Discrete form"),
        (lambda: gym.make(ID).reset(options={"residence": []}), "starts empty"),
        (lambda: gym.make_vec(ID, 10**7), "num_envs"),
        (lambda: evaluate(ID, make_policy("none", ID), trace=True), "trace is for"),
        (lambda: evaluate(ID, make_policy("none", ID), 10**5, "90000 days"), "would take days"),
        (lambda: evaluate(ID, make_policy("none", "Bakery-v0")), "another shape"),
        (lambda: evaluate(ID, make_policy("none", "ResidenceLine-v0")), "another shape"),
    ]:
        with pytest.raises(InputError, match=message):
            attempt()


def test_the_interval_is_a_keyword():
    env = gym.make(ID, interval="1 h")
    assert env.unwrapped.line == TIMED_LINES[ID].replace(interval=3600)
    assert gym.make(env.spec.from_json(env.spec.to_json())).unwrapped.line == env.unwrapped.line
    with pytest.raises(InputError, match="interval"):
        gym.make("ResidenceLine-v0", interval=5)


def test_new_luck_keeps_the_present_and_draws_the_rest_of_each_spell_again():
    line = TimedLine(
        [100, 1], 3, process_cv=[0.5, 0], mtbf=[None, 0.001], mttr=100, repair_cv=2, interval=60
    )
    envs = gym.make_vec(ID, 4000, line=line)
    envs.reset(seed=0)
    before = envs.step(np.ones((4000, 1)))[0]
    old = envs._batch.plants.machines.copy()
    envs.np_random = np.random.default_rng(1)
    new = envs._batch.plants.machines
    assert np.array_equal(envs._batch.observe(), before)
    for m, field in ((0, "finish"), (1, "change")):
        assert stats.ks_2samp(old[field][:, m], new[field][:, m]).pvalue > 1e-3
        assert (old[field][:, m] != new[field][:, m]).mean() > 0.9


def test_it_steps_after_a_pickle_with_read_only_arrays():
    env, buffers = gym.make(ID), []
    env.reset(seed=0), env.step([0, 0])
    data = pickle.dumps(env, 5, buffer_callback=buffers.append)
    twin = pickle.loads(data, buffers=[bytes(buffer) for buffer in buffers])
    assert all(np.array_equal(env.step([1, 1])[0], twin.step([1, 1])[0]) for _ in range(200))


@pytest.mark.parametrize("capacity", [0, 5, 5000])
def test_pictures_show_how_full_a_buffer_is(capacity):
    line = TimedLine([1, 1e6], capacity, parallel=[3, 1], max_residence="9 h", interval=1000)
    frames = []
    for mode in ("ansi", "rgb_array"):
        env = gym.make(ID, line=line, render_mode=mode)
        env.reset(seed=0), env.step([1])
        frames.append(env.render())
    assert f"{min(capacity + 3, 2999)}/{capacity}" in frames[0] and "time 0:16:40" in frames[0]
    assert ("3 blocked" if capacity < 5000 else "3 working") in frames[0]
    assert frames[1].shape[0] < 500 and frames[1].std() > 10


def test_sac_trains_with_no_glue_and_is_scored():
    from stable_baselines3 import SAC

    small = {"learning_starts": 20, "batch_size": 16, "policy_kwargs": {"net_arch": [16]}}
    model = SAC("MlpPolicy", gym.make(ID), buffer_size=200, seed=0, **small)
    before = model.policy.parameters_to_vector()
    assert not np.array_equal(before, model.learn(60).policy.parameters_to_vector())
    assert evaluate(ID, model, 4, "30 h", 0).consumption_rate.mean > 0


def test_finite_actions_are_clipped_and_a_nan_names_its_row():
    envs, twins = (gym.make_vec(ID, 9, details=True) for _ in range(2))
    envs.reset(seed=0), twins.reset(seed=0)
    for actions in np.random.default_rng(0).normal(0.5, 2, (40, 9, 2)):
        actions[0] = 1e300, -1e300
        broken = actions.copy()
        broken[7, 1] = np.nan
        with pytest.raises(InputError, match=r"in row 7 is .*nan"):
            envs.step(broken)
        ours, theirs = envs.step(actions), twins.step(actions.clip(-1, 1))
        assert np.array_equal(ours[0], theirs[0])
        assert np.array_equal(ours[4]["caps"], theirs[4]["caps"]) and actions[0, 0] == 1e300


def test_a_clock_that_runs_out_raises_until_the_reset():
    line = TimedLine(process_time=(1e9, 1e9), capacity=2, interval=1e9)
    env = gym.make(ID, line=line, max_episode_steps=-1)
    env.reset(seed=0)
    assert sum(env.step([1])[1] for _ in range(2305)) == 2304  # 2**61 microseconds
    for _ in range(2):
        with pytest.raises(InputError, match=r"clock runs out .* call reset"):
            env.step([1])
    env.reset()
    assert sum(env.step([1])[1] for _ in range(5)) == 4
