"""The search of `advise` against a broad random search over rules that people can follow.

The random search shares no step with ours. It draws rules from the whole range, changes the best
one at random, and runs its finalists again. Both results are measured on fresh seeds.
"""

import math
import random
import warnings
from statistics import median
from typing import Any, NamedTuple

from restime_baselines.rules import pauses
from restime_baselines.rules.bounded import MOST_CLAUSES, LevelSearch
from restime_baselines.rules.timed_form import TimedForm
from restime_baselines.rules.trials import affordable, trial, trials_in
from restime_gym import TimedLine
from restime_gym.interface.families import Draw
from restime_gym.policies.caps import Clause, PauseClause
from restime_gym.support.estimates import Estimate, estimate
from restime_gym.support.quantities import HOUR
from restime_plant.advice.choice import as_tuned
from restime_plant.advice.runs import most_stops
from restime_plant.advice.terms import USUAL_STOPS, Terms
from sweep.search import sweep_line

_DRAWS, _CHANGES, _FINALISTS = 100, 300, 6
_WORK, _WORK_OF_A_CHECK = 1.6e10, 1e9  # in the units of `Model.length_for`


class Levels(NamedTuple):
    """One limit's part in a rule."""

    stop: int
    restart: int
    clauses: tuple[Clause | PauseClause, ...]


