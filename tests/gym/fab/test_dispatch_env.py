"""`FabDispatch-v0`, in which an agent chooses each lot."""

import contextlib
import copy
import datetime
import math
import sys

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode

from random_rules import dispatch_rule, random_rule
from restime_baselines import make_policy
from restime_gym import DispatchRule, InputError, VectorReward, compare, evaluate
from restime_gym.catalog import as_line
from restime_gym.envs.dispatch import FabDispatchEnv
from restime_gym.envs.fab import FabEnv
from restime_gym.fab import levers
from restime_gym.fab.batch import FabBatch
from restime_gym.interface.model import model_of
from restime_gym.support import draws
from small_fabs import one_queue, random_fab, with_shared_loads, without_chance

ID, WAIT = "FabDispatch-v0", 16
SMALL = as_line("FabSmall-v0")
TERMS = ("produced", "scrapped", "lot_days", "worth_gained")
pytestmark = pytest.mark.filterwarnings("ignore::restime_gym.errors.ResultWarning")


def some_fabs(count, change=lambda fab: fab):
    """With their seeds. Every second has shared loads, and all can keep up."""
    for seed in range(count):
        fab = change(with_shared_loads(random_fab(seed), seed) if seed % 2 else random_fab(seed))
        with contextlib.suppress(InputError):
            model_of(fab).batch(1)
            yield seed, fab


def play(env, info, choose=lambda info: info["rule_action"]):
    """The sums over the rest of an episode."""
    sums, truncated = dict.fromkeys((*TERMS, "elapsed", "reward", "steps"), 0), False
    while not truncated:
        seen, reward, terminated, truncated, info = env.step(choose(info))
        assert not terminated and seen[0, -1] != truncated
        sums = {name: sums[name] + (info | {"reward": reward, "steps": 1})[name] for name in sums}
    return sums


