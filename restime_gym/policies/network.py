"""A trained agent's network, run in NumPy so that it needs no torch."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from restime_gym.cycles.actions import DiscreteActions, action_masks
from restime_gym.cycles.features import Features
from restime_gym.cycles.layout import State
from restime_gym.errors import InputError, refuse_unknown
from restime_gym.policies.base import Policy

_ACTIVATIONS: dict[str, Any] = {"tanh": np.tanh, "relu": lambda x: np.maximum(x, 0)}


class NetworkPolicy(Policy):
    """A multilayer perceptron on `Features`, with arrays `weight_k` and `bias_k`.

    Settings:
        activation: `tanh` or `relu`.
        head: `bits` (a logit per run bit), `choices` (a score per choice of each component) or
            `joint` (a score per joint action).
        masked: whether it chooses only among the action masks.
    """

    kind = "network"

    def _prepare(self) -> None:
        head, choices = self.settings["head"], self.layout.choices
        refuse_unknown([self.settings["activation"]], _ACTIVATIONS, "activation")
        refuse_unknown([head], ("bits", "choices", "joint"), "head")
        self._masked = bool(self.settings["masked"])
        self._joint = DiscreteActions(self.layout) if head == "joint" else None
        self._layers = []
        self._features = Features(self.layout)
        width = self._features.size
        for k in range(len(self.arrays) // 2):
            units = len(self.arrays[f"bias_{k}"])
            weight = self._array(f"weight_{k}", np.float32, (units, width))
            self._layers.append((weight, self._array(f"bias_{k}", np.float32, (units,))))
            width = units
        outputs = len(choices) if head == "bits" else int(choices.sum())
        if not self._layers or width != (self._joint.count if self._joint else outputs):
            raise InputError("the network's last layer does not match the line's actions.")

    def decide(self, state: State) -> NDArray[Any]:
        scores = self._features(self.layout.observe(state))
        for k, (weight, bias) in enumerate(self._layers):
            inputs = _ACTIVATIONS[self.settings["activation"]](scores) if k else scores
            scores = inputs @ weight.T + bias
        if self.settings["head"] == "bits":
            return scores > 0
        if self._masked:
            masks = action_masks(self.layout, state)
            scores[~(self._joint.masks(masks) if self._joint else masks)] = -np.inf
        if self._joint:
            return self._joint.decode(scores.argmax(axis=1))
        parts = np.split(scores, np.cumsum(self.layout.choices)[:-1], axis=1)
        return np.stack([part.argmax(axis=1) for part in parts], axis=1)
