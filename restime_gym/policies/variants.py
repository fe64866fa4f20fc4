"""Trained agents for random and hidden lines, run in NumPy."""

from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from restime_gym.errors import InputError
from restime_gym.interface.line import AnyLine
from restime_gym.interface.model import model_of
from restime_gym.policies.base import AnyPolicy, ObservingPolicy
from restime_gym.policies.network import Layers
from restime_gym.variants import rows
from restime_gym.variants.drawn import RandomLines
from restime_gym.variants.features import WIDTH, row_features
from restime_gym.variants.hidden import HiddenLine


class SharedLayers:
    """One network for every buffer, in a policy's arrays `weight_k` and `bias_k`.

    The first layer reads the buffer's features. Each of the next adds what it reads from the
    buffer and its two neighbours. The last gives the logit of the machine before the buffer.
    """

    def __init__(self, policy: AnyPolicy[Any]) -> None:
        width, count = len(policy.arrays["bias_0"]), len(policy.arrays) // 2
        shapes = [(width, WIDTH), *[(3 * width, width)] * (count - 2), (1, width)]
        self._layers = []
        for k, shape in enumerate(shapes):
            weight = policy._array(f"weight_{k}", np.float32, shape)
            self._layers.append((weight.T, policy._array(f"bias_{k}", np.float32, shape[:1])))

    def __call__(self, observations: NDArray[np.float32]) -> NDArray[np.bool_]:
        """Whether to run each machine but the last, from observations of `RandomLine-v0`."""
        lines, buffers, _ = rows.split(observations).shape
        features = row_features(buffers)(observations).reshape(-1, WIDTH)
        exists = features[:, :1].reshape(lines, buffers, 1)
        (weight, bias), *middle, (last, offset) = self._layers
        units = np.maximum(features @ weight + bias, 0)
        for weight, bias in middle:
            parts = (units @ weight + bias).reshape(lines, buffers, -1) * exists
            total, forward, back = np.split(parts, 3, axis=2)
            total[:, 1:] += forward[:, :-1]
            total[:, :-1] += back[:, 1:]
            units = units + np.maximum(total, 0).reshape(units.shape)
        logits = (units @ last + offset).reshape(lines, buffers)
        return np.asarray((logits > 0) | (exists[..., 0] == 0))


class RowNetworkPolicy(ObservingPolicy[RandomLines]):
    """`SharedLayers` on the rows of `RandomLine-v0`, however many there are."""

    kind = "row-network"
    line_type: ClassVar[Any] = RandomLines
    reads_rows = True

    def _prepare(self) -> None:
        self._network = SharedLayers(self)

    def _reads(self, entries: int) -> bool:
        return entries > 0 and not entries % len(rows.COLUMNS)

    def check_fits(self, line: AnyLine) -> None:
        try:
            if not isinstance(line, RandomLines):
                rows.check_rows(line)
        except InputError as error:
            raise InputError(f"The policy {self.name!r} does not fit this line. {error}") from None

    def decide(self, observations: NDArray[np.float32]) -> NDArray[Any]:
        return self._network(observations)


class HiddenNetworkPolicy(ObservingPolicy[HiddenLine]):
    """A perceptron on a hidden line's features, with a logit for each run bit."""

    kind = "hidden-network"
    line_type = HiddenLine

    def _prepare(self) -> None:
        model = model_of(self.line)
        self._features = model.features()
        self._network = Layers(self, self._features.size, model.run_bits)

    def decide(self, observations: NDArray[np.float32]) -> NDArray[Any]:
        return self._network(self._features(observations)) > 0