def rule_for(seed, fab):
    if seed % 4 == 0:
        return make_policy(("triage", "qtcr", "triage", "none")[seed // 4 % 4], fab)
    return make_policy("triage", fab) if seed % 4 == 1 else dispatch_rule(fab, random_rule(seed))


def test_following_the_rules_action_gives_the_rules_own_run():
    steps = 0
    for seed, fab in some_fabs(60):
        rule, batch = rule_for(seed, fab), FabBatch(fab, 1)
        batch.seed(draws.consecutive(seed, 1))
        batch.reset()
        batch.run(200_250_000, None, rule.compiled_rule())
        env = FabDispatchEnv(fab, rule=rule, groups=None if seed % 3 else ["G1"], episode=200.25)
        steps += play(env, env.reset(seed=seed)[1])["steps"]
        assert env.floor_state().to_dict() == model_of(fab).floor_state(batch, 0).to_dict(), seed
    assert steps > 1000


def test_its_rewards_add_up_to_those_of_the_hourly_environment():
    for seed, fab in [*some_fabs(18), (0, SMALL)]:
        hourly, env = FabEnv(fab), FabDispatchEnv(fab, episode=20 * fab.interval)
        hourly.reset(seed=seed)
        steps = [hourly.step(np.tile(levers.TRIAGE, len(fab.groups))) for _ in range(20)]
        sums = play(env, env.reset(seed=seed)[1])
        assert sums["elapsed"] == pytest.approx(20 * fab.interval)
        assert sums["reward"] == pytest.approx(sum(step[1] for step in steps)), seed
        for name in TERMS:
            assert sums[name] == pytest.approx(sum(step[4][name] for step in steps)), (seed, name)


def test_neither_waiting_nor_the_end_of_an_episode_pays():
    def returns(wait_from):
        env, found = FabDispatchEnv(episode="60 h"), []
        for seed in range(6):
            now = 0

            def choose(info):
                nonlocal now
                now += info["elapsed"] / 3600
                return WAIT if now >= wait_from else info["rule_action"]

            sums = play(env, env.reset(seed=seed)[1], choose)
            assert sums["elapsed"] == pytest.approx(60 * 3600)
            found.append(sums["reward"])
        return np.mean(found)

    assert returns(0) < returns(50) < returns(57) < returns(59) < returns(60)


def test_no_observation_shows_a_time_that_was_drawn_ahead():
    env = FabDispatchEnv()
    seen, info = env.reset(seed=0)
    for turn in range(300):
        seen, *_, info = env.step(info["rule_action"])
        assert seen in env.observation_space
        if turn % 20 == 0:
            twin = copy.deepcopy(env)
            twin.np_random = np.random.default_rng(turn)
            assert (
                twin._batch.plants.machines["finish"] != env._batch.plants.machines["finish"]
            ).any()
            assert np.array_equal(twin._batch.observe()[0], seen)


def test_the_masks_allow_the_candidates_and_any_other_action_follows_the_rule():
    env, twin = FabDispatchEnv(), FabDispatchEnv()
    (seen, info), _ = env.reset(seed=0), twin.reset(seed=0)
    assert len(env.feature_names) == seen.shape[1] and env.feature_names[-1] == "is_candidate"
    for _ in range(200):
        masks = env.action_masks()
        assert masks.tolist() == [*(seen[:, -1] == 1), True] and masks[info["rule_action"]]
        theirs = twin.step(info["rule_action"])
        seen, *_, info = ours = env.step(info["rule_action"] if masks.all() else masks.argmin())
        assert data_equivalence(ours, theirs, exact=True)


def test_the_chosen_lot_is_the_one_that_starts():
    lots = [{"route": "A", "priority": priority} for priority in (10, 30, 20)]
    env = FabDispatchEnv(one_queue(cv=0).replace(orders=[], lots=lots), rule="none")
    seen, _ = env.reset(seed=0)
    assert seen[:4, env.feature_names.index("priority")] == pytest.approx([3 / 4, 2 / 3, 1 / 2, 0])
    assert env.step(1)[4]["elapsed"] == 3600
    assert [part.priority for part in env.floor_state().parts] == [10, 30]


@pytest.mark.parametrize("mode", AutoresetMode)
def test_it_matches_sync_vector_env_while_rows_end_at_different_steps(mode):
    keywords = {"line": random_fab(3), "episode": 40, "details": True}
    native = gym.make_vec(ID, 3, autoreset_mode=mode, **keywords)
    sync = gym.make_vec(ID, 3, "sync", {"autoreset_mode": mode}, **keywords)
    plain = gym.make_vec(ID, 3, autoreset_mode=mode, backend="numpy", **keywords)
    native.action_space.seed(0)
    first, *others = (envs.reset(seed=4) for envs in (native, sync, plain))
    assert all(data_equivalence(first, other, exact=True) for other in others)
    ends = []
    for step in range(120):
        actions = native.action_space.sample() % 3
        ours, *others = (envs.step(actions) for envs in (native, sync, plain))
        assert all(data_equivalence(ours, other, exact=True) for other in others), step
        ends.append(ours[3].sum())
        mask = ours[3] & (mode is AutoresetMode.DISABLED) | [False, step == 9, False]
        if mask.any():
            first, *others = (e.reset(options={"reset_mask": mask}) for e in (native, sync, plain))
            assert np.array_equal(first[0][~mask], ours[0][~mask])
            assert all(data_equivalence(first, other, exact=True) for other in others), step
    assert ends.count(1) > 5


def test_a_limit_on_the_steps_truncates_too_and_nothing_shares_memory():
    envs = gym.make_vec(ID, 2, max_episode_steps=3, autoreset_mode=AutoresetMode.SAME_STEP)
    envs.reset(seed=0)
    steps = [envs.step([0, 0]) for _ in range(6)]
    assert [step[3].all() for step in steps] == [False, False, True] * 2
    first, second = ([*step[:4], *step[4].values()] for step in steps[:2])
    assert not any(np.shares_memory(one, other) for one in first for other in second)


@pytest.mark.parametrize(
    ("actions", "message"),
    [
        *(([0, bad], "row 1") for bad in (17, -1, 0.5, math.nan, math.inf)),
        *((bad, "for each environment") for bad in ([0], [0, "a"], [0, [1, 2]], None)),
    ],
)
def test_an_invalid_action_raises_and_changes_nothing(actions, message):
    envs, twin = gym.make_vec(ID, 2), gym.make_vec(ID, 2)
    envs.reset(seed=0), twin.reset(seed=0)
    with pytest.raises(InputError, match=message):
        envs.step(actions)
    assert data_equivalence(envs.step(np.float32([1, 1])), twin.step([1, 1]), exact=True)


@pytest.mark.parametrize(
    ("env_id", "keywords", "message"),
    [
        (ID, {"rule": "fifi"}, "fifo"),
        (ID, {"rule": lambda lot: 0}, "give a rule's name"),
        (ID, {"groups": ["Nowhere"]}, "Nowhere"),
        (ID, {"groups": "Washer 1"}, "give a list"),
        (ID, {"episode": None}, "episode"),
        (ID, {"episode": 0}, "episode"),
        (ID, {"interval": "1 h"}, "unexpected keyword argument 'interval'"),
        (ID, {"frameskip": 1}, "unexpected keyword argument 'frameskip'"),
        (ID, {"line": "Dairy-v0"}, "no fab"),
        ("Dairy-v0", {"load": 0.9}, "load is for a fab"),
        ("ResidenceLine-v0", {"load": 0.9}, "load is for a fab"),
        ("FabSmall-v0", {"load": 2}, "cannot keep up"),
    ],
)
def test_a_wrong_argument_is_refused(env_id, keywords, message):
    with pytest.raises((InputError, TypeError), match=message):
        gym.make(env_id, **keywords)


def test_the_hourly_environment_takes_a_load_and_what_becomes_of_late_lots():
    env = gym.make("Fab-v0", line="FabSmall-v0", load=0.5, late="scrap")
    for made in (env, gym.make(EnvSpec.from_json(env.spec.to_json()))):
        fab = made.unwrapped.line
        assert fab.late == "scrap" and made.spec.reward_threshold is None
        assert [order.every for order in fab.orders] == [2 * order.every for order in SMALL.orders]


@pytest.mark.parametrize(
    "keywords",
    [
        {},
        {"rule": "qtcr"},
        {"rule": "a usual rule itself"},
        {"groups": SMALL.names[:2]},
        {"episode": datetime.timedelta(hours=5)},
        {"load": 0.9},
        {"late": "rework"},
        {"line": random_fab(3), "load": 0.9},
    ],
)
def test_its_spec_survives_json_and_has_a_threshold_only_for_the_task_itself(keywords, monkeypatch):
    monkeypatch.setattr(gym.registry[ID], "reward_threshold", 1.0)
    if keywords.get("rule") == "a usual rule itself":
        keywords = {"rule": make_policy("srpt", SMALL)}
    env = gym.make(ID, **keywords)
    assert env.spec.reward_threshold == (None if keywords else 1.0)
    assert gym.make_vec(ID, 1, **keywords).spec.reward_threshold == env.spec.reward_threshold
    twin = gym.make(EnvSpec.from_json(env.spec.to_json()))
    first, second = ([e.reset(seed=1), *(e.step(1) for _ in range(80))] for e in (env, twin))
    assert data_equivalence(first, second, exact=True)


def test_a_floor_state_goes_on_identically_with_lots_outside_a_cap():
    outside = 0
    for seed, fab in some_fabs(40, without_chance):
        rule = dispatch_rule(fab, random_rule(seed) | {"wip_cap": 6})
        batch, twin = FabBatch(fab, 1), FabBatch(fab, 1)
        batch.reset()
        batch.run(70_250_000, None, rule.compiled_rule())
        outside += batch.plants.clock["outside"][0] > 0
        model = model_of(fab)
        twin.reset(start=model.start_state({"state": model.floor_state(batch, 0)}))
        for one in (batch, twin):
            one.run(90_000_000, None, rule.compiled_rule())
        assert model.floor_state(twin, 0).to_dict() == model.floor_state(batch, 0).to_dict(), seed
    assert outside > 10


@pytest.mark.parametrize("option", ["state", "copy_of"])
def test_a_restart_in_the_middle_of_a_choice_offers_that_choice_again(option):
    for seed, fab in some_fabs(12, without_chance):
        env, twin = (FabDispatchEnv(fab, rule="qtcr") for _ in range(2))
        env.reset(seed=0)
        for _ in range(10):
            seen, *_ = env.step(0)
        start = env.floor_state() if option == "state" else env
        # A floor state does not say when a lot entered its chain.
        unknown = ("chain_wait", "lots_lacking") if option == "state" else ()
        kept = [name not in unknown for name in env.feature_names]
        again, _ = twin.reset(seed=1, options={option: start})
        assert again[:, kept] == pytest.approx(seen[:, kept]), seed
        for _ in range(10):
            ours, theirs = twin.step(1), env.step(1)
            if not (ours[3] or theirs[3]):
                assert ours[0][:, kept] == pytest.approx(theirs[0][:, kept]), seed
                assert ours[1] == pytest.approx(theirs[1]), seed


def test_the_vector_reward_has_the_terms_of_the_reward():
    env, twin = VectorReward(gym.make(ID)), gym.make(ID)
    env.reset(seed=0), twin.reset(seed=0)
    for _ in range(100):
        weighted = env.step(0)[1] @ [1, SMALL.scrap_weight, SMALL.wip_weight]
        assert weighted == pytest.approx(twin.step(0)[1], abs=1e-6)


# Scoring an agent


def first_candidate(seen):
    """Which is the rule's own choice, under a rule that holds nothing."""
    return np.zeros(np.shape(seen)[:-2], int)


@pytest.mark.parametrize("is_finite", [False, True])
def test_an_agent_is_scored_beside_the_rules_on_the_same_failures(is_finite):
    fab, sizes = (SMALL.replace(orders=[]), (2,)) if is_finite else (SMALL, (2, "3 d", "1 d"))
    policies = {"agent": first_candidate, "spt": make_policy("spt", fab)}
    policies |= {"none": make_policy("none", fab), "rule": DispatchRule(fab)}
    results = compare(gym.make(ID, line=fab, rule="spt"), policies, *sizes).results
    assert results["agent"].reward == results["spt"].reward != results["none"].reward
    assert results["none"].reward == evaluate(fab, policies["none"], *sizes).reward
    assert (results["agent"].makespan is not None) == is_finite


def test_the_id_stands_for_its_environment():
    given = (first_candidate, 2, "2 d", 0)
    assert evaluate(ID, *given).reward == evaluate(gym.make(ID), *given).reward


def test_a_model_trains_with_masks_and_records_its_rule(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "gym", None)  # or saving takes tests/gym for OpenAI's
    maskable = pytest.importorskip("sb3_contrib").MaskablePPO
    env = gym.make(ID, rule="qtcr", groups=SMALL.names[:3])
    maskable("MlpPolicy", env, n_steps=32, batch_size=32, seed=0).learn(32).save(tmp_path / "a")
    given = (maskable.load(tmp_path / "a"), 2, "1 d", 0)
    assert evaluate(SMALL, *given).reward == evaluate(env, *given).reward
    assert evaluate(gym.make(ID), *given).reward != evaluate(env, *given).reward
