"""A fab's reward: what it adds up to, and that no trick raises it."""

import copy
import functools

import gymnasium as gym
import numpy as np
import pytest

from restime_baselines import make_policy
from restime_gym import BatchedVectorReward, Fab, InputError, VectorReward, evaluate
from restime_gym.catalog import ALL_LINES
from restime_gym.fab.batch import sizes_of
from restime_gym.fab.levers import NO_CONTROL, TRIAGE
from restime_gym.support.estimates import estimate

SMALL, LARGE = "FabSmall-v0", "Fab-v0"
CLOSED, OPEN = (TRIAGE[0], -1), (TRIAGE[0], 1)
pytestmark = pytest.mark.filterwarnings("ignore::restime_gym.errors.ResultWarning")


def two_lots(late="count"):
    """Both are washed for 2.5 h. The second then waits 4.5 h for the oven, under a limit of 1 h."""
    steps = [{"group": "Wash", "time": "150 min", "batch": 2}, {"group": "Oven", "time": "270 min"}]
    return Fab(
        [{"name": "Wash"}, {"name": "Oven"}],
        [{"name": "A", "steps": steps}],
        limits=[{"route": "A", "start": 1, "end": 2, "time": "1 h"}],
        lots=[{"route": "A"}] * 2,
        late=late,
        scrap_weight=0.25,
        wip_weight=2.4,
    )


def history(fab, steps=12):
    env = gym.make(LARGE, line=fab)
    env.reset(seed=0)
    played = [env.step(np.tile(NO_CONTROL, 2)) for _ in range(steps)]
    found = {name: [step[4][name] for step in played] for name in played[0][4]}
    return found | {"reward": [step[1] for step in played]}


def test_each_term_on_a_fab_worked_by_hand():
    found, washed = history(two_lots()), 0.5 * 2.5 / 7
    assert found["produced"] == [0, 0, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1]
    # Late from 3.5 h on, though it passes only at 7 h; and neither is late in the washer.
    assert found["scrapped"] == [0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0]
    assert 24 * np.array(found["lot_days"]) == pytest.approx([2] * 7 + [1] * 4 + [0.5])
    gained = np.zeros(12)
    gained[2], gained[[6, 11]] = 2 * washed, -0.5 - washed
    assert found["worth_gained"] == pytest.approx(gained)
    assert sum(found["reward"]) == pytest.approx(2 - 2 * 0.5 - 0.25 - 0.1 * (7 + 11.5))


def test_a_lot_is_not_late_while_it_is_on_a_limits_first_tool():
    """Each lot takes the record of the last, with that lot's old deadline."""
    steady = two_lots().replace(lots=[], orders=[{"name": "Lot", "route": "A", "every": "8 h"}])
    steps = [steady.routes[0].steps[0]._replace(batch=1), steady.routes[0].steps[1]]
    found = history(steady.replace(routes=[{"name": "A", "steps": steps}]), 24)
    assert sum(found["produced"]) == 3 and not any(found["scrapped"])


def test_a_scrapped_lot_loses_its_worth_at_once():
    found, worth = history(two_lots("scrap")), (0.5 + 0.5 * 2.5 / 7) / 4
    assert found["reward"][3] == pytest.approx(-0.25 - worth - 0.1 * 1.5)
    assert sum(found["scrapped"]) == sum(found["produced"]) == 1


@functools.cache
def under_way(env_id, late="count"):
    """A batch after 60 steps of triage. The tests go on from copies of it."""
    count = 128 if env_id == SMALL else 3
    envs = gym.make_vec(env_id, count, line=ALL_LINES[env_id].replace(late=late))
    envs.reset(seed=0)
    returns(envs, 60, TRIAGE)
    return envs


def returns(envs, steps, levers):
    """Those so far under a constant action: by step, with and without `worth_gained`, and row."""
    shape = (envs.num_envs, len(envs.line.groups), 2)
    actions, rewards = np.broadcast_to(levers, shape).reshape(envs.num_envs, -1), []
    for _ in range(steps):
        _, reward, _, _, info = envs.step(actions)
        rewards.append((reward, reward - info["worth_gained"]))
    return np.cumsum(rewards, axis=0)


def last_gains(envs, steps, levers):
    """What these levers gain over triage in an episode's last k steps, as `returns` has it."""
    return returns(copied(envs), steps, levers) - usual_returns(envs, steps)


def copied(envs):
    return copy.deepcopy(envs, {id(envs.line): envs.line})  # a fab is large, and never changes


@functools.cache
def usual_returns(envs, steps):
    return returns(copied(envs), steps, TRIAGE)


