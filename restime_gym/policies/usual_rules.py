"""The usual dispatch rules. Each puts priority first, and then the least setup, as SMT2020 does."""

import math
from collections.abc import Mapping
from typing import Any, Self

from restime_gym.fab.description import Fab
from restime_gym.policies.base import AnyPolicy
from restime_gym.policies.dispatch import DispatchRule
from restime_gym.support.archive import Arrays
from restime_gym.support.storage import PathLike

Score = tuple[float, float, float]
_LOOK_AHEAD = 3  # usual process times


def fifo(lot: Any) -> Score:
    """the longest wait first"""
    return -lot.priority, lot.setup_time, -lot.waited


def cr(lot: Any) -> Score:
    """the least critical ratio first: the time until due over the work left"""
    return -lot.priority, lot.setup_time, lot.due_in / lot.work_left


def edd(lot: Any) -> Score:
    """the earliest due date first"""
    return -lot.priority, lot.setup_time, lot.due_in


def spt(lot: Any) -> Score:
    """the shortest process time first"""
    return -lot.priority, lot.setup_time, lot.process_time


def srpt(lot: Any) -> Score:
    """the least work left first"""
    return -lot.priority, lot.setup_time, lot.work_left


def atc(lot: Any) -> Score:
    """the highest apparent tardiness cost first (Vepsalainen and Morton)"""
    slack = max(lot.step_due_in, 0.0) / (_LOOK_AHEAD * lot.usual_time)
    return -lot.priority, lot.setup_time, math.log(lot.process_time) + slack  # less its logarithm


def random(lot: Any) -> Score:
    """any lot, by chance"""
    return -lot.priority, lot.setup_time, lot.random


SCORES = {score.__name__: score for score in (fifo, cr, edd, spt, srpt, atc, random)}


class UsualRule(DispatchRule):
    """One of `SCORES`, which a file holds by its name."""

    kind = "usual-rule"

    @classmethod
    def stored(cls, line: Fab, name: str, arrays: Arrays, settings: Mapping[str, Any]) -> Self:
        return cls(line, SCORES[name], name=name)

    def save(self, path: PathLike) -> None:
        AnyPolicy.save(self, path)


_COMPILED: dict[str, UsualRule] = {}


def usual_rule(name: str, fab: Fab) -> UsualRule:
    """One of `SCORES` on a fab. Each is compiled once in a process."""
    if name not in _COMPILED:
        _COMPILED[name] = UsualRule.stored(fab, name, {}, {})
        _COMPILED[name].settings["gain_over_none"] = None  # nothing was tuned, or is checked
    return _COMPILED[name].on(fab)
