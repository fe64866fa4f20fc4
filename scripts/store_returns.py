"""Measure and store the ids' reference returns: python scripts/store_returns.py [ID ...].

Each id is written into restime_gym/returns.json as it finishes, and the others are kept. The
command ends with the table for docs/results/returns.md.
"""

import argparse
import math
import time
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from restime_agents.tasks import as_subject, task_of
from restime_agents.tasks.line import SHIPPED
from restime_baselines.exact.known import known_optimum
from restime_baselines.rules.fab_rules import FabRule
from restime_gym import DispatchRule, returns
from restime_gym.catalog import ASSEMBLY_ID, DISPATCH_ID, FAB_ID, RANDOM_ID, SMALL_FAB_ID
from restime_gym.errors import InputError
from restime_gym.support import storage
from restime_gym.support.blas import one_blas_thread
from restime_gym.support.estimates import Estimate, estimate
from sweep.tables import markdown

Returns = NDArray[np.float64]

# Episode i has the seed FIRST_SEED + i. Policies are chosen on other episodes than are reported.
FIRST_SEED, TRIAL_SEED = 1_000_000, 2_000_000
SIMPLE_RULES = ("kanban", "gate", "workload", "upstream-first", "downstream-first", "edd", "triage")
# Where docs/results/lines.md has a clear leader that is neither the optimum, a rule nor `ppo`.
LEADERS = {
    "ResidenceLineLong-v0": "lookahead",
    "GeometricLine-v0": "lookahead",
    "ResidenceHelpers-v0": "lookahead",
    RANDOM_ID: "generalist",
    ASSEMBLY_ID: "repair",
}
_USUAL_EPISODES = 1024
_EPISODES = {RANDOM_ID: 4096, FAB_ID: 32, DISPATCH_ID: 128, ASSEMBLY_ID: 500}
_RULE_EPISODES = {RANDOM_ID: 64}  # kanban is tuned anew for each line
_FIRST_KEPT = 2  # single returns, which the tests replay


def play(env_id: str, policy: Any, first_seed: int, episodes: int) -> Returns:
    """The return of each episode, under consecutive seeds."""
    if env_id == DISPATCH_ID and isinstance(policy, FabRule):
        env_id = SMALL_FAB_ID  # which gives the same returns in far fewer steps
    if isinstance(policy, DispatchRule):
        envs = gym.make_vec(DISPATCH_ID, episodes, line=env_id, rule=policy)
        return _returns(envs, None, first_seed)
    if gym.spec(env_id).vector_entry_point:  # whose row i has the seed `first_seed` + i
        return _returns(gym.make_vec(env_id, episodes), policy, first_seed)
    env = gym.make(env_id)
    return np.array([_returns(env, policy, first_seed + k) for k in range(episodes)])


def _returns(env: Any, policy: Any, seed: int) -> Returns:
    """Of one episode in each row of a batch, or in a single environment.

    With no policy, it follows the environment's rule.
    """
    (observations, info), shape = env.reset(seed=seed), getattr(env, "num_envs", ())
    totals, running, memory = np.zeros(shape), np.ones(shape, dtype=bool), None
    while running.any():
        if policy is None:
            actions = info["rule_action"]
        else:
            actions, memory = policy.predict(observations, state=memory, deterministic=True)
        observations, rewards, terminated, truncated, info = env.step(actions)
        totals += np.where(running, rewards, 0)
        running &= ~np.logical_or(terminated, truncated)
    return totals


def share_of_gain(idle: Returns, rule: Returns, best: Returns) -> Estimate[float]:
    """The rule's gain over `idle` as a share of the best's. The interval is the delta method's."""
    rule_gains, best_gains = rule - idle, best - idle
    whole = float(best_gains.mean())
    if whole <= 0:
        raise InputError("The best policy gains nothing over no control; name one in LEADERS.")
    share = float(rule_gains.mean()) / whole
    return Estimate(share, estimate(rule_gains - share * best_gains).half_width / whole)


