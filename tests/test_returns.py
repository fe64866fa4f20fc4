"""The stored returns are what a plain loop sees, and all that quotes them agrees."""

import json
import re

import gymnasium as gym
import numpy as np
import pytest

import site_pages
import store_returns
from reference import ROOT
from restime_agents import load_agent
from restime_baselines import make_policy
from restime_baselines.assembly.dispatch import make_dispatcher
from restime_gym import Estimate, returns
from restime_gym.catalog import ASSEMBLY_ID, DISPATCH_ID

IDS = site_pages.registered_ids()
STORED, KNOWN = returns.stored(), returns.references()


def plain_return(env_id, policy, seed):
    follows = env_id == DISPATCH_ID  # where a rule is an argument of the environment
    env = gym.make(env_id, rule=policy) if follows else gym.make(env_id)
    observation, info = env.reset(seed=seed)
    total, state = 0, None
    while True:
        if follows:
            action = info["rule_action"]
        else:
            action, state = policy.predict(observation, state=state)
        observation, reward, terminated, truncated, info = env.step(action)
        total += reward
        if terminated or truncated:
            return total


def test_every_id_is_measured():
    assert list(KNOWN) == IDS, "Run python scripts/store_returns.py ID."


@pytest.mark.parametrize("env_id", IDS)
def test_the_threshold_lies_between_no_control_and_the_best(env_id):
    idle, best = KNOWN[env_id].idle.mean, KNOWN[env_id].best.mean
    threshold = gym.spec(env_id).reward_threshold
    assert idle < threshold < best
    assert threshold == pytest.approx(0.1 * idle + 0.9 * best, abs=0.051)


@pytest.mark.parametrize("env_id", IDS)
def test_a_plain_loop_replays_an_episode_of_no_control(env_id):
    policy = make_dispatcher("keep") if env_id == ASSEMBLY_ID else make_policy("none", env_id)
    entry = STORED[env_id]
    replayed = plain_return(env_id, policy, entry["first_seed"] + 1)
    assert replayed == pytest.approx(entry["idle"]["first_returns"][1], abs=1e-3)


@pytest.mark.parametrize("env_id", ["ResidenceLine-v0", "GeometricLineSmall-v0"])
def test_a_plain_loop_on_other_seeds_finds_the_best_return_and_its_spread(env_id):
    known = KNOWN[env_id]
    name = known.best_policy
    policy = load_agent(env_id) if name == "ppo" else make_policy(name, env_id)
    totals = [plain_return(env_id, policy, seed) for seed in range(12)]
    spread = known.best.half_width / 1.96 * known.episodes**0.5
    assert np.mean(totals) == pytest.approx(known.best.mean, abs=3 * spread / 12**0.5)
    assert 0.5 * spread < np.std(totals, ddof=1) < 2 * spread


@pytest.mark.parametrize(
    ("best", "share", "status"),
    [
        ("optimal", 0.91, "solved by a rule"),
        ("optimal", 0.89, "solved exactly"),
        ("ppo", 0.91, "open, rule passes"),
        ("ppo", 0.89, "open"),
    ],
)
def test_what_follows_from_returns_worked_by_hand(best, share, status):
    idle, top, gain = Estimate(-50.0, 9.0), Estimate(50.0, 5.0), Estimate(100.0, 1.0)
    known = returns.Reference(400, "none", idle, best, top, gain, "kanban", Estimate(share, 0.0))
    assert known.status == status and status in returns.STATUSES
    # The best is 10 above the threshold, so its interval may double: a quarter of the episodes.
    assert known.threshold == 40 and known.episodes_needed == 100


def test_the_interval_of_a_share_covers_the_true_share():
    random, covered = np.random.default_rng(0), 0
    for _ in range(400):
        idle = random.normal(100, 30, 200)
        gains = random.normal(10, 4, 200)
        rule = idle + 0.7 * gains + random.normal(0, 2, 200)
        share = store_returns.share_of_gain(idle, rule, idle + gains)
        covered += abs(share.mean - 0.7) < share.half_width
    assert 0.92 < covered / 400 < 0.98


def test_one_run_adds_one_id_and_keeps_the_others(tmp_path, monkeypatch, capsys):
    env_id = "ResidenceLineSmall-v0"
    content = json.loads(returns.FILE.read_text())
    del content["ids"][env_id]
    monkeypatch.setattr(returns, "FILE", tmp_path / "returns.json")
    returns.FILE.write_text(json.dumps(content))
    store_returns.main([env_id, "--episodes", "8"])
    now = returns.stored()
    assert list(now) == IDS and f"| `{env_id}` |" in capsys.readouterr().out
    added = now.pop(env_id)
    assert now == content["ids"] and added["episodes"] == 8
    assert added["best"]["first_returns"] == STORED[env_id]["best"]["first_returns"]


def test_the_manual_quotes_the_file():
    results = (ROOT / "docs/results/returns.md").read_text("utf-8")
    assert store_returns.table() in results
    for status, meaning in returns.STATUSES.items():
        assert f"| {status} | {meaning} |" in results
    readme = (ROOT / "README.md").read_text("utf-8")
    families = re.findall(r"^\|.*\| (`\w+-v\d+`.*) \| (.*) \|$", readme, re.M)
    listed = {name.strip("`"): words for names, words in families for name in names.split(", ")}
    assert listed == {env_id: returns.STATUSES[known.status] for env_id, known in KNOWN.items()}


def test_the_command_and_the_site_quote_the_file(restime):
    listed = json.loads(restime("list", "--json").stdout)["environments"]
    printed, pages = restime("list").stdout, site_pages.id_pages()
    for entry in listed:
        env_id, known = entry["id"], KNOWN[entry["id"]]
        assert entry["status"] == known.status
        assert entry["reward_threshold"] == gym.spec(env_id).reward_threshold
        assert entry["best_known"]["return"] == STORED[env_id]["best"]["return"]
        assert entry["no_control"]["return"] == STORED[env_id]["idle"]["return"]
        assert re.search(rf"^{returns.STATUSES[known.status]} .*\b{env_id}", printed, re.M)
        page = pages[f"ids/{env_id}.md"]
        assert f"| status | {returns.STATUSES[known.status]} |" in page
        assert "|" not in page.split("\n\n")[1]
        assert f"| `reward_threshold` | {entry['reward_threshold']:,.1f} |" in page


@pytest.mark.parametrize(
    ("env_id", "same", "other"),
    [
        ("ResidenceLine-v0", {"scrap_weight": 1.3}, {"scrap_weight": 2}),
        ("ResidenceLine-v0", {"details": True}, {"line": "ResidenceLineSmall-v0"}),
        ("Bakery-v0", {}, {"interval": "7 min"}),
        ("HiddenLine-v0", {}, {"hidden": False}),
        ("RandomLine-v0", {}, {"machines": 4}),
        ("Fab-v0", {}, {"line": "FabSmall-v0"}),
        (DISPATCH_ID, {}, {"line": "fab-test-1"}),
        (ASSEMBLY_ID, {"lots": 24}, {"lots": 5}),
    ],
)
def test_the_threshold_is_for_the_id_s_own_line(env_id, same, other):
    threshold = gym.spec(env_id).reward_threshold
    for make in (gym.make,) if env_id == ASSEMBLY_ID else (gym.make, gym.make_vec):
        assert make(env_id, **other).spec.reward_threshold is None
        assert make(env_id, **same).spec.reward_threshold == threshold
    assert threshold is not None and gym.spec(env_id).reward_threshold == threshold