def plant_line(seed: int, k: int) -> TimedLine:
    """Every fourth is of `sweep search`; the rest are like food lines, half of them with shifts."""
    if k % 4 == 3:
        return sweep_line(seed, k // 4)
    draw = Draw(f"levels/{seed}/{k}")
    stations, takt = range(draw.whole(3, 7)), 4 * 15 ** draw.real(0, 1)
    parallel = [draw.whole(2, 3) if draw.real(0, 1) < 0.25 else 1 for _ in stations]
    limits = [60 * draw.whole(5, 25) if s < 1 or draw.real(0, 1) < 0.6 else None for s in stations]
    line = TimedLine(
        [round(takt * machines * draw.real(0.7, 1), 2) for machines in parallel],
        [round(draw.real(600, 2000) / takt) for _ in stations[1:]],
        parallel=parallel,
        process_cv=(0, 0.1, 0.3)[draw.whole(0, 2)],
        mtbf=[60 * draw.whole(90, 400) for _ in stations],
        mttr=[60 * draw.whole(5, 20) for _ in stations],
        max_residence=limits[:-1],
        scrap_weight=round(draw.real(0.5, 4), 2),
    )
    if k % 2:
        return line
    changeover = {"every": "4 h", "start": "2 h", "length": 60 * draw.whole(10, 30)}
    changeover["stations"] = [draw.whole(2, len(stations))]
    return line.replace(hours="Mon-Fri 06:00-14:00", pauses=[changeover])


def random_search(line: TimedLine, seed: int) -> Any:
    """The best rule found that keeps to the usual bound, with as few conditions as ours."""
    form, chance = TimedForm(line), random.Random(seed)
    tops, limits = form.search_range(), range(len(line.limits))
    runs = max(trials_in(line, _WORK, _DRAWS + _CHANGES, brief=True), 2)
    most_lost = HOUR * max(line.rates) * (1 + line.scrap_weight)

    def policy(rule: tuple[Levels, ...]) -> Any:
        least = [form.least_cap(k) for k in limits]  # or an oven's load never gathers
        caps = form.opened(tuple(max(rule[k].stop, least[k]) for k in limits))
        restarts = {k: max(rule[k].restart, least[k] - 1) for k in limits}
        clauses = [clause for levels in rule for clause in levels.clauses]
        return form.policy("random", caps, clauses, restarts)

    def score(rule: tuple[Levels, ...]) -> float:
        """Too many stops are charged for, which leads the search back to the bound."""
        result = trial(line, policy(rule), runs, seed, "random search", brief=True)
        excess = max(most_stops(result) / USUAL_STOPS - 0.95, 0)
        return result.reward.mean - excess * most_lost

    def final_score(rule: tuple[Levels, ...]) -> float:
        result = trial(line, policy(rule), 8 * runs, seed, "random final", brief=True)
        return result.reward.mean if most_stops(result) <= USUAL_STOPS else -math.inf

    def clause(limit: int, stop: int) -> Clause | PauseClause:
        station = chance.randrange(form.spans[limit][0] + 1, line.stations)
        cap = chance.choice((0, chance.randint(0, stop)))
        if pauses.pause_names(line, station) and chance.random() < 0.5:
            return PauseClause(limit, station, chance.choice(pauses.notices(line, limit)), cap)
        return Clause(limit, station, chance.randint(1, line.parallel[station]), cap)

    def drawn() -> tuple[Levels, ...]:
        """Its limits are about equally strict, or else one of many would always be far off."""
        level, spread = math.sqrt(chance.random()), chance.random() / 3
        most_clauses, rule = chance.randint(0, MOST_CLAUSES), []
        for limit in limits:
            stop = round(tops[limit] ** min(max(chance.gauss(level, spread), 0), 1))
            clauses = tuple(clause(limit, stop) for _ in range(chance.randint(0, most_clauses)))
            rule.append(Levels(stop, chance.randrange(stop), clauses))
        return tuple(rule)

    def changed(limit: int, levels: Levels) -> Levels:
        stop, restart, clauses = levels
        kind = chance.random()
        if kind < 0.6:
            stop = round(stop * math.exp(chance.gauss(0, 0.3))) + chance.randint(-1, 1)
            stop = min(max(stop, 1), tops[limit])
            restart += round((stop - levels.stop) * chance.random() + chance.gauss(0, stop / 8))
            return Levels(stop, min(max(restart, 0), stop - 1), clauses)
        if kind < 0.9:
            kept = chance.sample(clauses, min(len(clauses), chance.randrange(MOST_CLAUSES)))
            added = [clause(limit, stop)] if chance.random() < 0.7 else []
            return Levels(stop, restart, (*kept, *added))
        return drawn()[limit]

    never = tuple(Levels(top, top, ()) for top in tops)
    draws = [never, *(drawn() for _ in range(_DRAWS))]
    scores = {rule: score(rule) for rule in draws}
    for _ in range(_CHANGES):
        best = max(scores, key=scores.__getitem__)
        which = chance.choices(limits, k=chance.randint(1, 2))
        rule = tuple(changed(k, best[k]) if k in which else best[k] for k in limits)
        scores[rule] = score(rule)
    finals = {never: final_score(never)}
    for rule in sorted(scores, key=scores.__getitem__, reverse=True):
        if (found := final_score(rule)) > -math.inf:
            finals[rule] = found
        if len(finals) > _FINALISTS:
            break
    return policy(max(finals, key=finals.__getitem__))


def lead(line: TimedLine, rule: Any, rival: Any) -> tuple[Estimate[float], float]:
    """A rule's reward over its rival's, in per cent of the output; and its most stops."""
    runs = affordable(line, 1, _WORK_OF_A_CHECK)
    ours, theirs = (trial(line, policy, runs, 0, "sweep") for policy in (rule, rival))
    output = max(ours.production_rate.mean, theirs.production_rate.mean)
    return estimate(100 * (ours.rewards - theirs.rewards) / output), most_stops(ours)


def check(seed: int, k: int) -> float:
    """Print a line's row, and return our lead on it."""
    line = as_tuned(plant_line(seed, k), Terms())
    search = LevelSearch(line, 0)
    rule = search.rules.policy(search.within(USUAL_STOPS, lambda share: None))
    found, stops = lead(line, rule, random_search(line, k))
    row = f"| {k} | {line.stations} | {len(line.limits)} | {stops:.1f} | {found:+.2f} |"
    print(row, flush=True)
    return found.mean


def main(count: int = 20, seed: int = 812) -> None:
    """Print a row for each line, and then the summary."""
    warnings.simplefilter("ignore")
    print("| line | stations | limits | stops an hour | over the random search, % of the output |")
    print("|---|---|---|---|---|")
    leads = [check(seed, k) for k in range(count)]
    behind = sum(found < -1 for found in leads)
    print(f"Median {median(leads):+.2f} %, least {min(leads):+.2f} %; over 1 % behind on {behind}.")
