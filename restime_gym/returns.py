"""Each id's reference returns, and what follows from them: its reward threshold and its status.

scripts/store_returns.py measures them, and docs/results/returns.md explains them.
"""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from restime_gym.support import storage
from restime_gym.support.estimates import Estimate

FILE = Path(__file__).with_name("returns.json")
VERSION = 1
PASSING_SHARE = 0.9  # of the best known policy's gain over no control
# Programs read the keys in `restime list --json`, so only the words for people may change.
STATUSES = {
    "solved by a rule": "optimum known; a simple rule reaches the threshold",
    "solved exactly": "optimum known; no simple rule reaches the threshold",
    "open, rule passes": "optimum unknown; a simple rule reaches the threshold",
    "open": "optimum unknown; no simple rule reaches the threshold",
}


@dataclass(frozen=True)
class Reference:
    """The mean episode returns on one id, from the start to the end of `gym.make(id)`.

    Attributes:
        episodes: how many the returns rest on.
        idle_policy: the name of the policy that does nothing.
        idle: its return.
        best_policy: the name of the best known policy.
        best: its return.
        gain: the paired difference between the two.
        rule_policy: the name of the strongest simple rule.
        rule_share: the share of `gain` that this rule gets.
    """

    episodes: int
    idle_policy: str
    idle: Estimate[float]
    best_policy: str
    best: Estimate[float]
    gain: Estimate[float]
    rule_policy: str
    rule_share: Estimate[float]

    @classmethod
    def from_dict(cls, entry: dict[str, Any]) -> Self:
        """The reference in one entry of the file."""
        return cls(
            episodes=entry["episodes"],
            idle_policy=entry["idle"]["policy"],
            idle=Estimate(**entry["idle"]["return"]),
            best_policy=entry["best"]["policy"],
            best=Estimate(**entry["best"]["return"]),
            gain=Estimate(**entry["best"]["gain"]),
            rule_policy=entry["rule"]["policy"],
            rule_share=Estimate(**entry["rule"]["share"]),
        )

    @property
    def threshold(self) -> float:
        """The return that has `PASSING_SHARE` of the best known gain over no control."""
        return round(self.idle.mean + PASSING_SHARE * self.gain.mean, 1)

    @property
    def episodes_needed(self) -> float:
        """How many episodes keep both policies' 95 % intervals on their side of the threshold."""
        needed = 1.0
        for measured in (self.idle, self.best):
            margin = abs(measured.mean - self.threshold)
            if margin == 0:
                return math.inf
            needed = max(needed, self.episodes * (measured.half_width / margin) ** 2)
        return needed

    @property
    def status(self) -> str:
        """One of `STATUSES`."""
        rule_passes = self.rule_share.mean >= PASSING_SHARE
        if self.best_policy == "optimal":
            return "solved by a rule" if rule_passes else "solved exactly"
        return "open, rule passes" if rule_passes else "open"


def stored() -> dict[str, Any]:
    """The file's entry for each id that has been measured."""
    return dict(storage.read_json(FILE, "returns", VERSION)["ids"])


def references() -> dict[str, Reference]:
    """The reference of each id that has been measured."""
    return {env_id: Reference.from_dict(entry) for env_id, entry in stored().items()}
