"""Random dispatch rules, as the keywords of `DispatchRule`. None holds a lot for its setup."""

import dataclasses
import functools
import math

import numpy as np

from plain_rule import FEATURES
from restime_gym import DispatchRule
from small_fabs import one_queue

FINITE = [name for name in FEATURES if name not in ("due_in", "limit_slack")]


def score(lot):
    slack = min(lot.limit_slack, lot.due_in - lot.work_left)
    return lot.setup_time > 1, -lot.is_hot, math.floor(min(slack, 60.0) / 7.01), lot.step % 2


def hold(lot):
    return (lot.next_queue > 1 or lot.awaits_stragglers > 0) and lot.waited < 6.1


def random_rule(seed):
    """Weights, functions and a network in turn. About half have a cap."""
    draw = np.random.default_rng(seed)
    rule = {"wip_cap": int(draw.integers(5, 12)) if draw.random() < 0.5 else None}
    if seed // 3 % 3 == 0:
        return rule | {"score": score, "hold": hold}
    names = [name for name in FINITE if name != "setup_time"]
    if seed // 3 % 3 == 1:
        weights = {str(name): draw.normal() for name in draw.choice(FINITE, 6)}
        holding = {str(name): abs(draw.normal()) for name in draw.choice(names, 2)}
        return rule | {"weights": weights, "hold": holding | {"waited": -1.01, "bias": -0.1}}
    inputs = draw.permutation([*names, "due_in", "limit_slack"]).tolist()
    first = draw.normal(size=(4, len(inputs))) / 2, np.full(4, 2.0)
    last = draw.normal(size=(2, 4)) * [[1], [0.5]], np.array([0, -1.0])
    return rule | {"network": [first, last], "inputs": inputs}


@functools.cache
def _compiled():
    return DispatchRule(one_queue(), score, hold=hold)


def dispatch_rule(fab, given):
    """The functions are compiled only once."""
    if "score" not in given:
        return DispatchRule(fab, **given)
    rule = _compiled().on(fab)
    rule._scoring = dataclasses.replace(rule._scoring, wip_cap=given["wip_cap"])
    return rule
