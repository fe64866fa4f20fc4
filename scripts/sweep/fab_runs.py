"""The runs of the study of fabs, which take minutes and so can be kept in a file."""

import hashlib
import json
from pathlib import Path
from typing import Any

import numpy as np

from restime_cli import console
from restime_gym import Estimate, Fab, InputError
from restime_gym.evaluation.simulation import Simulation
from restime_gym.policies.base import AnyPolicy
from restime_gym.support.storage import atomic_file

_VERSION = 1


class Figures:
    """What the study reads of a `FabEvaluation`."""

    def __init__(self, kept: dict[str, Any]) -> None:
        self.samples = {name: np.array(values) for name, values in kept["samples"].items()}
        self.lead_time_by_order = {
            order: Estimate(**found) for order, found in kept["lead_time_by_order"].items()
        }
        self.notes: list[str] = kept["notes"]
        runs = len(self.samples["reward"])
        self.method = f"{runs} runs of {kept['cycles']}, after {kept['warmup']}"


class Runs:
    """Evaluates rules, unless the `cache` has the same fab, rule and sizes."""

    def __init__(self, cache: Path | None) -> None:
        self._cache = cache
        self._kept: dict[str, Any] = {}
        if cache and cache.exists():
            try:
                self._kept = json.loads(cache.read_bytes())[f"fab study {_VERSION}"]
            except (ValueError, LookupError, TypeError):
                raise InputError(f"{cache} is no cache of this study; give a new file.") from None

    def of(self, rule: AnyPolicy[Fab], sizes: dict[str, Any]) -> Figures:
        """The rule's figures on its fab. With the same `sizes`, rules meet the same failures."""
        arrays = {name: array.tolist() for name, array in rule.arrays.items()}
        asked = json.dumps([rule.line.to_dict(), rule.name, arrays, sizes], sort_keys=True)
        key = hashlib.sha256(asked.encode()).hexdigest()
        if key not in self._kept:
            self._kept[key] = _simulate(rule, sizes)
            if self._cache:
                with atomic_file(self._cache) as file:
                    file.write(json.dumps({f"fab study {_VERSION}": self._kept}).encode())
        return Figures(self._kept[key])


def _simulate(rule: AnyPolicy[Fab], sizes: dict[str, Any]) -> dict[str, Any]:
    simulation = Simulation.checked(rule.line, sizes["replications"], sizes.get("seed", 0))
    with console.progress_bar(f"Simulating {rule.name}") as progress:
        (result,), _ = simulation.measure([rule], sizes["cycles"], sizes["warmup"], progress)
    return result.to_dict() | {"samples": {k: v.tolist() for k, v in result.samples.items()}}