def measure(env_id: str, episodes: int) -> dict[str, Any]:
    """An id's entry in the file."""
    subject = as_subject(env_id)
    task = task_of(subject)
    rules = [name for name in SIMPLE_RULES if name in task.names and task.misfit(name) is None]
    leader = "optimal" if known_optimum(subject) is not None else LEADERS.get(env_id)
    names = [task.idle, *rules, leader or SHIPPED]
    policies = {name: task.build(name, 0, None) for name in names}

    def strongest(candidates: list[str]) -> str:
        if len(candidates) == 1:
            return candidates[0]
        trials = max(2, episodes // 4)
        return max(candidates, key=lambda n: play(env_id, policies[n], TRIAL_SEED, trials).mean())

    rule_name = strongest(rules)
    best_name = leader or strongest([rule_name, SHIPPED])
    idle = play(env_id, policies[task.idle], FIRST_SEED, episodes)
    best = play(env_id, policies[best_name], FIRST_SEED, episodes)
    count = min(episodes, _RULE_EPISODES.get(env_id, episodes))
    rule = play(env_id, policies[rule_name], FIRST_SEED, count)
    share = share_of_gain(idle[:count], rule, best[:count])
    return {
        "episodes": episodes,
        "first_seed": FIRST_SEED,
        "idle": _summary(task.idle, idle),
        "best": _summary(best_name, best) | {"gain": _rounded(estimate(best - idle))},
        "rule": {"policy": rule_name, "episodes": count, "share": _rounded(share)},
    }


def _summary(name: str, totals: Returns) -> dict[str, Any]:
    first = totals[:_FIRST_KEPT].round(4).tolist()
    return {"policy": name, "return": _rounded(estimate(totals)), "first_returns": first}


def _rounded(value: Estimate[float]) -> dict[str, float]:
    return {name: round(number, 4) for name, number in value.to_dict().items()}


def _episodes_in_words(needed: float) -> str:
    """Rounded up to one figure. A mean of fewer than ten episodes is too far from normal."""
    if needed > 100_000:
        return "over 100,000"
    unit = 10 ** max(1, math.floor(math.log10(needed)))
    return f"{math.ceil(needed / unit) * unit:,}"


def table() -> str:
    """The stored returns, in Markdown."""
    header = ["id", "no control", "best known", "its return", "`reward_threshold`"]
    rows = [[*header, "episodes needed", "simple rule, and its share of the gain"]]
    for env_id, known in returns.references().items():
        share = Estimate(100 * known.rule_share.mean, 100 * known.rule_share.half_width)
        cells = [
            f"`{env_id}`",
            f"{known.idle:,.1f}",
            f"`{known.best_policy}`",
            f"{known.best:,.1f}",
            f"{known.threshold:,.1f}",
            _episodes_in_words(known.episodes_needed),
            f"`{known.rule_policy}` {share:.1f} %",
        ]
        rows.append(cells)
    return markdown(rows).replace(" -", " −")


def main(arguments: list[str] | None = None) -> None:
    """Measure the named ids, or all, and write them into the file."""
    ours = [name for name, spec in gym.registry.items() if "restime_gym" in str(spec.entry_point)]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("ids", nargs="*", metavar="ID", help="by default, every id")
    parser.add_argument("--episodes", type=int, help="in place of the id's usual number")
    given = parser.parse_args(arguments)
    if set(given.ids) - set(ours):
        parser.error(f"choose the ids from: {', '.join(ours)}.")
    if given.episodes is not None and given.episodes < 2:
        parser.error("an interval needs at least 2 episodes.")
    for env_id in given.ids or ours:
        began = time.process_time()
        with one_blas_thread():
            entry = measure(env_id, given.episodes or _EPISODES.get(env_id, _USUAL_EPISODES))
        entries = returns.stored() | {env_id: entry}
        in_order = {name: entries[name] for name in ours if name in entries}
        header = storage.stamp("returns", returns.VERSION)
        storage.write_json(returns.FILE, header | {"ids": in_order})
        seconds = time.process_time() - began
        print(f"{env_id}: {returns.references()[env_id].status}, {seconds:.0f} s", flush=True)
    print(table())


if __name__ == "__main__":
    main()