@pytest.mark.parametrize("late", ["count", "scrap"])
@pytest.mark.parametrize("env_id", [SMALL, LARGE])
@pytest.mark.parametrize("levers", [CLOSED, OPEN, NO_CONTROL])
def test_no_ending_gains_more_than_noise(env_id, late, levers):
    """Closing admission, emptying what it holds, or letting lots go late or be scrapped."""
    gains = last_gains(under_way(env_id, late), 32, levers)[:, 0]
    # A trace of a gain is left on the small fab, whose returns vary by about 10 lots.
    trace = 1 if late == "scrap" else 0.1
    for k in (1, 2, 4, 8, 16, 32):
        gain = estimate(gains[k - 1])
        assert gain.mean - gain.half_width < trace, k
    assert levers == OPEN or gain.mean < 0


def test_holding_the_lots_that_cannot_finish_would_pay_if_only_finished_lots_counted():
    envs = under_way(LARGE)
    steps = sizes_of(envs.line).first.steps
    near_the_end = (steps["is_under_limit"] > 0) & (steps["to_go"] < 150 * 3600e6)
    levers = np.tile(CLOSED, (len(envs.line.groups), 1))
    levers[steps["group"][near_the_end]] = TRIAGE
    gains = last_gains(envs, 100, levers)
    assert (gains[:, 0] <= 0.01).all() and (gains[-1, 0] < -20).all()
    assert (gains[-1, 1] > 40).all()


def test_putting_lost_lots_last_hides_no_late_pass():
    """However long an episode is, it has charged for each lot whose limit has run out."""
    envs = copied(under_way(SMALL))
    envs.reset(seed=1)
    charged, ever_put_off = np.zeros(envs.num_envs), False
    for _ in range(40):
        charged += envs.step(np.tile(TRIAGE, (envs.num_envs, 10)))[4]["scrapped"]
        plants = envs._batch.plants
        links = plants.links[:, :, 1:]
        overdue = (links["limit"] >= 0) & (links["time"] < plants.clock["now"][0])
        overdue &= (plants.parts["queue"] >= 0)[:, :, None]
        overdue &= (np.arange(links.shape[1]) < plants.clock["unused"][:, None])[:, :, None]
        assert (charged >= plants.clock["late"] + overdue.sum(axis=(1, 2))).all()
        ever_put_off |= overdue.any()
    assert ever_put_off


def test_holding_lots_back_does_not_pay():
    def episodes(admission):
        envs = gym.make_vec(SMALL, 4)
        envs.reset(seed=0)
        return returns(envs, 1000, (TRIAGE[0], admission))[-1, 0].mean()

    assert episodes(-1) < episodes(-0.8) < episodes(-0.5) < episodes(0)


def test_the_long_run_rate_is_that_of_evaluate():
    fab, envs = ALL_LINES[SMALL], gym.make_vec(SMALL, 8, max_episode_steps=-1)
    envs.reset(seed=0)
    paid, unshaped = map(estimate, returns(envs, 3000, TRIAGE)[-1] / 3000)
    whole = evaluate(fab, make_policy("triage", fab), 32, 3000, 0).reward
    assert paid.mean == pytest.approx(unshaped.mean, rel=0.02)
    assert abs(paid.mean - whole.mean) < np.hypot(paid.half_width, whole.half_width) < 0.01


@pytest.mark.parametrize(("env_id", "runs", "days"), [(SMALL, 8, 100), (LARGE, 2, 10)])
def test_a_point_of_late_share_is_worth_about_a_hundredth_of_lead_time(env_id, runs, days):
    fab = ALL_LINES[env_id]
    result = evaluate(fab, make_policy("triage", fab), runs, f"{days} d", "5 d")
    point = 0.01 * result.passes_by_limit.mean.sum() * fab.scrap_weight
    # By Little's law, 1 % more lead time is 1 % more lots in the fab.
    hundredth = 0.01 * result.lots.mean / 24 * fab.wip_weight
    assert 0.7 < point / hundredth < 1.3


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_the_three_objectives_add_up_to_the_reward(mode):
    keywords = {"max_episode_steps": 30, "wip_weight": 0.3}
    plain, split = (gym.make_vec(SMALL, 2, autoreset_mode=mode, **keywords) for _ in range(2))
    split, single = BatchedVectorReward(split), VectorReward(gym.make(SMALL, **keywords))
    for env in (plain, split, single):
        env.reset(seed=0)
    weights, actions = [1, plain.scrap_weight, plain.wip_weight], np.zeros((2, 20))
    for step in range(70):
        objectives = split.step(actions)[1]
        assert objectives @ weights == pytest.approx(plain.step(actions)[1], abs=1e-5)
        assert objectives[0] in split.reward_space
        if step < 30:
            assert single.step(actions[0])[1].tolist() == objectives[0].tolist()
    assert single.reward_dim == 3 and weights[2] == 0.3


def test_objectives_are_refused_where_info_lacks_them():
    with pytest.raises(InputError, match=r'gym.make\("Fab-v0", line=fab\)'):
        VectorReward(gym.make("Bakery-v0", line=two_lots()))
