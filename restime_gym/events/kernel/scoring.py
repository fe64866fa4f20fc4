"""The order in which a fab's tool takes its lots under a `DispatchRule`. Every lot is scored."""

import math

from restime_gym.events.kernel.features import describe, scaled
from restime_gym.events.kernel.lists import insert, unlink
from restime_gym.events.kernel.queues import fewest_lots, startable_queue
from restime_gym.events.kernel.records import KEYS, NEVER, NONE, Group, Plant, Score
from restime_gym.events.kernel.runs import breaks_run
from restime_gym.support.marks import call_address


def follows_rule(p: Plant, group: Group) -> bool:
    """Whether the group dispatches by the rule now. If not, it does so by its levers."""
    rule = p.rule[0]
    return rule.is_on > 0 and not (rule.is_guarded and group.waiting > group.flood)


def best_by_score(p: Plant, group: Group, m: int) -> int:
    """The lot with the least score, of those that are not held and have enough others; or 0."""
    best = 0
    for place in range(int(group.ready) + (group.dedicated > 0)):
        q = startable_queue(p, group, m, place)
        if q == NONE:
            continue
        first, free, number = 0, 0, int(p.links[q, 0].next)
        while number != q:
            if not _score(p, m, number):
                return 0
            if p.scores[number].is_held:
                group.is_holding = True
            else:
                free += 1
                if not first or goes_first(p.scores[number], p.scores[first]):
                    first = number
            number = int(p.links[number, 0].next)
        is_better = first and (not best or goes_first(p.scores[first], p.scores[best]))
        if is_better and free >= fewest_lots(p, q):
            best = first
    return best


def goes_first(score: Score, rival: Score) -> bool:
    """Held lots come last. Of the keys, each counts only in a tie of those before it."""
    if score.is_held != rival.is_held:
        return score.is_held < rival.is_held
    for k in range(KEYS):
        if score.keys[k] != rival.keys[k]:
            return bool(score.keys[k] < rival.keys[k])
    return False


def _score(p: Plant, m: int, number: int) -> bool:
    """False if the rule fails. Its inputs then stay as they are, for Python to find the fault."""
    rule, score = p.rule[0], p.scores[number]
    describe(p, m, number, rule.seen, rule.wanted)
    for k in range(rule.inputs):
        rule.values[k] = rule.seen[rule.features[k]]
    p.clock.effort += 3
    keys, hold = score.keys, -1.0
    keys[0] = breaks_run(p.machines[m], p.steps[p.parts[number].step])
    keys[1] = keys[2] = keys[3] = keys[4] = 0.0
    keys[5], keys[6] = p.links[number, 0].time, p.lots[number].serial
    if rule.layers:
        keys[1], hold = _network(p)
    if rule.score_address:
        call_address(rule.score_address, rule.values, keys[1:])
    if rule.hold_address:
        call_address(rule.hold_address, rule.values, rule.units)
        hold = rule.units[0]
    score.is_held = hold > 0
    if math.isnan(abs(hold) + abs(keys[1]) + abs(keys[2]) + abs(keys[3]) + abs(keys[4])):
        rule.failed_lot, p.clock.effort = number, NEVER
        return False
    return True


def _network(p: Plant) -> tuple[float, float]:
    """The score and the hold. Each layer has a row for each unit: its bias, and its weights."""
    rule, weights = p.rule[0], p.weights
    units, first, width, at = rule.units, 0, int(rule.inputs), 0
    for k in range(width):
        units[k] = scaled(rule.values[k], rule.scales[k])
    for layer in range(rule.layers - 1):
        given, following = units[first:], first + width
        for unit in range(rule.widths[layer]):
            total, row = weights[at], weights[at + 1 :]
            for k in range(width):
                total += _term(row[k], given[k])
            units[following + unit] = max(total, 0.0)
            at += width + 1
        first, width = following, int(rule.widths[layer])
    # The processor works on these two sums at once.
    given, for_score, for_hold = units[first:], weights[at:], weights[at + width + 1 :]
    score, hold = for_score[0], for_hold[0]
    for k in range(width):
        score += _term(for_score[k + 1], given[k])
        hold += _term(for_hold[k + 1], given[k])
    p.clock.effort += (at + 2 * width) // 16
    return score, hold


def _term(weight: float, value: float) -> float:
    return weight * value if weight else 0.0  # since 0 times infinity is NaN


def fill_by_score(p: Plant, number: int) -> int:
    """Bring the best companions of a lot to the front of its queue, and count its load.

    Held lots stay behind, unless an agent has chosen one of them, or a load that needs them.
    """
    q, most = int(p.parts[number].queue), p.steps[p.parts[number].step].batch
    last, size = q, 1
    fewest = most if p.scores[number].is_held else fewest_lots(p, q)
    while size < most:
        best, other = 0, int(p.links[last, 0].next)
        while other != q:
            may_join = other != number and (size < fewest or not p.scores[other].is_held)
            if may_join and (not best or goes_first(p.scores[other], p.scores[best])):
                best = other
            other = int(p.links[other, 0].next)
            p.clock.effort += 1
        if not best:
            break
        unlink(p.links, 0, best)
        insert(p.links, 0, last, best)
        last, size = best, size + 1
    return size
