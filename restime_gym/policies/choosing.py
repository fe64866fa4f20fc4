"""Which model of a fab a policy meets: that of levers, or that in which it chooses lots."""

import reprlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium import spaces

from restime_gym.errors import InputError, refuse_unknown
from restime_gym.events.kernel.records import ticks
from restime_gym.fab import levers
from restime_gym.fab.description import Fab
from restime_gym.fab.model import ChoosingModel, FabModel
from restime_gym.fab.parts import duration
from restime_gym.fab.scoring import Scoring
from restime_gym.interface.model import Model
from restime_gym.policies.base import AnyPolicy
from restime_gym.policies.evolved import evolved
from restime_gym.policies.usual_rules import SCORES, usual_rule

DEFAULT_RULE = "triage"
_LEVERS = {"none": levers.NO_CONTROL, "qtcr": levers.QTCR, "triage": levers.TRIAGE}


def episode_seconds(episode: Any) -> float:
    """The length of an episode, if it is valid."""
    return duration("episode", episode)


def choosing_model(
    fab: Fab, rule: Any = DEFAULT_RULE, groups: Sequence[str] | None = None, episode: Any = None
) -> ChoosingModel:
    """`rule` is a name, a policy that runs compiled, or that compiled form."""
    if isinstance(rule, AnyPolicy):
        rule.check_fits(fab)
        rule = rule.compiled_rule()
    form = rule
    if isinstance(rule, str):
        refuse_unknown([rule], [*_LEVERS, "evolved", *SCORES], "rule")
        if rule in _LEVERS:
            form = np.tile(_LEVERS[rule], len(fab.groups))
        else:
            form = (usual_rule(rule, fab) if rule in SCORES else evolved(fab)).compiled_rule()
    if not isinstance(form, Scoring | np.ndarray):
        raise InputError(f"rule is {reprlib.repr(rule)}; give a rule's name, or a DispatchRule.")
    length = 0 if episode is None else ticks(episode_seconds(episode))
    return ChoosingModel(fab, form, {"rule": rule, "groups": groups}, length)


def _told_by(policy: Any) -> Mapping[str, Any] | None:
    """The rule and the groups that an agent of FabDispatch-v0 records."""
    if isinstance(policy, AnyPolicy):
        return policy.settings.get("dispatch")
    return getattr(getattr(policy, "observation_space", None), "restime_dispatch", None)


def model_for(
    policy: Any, model: Model, told: Mapping[str, Any] | None, episode: Any = None
) -> Model:
    """`told` is what the environment records, if one was given. It counts before the agent's."""
    if not isinstance(model, FabModel):
        return model
    sets_levers = isinstance(getattr(policy, "action_space", None), spaces.Box)
    if sets_levers or (isinstance(policy, AnyPolicy) and not _told_by(policy)):
        return model
    told = told or _told_by(policy)
    if not told and isinstance(getattr(policy, "action_space", None), spaces.Discrete):
        raise InputError(
            "policy chooses lots, and does not record beside which rule; give its FabDispatch-v0 "
            "environment in place of the fab."
        )
    if not told:
        return model
    choosing = choosing_model(model.line, **told, episode=episode)
    choosing.is_whole = model.is_whole
    return choosing
