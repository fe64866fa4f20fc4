"""`gate`'s search against a broad random search, on timed lines of up to 12 stations.

The random search shares no step with ours. It draws rules from the whole range, and then changes
the best one at random. Both results are measured on fresh seeds, under common random numbers.
"""

import math
import random
import warnings
from typing import Any

from restime_baselines import make_policy
from restime_baselines.rules.form import cap_form_of
from restime_baselines.rules.trials import affordable, trial
from restime_gym import TimedLine, random_lines
from restime_gym.interface.families import Draw
from restime_gym.policies.caps import Clause
from restime_gym.support.estimates import estimate

_DRAWS, _CHANGES = 150, 350
_WORK = 4e10  # of the random search, in the units of `Model.length_for`
Rule = dict[tuple[int, int, int], int]  # a cap by limit, station and machines down


def sweep_line(seed: int, k: int) -> TimedLine:
    """Of the timed family; every second has a fast first station and a limit on each buffer."""
    draw = Draw(f"search/{seed}/{k}")
    line: TimedLine = random_lines("timed", k + 1, seed, machines=draw.whole(3, 12))[k]
    if k % 2:
        times, capacity = list(line.process_time), list(line.capacity)
        times[0] /= draw.real(2, 12)
        capacity[0] *= draw.whole(1, 10)
        takt = 1 / min(line.rates)
        limits = [
            round(wait + takt * (2 * load + draw.real(5, 15)))
            for wait, load in zip(line.min_residence, line.batch[1:], strict=True)
        ]
        line = line.replace(process_time=times, capacity=capacity, max_residence=limits, windows=())
    return line


def random_search(line: TimedLine, seed: int) -> Any:
    """The best rule that keeps the line open."""
    form, chance = cap_form_of(line), random.Random(seed)
    tops, limits = form.search_range(), range(len(line.limits))
    replications = affordable(line, _DRAWS + _CHANGES, _WORK)

    def policy(rule: Rule) -> Any:
        caps = form.opened(tuple(min(rule[limit, 0, 0], tops[limit]) for limit in limits))
        clauses = [Clause(*case, cap) for case, cap in rule.items() if case[2]]
        return form.policy("random", caps, clauses)

    def reward(rule: Rule) -> float:
        result = trial(line, policy(rule), replications, seed, "random search")
        return result.reward.mean if result.production_rate.mean else -math.inf

    def drawn() -> Rule:
        level, spread = chance.random(), chance.random() / 2
        exponents = [min(max(chance.gauss(level, spread), 0), 1) for _ in limits]
        return {(limit, 0, 0): round(tops[limit] ** exponents[limit]) for limit in limits}

    def changed(rule: Rule) -> Rule:
        rule = dict(rule)
        for limit in chance.choices(limits, k=chance.randint(1, 3)):
            usual = rule[limit, 0, 0]
            if chance.random() < 0.5:
                cap = round(usual * math.exp(chance.gauss(0, 0.4))) + chance.randint(-1, 1)
                rule[limit, 0, 0] = min(max(cap, 1), tops[limit])
            else:
                station = chance.randrange(form.spans[limit][0] + 1, line.stations)
                down = chance.randint(1, line.parallel[station])
                rule[limit, station, down] = chance.choice((0, chance.randint(0, usual)))
        return rule

    best = max((drawn() for _ in range(_DRAWS)), key=reward)
    best_reward = reward(best)
    for _ in range(_CHANGES):
        rule = changed(best)
        rule_reward = reward(rule)
        if rule_reward > best_reward:
            best, best_reward = rule, rule_reward
    return policy(best)


def main(count: int = 40, seed: int = 2) -> None:
    """Print a row for each line, and then the summary."""
    warnings.simplefilter("ignore")
    print("| line | stations | limits | `gate` over the random search, % of the output |")
    print("|---|---|---|---|")
    leads = []
    for k in range(count):
        line = sweep_line(seed, k)
        replications = affordable(line, 16)
        ours = trial(line, make_policy("gate", line), replications, seed, "sweep")
        theirs = trial(line, random_search(line, k), replications, seed, "sweep")
        output = max(ours.production_rate.mean, theirs.production_rate.mean)
        lead = estimate(100 * (ours.rewards - theirs.rewards) / output)
        leads.append(lead.mean)
        print(f"| {k} | {line.stations} | {len(line.limits)} | {lead:+.2f} |", flush=True)
    behind = sum(lead < -2 for lead in leads)
    print(f"Mean {estimate(leads):+.2f} %, least {min(leads):+.2f} %; over 2 % behind on {behind}.")
