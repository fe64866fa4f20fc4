"""A trained agent for a fab, run in NumPy."""

from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from restime_gym.fab.description import Fab
from restime_gym.fab.features import WIDTH, GroupFeatures
from restime_gym.fab.levers import LEVERS
from restime_gym.interface.line import AnyLine
from restime_gym.policies.base import ObservingPolicy
from restime_gym.policies.interval import refuse_other_interval
from restime_gym.policies.network import Layers


class GroupNetworkPolicy(ObservingPolicy[Fab]):
    """One perceptron for every tool group. Its outputs, clipped, are the group's levers."""

    kind = "group-network"
    line_type = Fab

    def _prepare(self) -> None:
        self._features = GroupFeatures(self.line)
        self._network = Layers(self, WIDTH, len(LEVERS))

    def on(self, fab: Fab) -> Self:
        """The same network on the groups of another fab, for which it was not trained.

        Args:
            fab: any fab with the same interval.

        Returns:
            The policy for that fab.

        Raises:
            InputError: if the interval differs.
        """
        refuse_other_interval(self.line.step_time, fab, f"The policy {self.name!r}")
        return type(self)(fab, self.name, self.arrays, self.settings)

    def check_fits(self, line: AnyLine) -> None:
        super().check_fits(line)
        refuse_other_interval(self.line.step_time, line, f"The policy {self.name!r}")

    def decide(self, observations: NDArray[np.float32]) -> NDArray[Any]:
        levers = self._network(self._features(observations).reshape(-1, WIDTH))
        return np.clip(levers, -1, 1).reshape(len(observations), -1)
