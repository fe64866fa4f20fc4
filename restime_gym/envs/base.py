"""What the single and the batched environment share: their line, action form and random numbers."""

import contextlib
import dataclasses
import json
from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec
from numpy.typing import NDArray

from restime_gym.catalog import ALL_LINES, Target, as_line
from restime_gym.errors import FixedError, InputError, refuse_unknown
from restime_gym.files.lines import SomeLine
from restime_gym.interface.batch import AnyBatch
from restime_gym.interface.floor import FloorState
from restime_gym.interface.model import JointActions, Model, model_of
from restime_gym.support import checks
from restime_gym.support.attributes import Argument, PlainSpec
from restime_gym.variants.hidden import HiddenLine

LINE_KEYWORDS = (
    *("interval", "family", "machines", "lines", "hidden"),
    *("scrap_weight", "wip_weight", "late", "load"),
)


def changed_line(target: Target, keywords: dict[str, Any]) -> SomeLine:
    """The line under an environment's LINE_KEYWORDS, which are taken out of `keywords`."""
    given = {name: keywords.pop(name, None) for name in LINE_KEYWORDS}
    line, hidden = as_line(target), given.pop("hidden")
    if (load := given.pop("load")) is not None:
        if not hasattr(line, "at_load"):
            raise InputError("load is for a fab; leave it out.")
        line = line.at_load(load)
    changes = {name: value for name, value in given.items() if value is not None}
    if changes:
        line = line.replace(**changes)
    if hidden is None:
        return line
    plain = line.usual if isinstance(line, HiddenLine) else line
    return HiddenLine(plain) if checks.flag("hidden", hidden) else plain  # type: ignore[arg-type]


class OnBatch(PlainSpec):
    """The part of an environment that holds its batch."""

    _np_random: np.random.Generator | None
    _np_random_seed: int | None
    _joint: JointActions | None = None  # absent from the first release's pickles

    def _build(
        self, line: Target, size: int, backend: str, render_mode: str | None, discrete: bool
    ) -> tuple[gym.Space[Any], gym.Space[Any]]:
        """Make the batch, and return one line's observation and action space."""
        vars(self).update(line=as_line(line), render_mode=render_mode)
        model = self._model()
        self._batch: AnyBatch = model.batch(size, backend)
        self._joint = model.joint_actions() if checks.flag("discrete", discrete) else None
        self._started = False
        actions = gym.spaces.Discrete(self._joint.count) if self._joint else model.action_space()
        return model.observation_space(), actions

    def _model(self) -> Model:
        return model_of(self.line)

    def _reweigh(self, target: Target) -> Any:
        line = as_line(target)
        if line.replace(scrap_weight=self.line.scrap_weight) != self.line:
            raise FixedError(
                "line can only be changed in its scrap_weight; make a new environment with it."
            )
        self._batch.reweigh(line)
        return line

    line = Argument(_reweigh)
    render_mode: Any = Argument()

    @property
    def scrap_weight(self) -> Any:
        """The line's cost of a scrapped part; None if random lines each have their own."""
        return self.line.scrap_weight

    @scrap_weight.setter
    def scrap_weight(self, weight: float) -> None:
        self.line = self.line.replace(scrap_weight=weight)

    @property
    def discrete(self) -> bool:
        """Whether the action is one `Discrete` number."""
        return self._joint is not None

    def line_of(self, row: int = 0) -> Any:
        """The line that a row is now: `line`, unless that is random or hidden.

        Args:
            row: the environment's place in the batch; 0 for a single one.

        Returns:
            The line, with its present parameters.
        """
        return self._batch.line_of(checks.whole("row", row, 0, self._batch.size - 1))

    @property
    def observation_labels(self) -> list[str]:
        """What each entry of an observation holds, in words."""
        return self._model().observation_labels()

    def floor_state(self, row: int = 0) -> FloorState:
        """What is on the floor of a timed line or a fab now, for `reset(options={"state": …})`.

        Args:
            row: the environment's place in the batch; 0 for a single one.

        Returns:
            All that could be seen there, and none of the times that were drawn ahead.
        """
        model: Any = model_of(self.line)
        row = self._floor_row(row)
        state: FloorState = model.floor_state(self._batch, row)
        return state

    def _floor_row(self, row: object) -> int:
        if not hasattr(self._batch, "as_start"):
            raise InputError("Only a timed line or a fab has a floor state to give or to copy.")
        if not self._started:
            raise gym.error.ResetNeeded("Call reset() before taking an environment's state.")
        return checks.whole("row", row, 0, self._batch.size - 1)

    def _copied(self, options: Mapping[str, Any]) -> Any:
        refuse_unknown(options, ("copy_of", "row"), "option beside copy_of")
        other: Any = getattr(options["copy_of"], "unwrapped", None)
        if not isinstance(other, OnBatch) or not (
            other.line is self.line or other.line == self.line
        ):
            raise InputError("copy_of must be an environment of the same line.")
        row = other._floor_row(options.get("row", 0))
        batch: Any = other._batch
        return batch.as_start(row)

    def _start(self, options: Mapping[str, Any] | None) -> Any:
        """What the options of `reset` ask for, if they are valid."""
        if isinstance(options, Mapping) and "copy_of" in options:
            return self._copied(options)
        start = model_of(self.line).start_state(options)
        self._batch.check_start(start)
        return start

    def _masks(self) -> NDArray[np.bool_]:
        masks = self._batch.action_masks()
        return self._joint.masks(masks) if self._joint else masks

    def _differs_from_id(self, spec: EnvSpec) -> bool:
        return spec.id in ALL_LINES and self.line != ALL_LINES[spec.id]

    def _plain(self, name: str, value: Any) -> Any:
        if name == "hidden":
            return isinstance(self.line, HiddenLine)
        if name in LINE_KEYWORDS and name != "load":
            return self.line.to_dict().get(name)
        if name != "line" or (isinstance(value, str) and value in ALL_LINES):
            return super()._plain(name, value)
        # Gymnasium writes a dataclass field by field, which may do.
        with contextlib.suppress(TypeError, ValueError):
            if as_line(json.loads(json.dumps(dataclasses.asdict(value)))) == self.line:
                return value
        # For a file too, which may move or change. A load would be applied to `line` again.
        return (as_line(value) if hasattr(self.line, "at_load") else self.line).to_dict()

    @property
    def np_random(self) -> np.random.Generator:
        """The generator. Assigning one draws from it the rest of this episode, and later ones."""
        if self._np_random is None:
            self._np_random, self._np_random_seed = gym.utils.seeding.np_random()
        return self._np_random

    @np_random.setter
    def np_random(self, generator: np.random.Generator) -> None:
        if not isinstance(generator, np.random.Generator | np.random.RandomState | None):
            raise InputError(f"np_random is {generator!r}; give np.random.default_rng(seed).")
        self._np_random = generator = generator or np.random.default_rng()
        self._np_random_seed = -1  # Gymnasium's mark of an unknown seed
        if self._started:
            drawn = np.frombuffer(generator.bytes(16 * self._batch.size), "<u8")
            keys, seeds = drawn.astype(np.uint64).reshape(2, -1)
            self._batch.redraw(keys)
            self._batch.seed(seeds)
