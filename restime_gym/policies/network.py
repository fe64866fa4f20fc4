"""A trained agent's network, run in NumPy so that it needs no torch."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from restime_gym.cycles.actions import DiscreteActions, action_masks
from restime_gym.cycles.features import Features
from restime_gym.cycles.layout import State
from restime_gym.errors import InputError, refuse_unknown
from restime_gym.interface.line import AnyLine
from restime_gym.policies.base import AnyPolicy, Policy, TimedPolicy
from restime_gym.policies.interval import refuse_other_interval
from restime_gym.timed.model import timed_model

_ACTIVATIONS: dict[str, Any] = {"tanh": np.tanh, "relu": lambda x: np.maximum(x, 0)}


class Layers:
    """The multilayer perceptron in a policy's arrays."""

    def __init__(self, policy: AnyPolicy[Any], inputs: int, outputs: int) -> None:
        refuse_unknown([policy.settings["activation"]], _ACTIVATIONS, "activation")
        self._activation, self._layers = policy.settings["activation"], []
        for k in range(len(policy.arrays) // 2):
            units = len(policy.arrays[f"bias_{k}"])
            weight = policy._array(f"weight_{k}", np.float32, (units, inputs))
            self._layers.append((weight, policy._array(f"bias_{k}", np.float32, (units,))))
            inputs = units
        if not self._layers or inputs != outputs:
            raise InputError("the network's last layer does not match the line's actions.")

    def __call__(self, values: NDArray[np.float32]) -> NDArray[np.float32]:
        for k, (weight, bias) in enumerate(self._layers):
            values = (_ACTIVATIONS[self._activation](values) if k else values) @ weight.T + bias
        return values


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
        refuse_unknown([head], ("bits", "choices", "joint"), "head")
        self._masked = bool(self.settings["masked"])
        self._joint = DiscreteActions(self.layout) if head == "joint" else None
        self._features = Features(self.layout)
        outputs = len(choices) if head == "bits" else int(choices.sum())
        outputs = self._joint.count if self._joint else outputs
        self._network = Layers(self, self._features.size, outputs)

    def __setstate__(self, saved: dict[str, Any]) -> None:
        self.__dict__ |= saved
        self._prepare()  # the first release's pickles hold the layers in another form

    def decide(self, state: State) -> NDArray[Any]:
        scores = self._network(self._features(self.layout.observe(state)))
        if self.settings["head"] == "bits":
            return scores > 0
        if self._masked:
            masks = action_masks(self.layout, state)
            scores[~(self._joint.masks(masks) if self._joint else masks)] = -np.inf
        if self._joint:
            return self._joint.decode(scores.argmax(axis=1))
        parts = np.split(scores, np.cumsum(self.layout.choices)[:-1], axis=1)
        return np.stack([part.argmax(axis=1) for part in parts], axis=1)


class TimedNetworkPolicy(TimedPolicy):
    """The same perceptron on a timed line's features. Its outputs, clipped, are the action."""

    kind = "timed-network"

    def _prepare(self) -> None:
        model = timed_model(self.line)
        self._features = model.features()
        self._network = Layers(self, self._features.size, len(model.scale.top))

    def check_fits(self, line: AnyLine) -> None:
        super().check_fits(line)
        refuse_other_interval(self.line.step_time, line, f"The policy {self.name!r}")

    def decide(self, observations: NDArray[np.float32]) -> NDArray[Any]:
        return np.clip(self._network(self._features(observations)), -1, 1)
