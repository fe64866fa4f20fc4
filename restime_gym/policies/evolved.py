"""The shipped rule for any fab. scripts/evolve_rule.py learns its weights on generated fabs."""

import functools
import tomllib
from collections.abc import Mapping
from importlib import resources

from restime_gym.fab.description import Fab
from restime_gym.policies.dispatch import DispatchRule


@functools.cache
def shipped_weights() -> dict[str, dict[str, float]]:
    """Those of the `score` and of the `hold`, by feature."""
    return tomllib.loads(resources.files(__package__).joinpath("evolved.toml").read_text("utf-8"))


def scaled_rule(
    fab: Fab, name: str, score: Mapping[str, float], hold: Mapping[str, float]
) -> DispatchRule:
    """One layer on the scaled features. A lot is held while the sum for `hold` is above 1."""
    inputs = list({**score, **hold})
    layer = [[row.get(feature, 0) for feature in inputs] for row in (score, hold)]
    return DispatchRule(fab, network=[(layer, (0, -1))], inputs=inputs, guarded=True, name=name)


def evolved(fab: Fab) -> DispatchRule:
    """A weighted sum that orders the lots, and one that holds them before a chain of limits."""
    rule = scaled_rule(fab, "evolved", **shipped_weights())
    rule.settings["gain_over_none"] = None  # a check would take as long as the comparison itself
    return rule
