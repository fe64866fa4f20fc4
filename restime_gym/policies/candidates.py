"""A trained agent of FabDispatch-v0, run in NumPy."""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from restime_gym.errors import InputError
from restime_gym.fab.choosing import COLUMNS, WAIT
from restime_gym.fab.description import Fab
from restime_gym.policies.base import AnyPolicy
from restime_gym.policies.network import Layers

SHAPE = (WAIT, len(COLUMNS))  # of an observation
WIDTH = 2 * len(COLUMNS) + 2
_IS_HELD, _IS_CANDIDATE = COLUMNS.index("is_held"), COLUMNS.index("is_candidate")
# What a logit loses before anything is learned. Stored agents depend on each.
_LATER, _AGAINST_THE_RULE = 1.0, 3.0
_CONTRAST = 4  # candidates differ by little, and a network learns slowly from small inputs


class Candidates(NamedTuple):
    """The candidates of a batch, one after another, which spares the work on empty places.

    Attributes:
        fabs: the row of the batch that each is in.
        places: its place there.
        inputs: its columns, how they differ from the candidates' mean, its place and their number.
        priors: each fab's logits, to which the network adds. The rule's action has the highest.
    """

    fabs: NDArray[np.intp]
    places: NDArray[np.intp]
    inputs: NDArray[np.float32]
    priors: NDArray[np.float32]

    @classmethod
    def of(cls, observations: NDArray[np.float32]) -> Self:
        """From a batch of observations."""
        fabs, places = (observations[:, :, _IS_CANDIDATE] > 0).nonzero()
        rows, sums = observations[fabs, places], np.ones(WAIT, np.float32) @ observations
        share = 1 / np.maximum(sums[:, _IS_CANDIDATE, None], 1)
        contrasts = _CONTRAST * (rows - (sums * share)[fabs])
        parts = [rows, contrasts, 1 / (1 + places[:, None]), share[fabs]]
        priors = np.full((len(observations), WAIT + 1), -1e8, np.float32)
        priors[fabs, places] = -_LATER * np.log2(1 + places) - _AGAINST_THE_RULE * rows[:, _IS_HELD]
        priors[:, WAIT] = -_AGAINST_THE_RULE * (1 - observations[:, 0, _IS_HELD])
        return cls(fabs, places, np.hstack(parts, dtype=np.float32), priors)


class CandidatePolicy(AnyPolicy[Fab]):
    """One perceptron for every candidate, which takes the action with the highest logit.

    Its first output adds to the candidate's logit. The second, of the first candidate, adds to the
    logit of waiting.

    Settings:
        dispatch: the `rule` and the `groups` of its environment.
        columns: the environment's `feature_names`.
    """

    kind = "candidate-network"
    line_type = Fab
    columns = COLUMNS

    def _prepare(self) -> None:
        if tuple(self.settings["columns"]) != COLUMNS:
            raise InputError("the agent reads other features than FabDispatch-v0 has.")
        self._network = Layers(self, WIDTH, 2)

    def on(self, fab: Fab) -> Self:
        """The same network on another fab, for which it was not trained.

        Args:
            fab: any fab. If the agent chooses for some groups only, it must have those.

        Returns:
            The policy for that fab.
        """
        return type(self)(fab, self.name, self.arrays, self.settings)

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[NDArray[Any], None]:
        given = np.asarray(observation, np.float32)
        if given.shape[-2:] != SHAPE or given.ndim > 3:
            raise InputError(
                f"The policy {self.name!r} chooses lots one at a time, so it runs only in "
                f"FabDispatch-v0, evaluate and compare; its observation has the shape {SHAPE}."
            )
        fabs, places, inputs, logits = Candidates.of(given.reshape(-1, *SHAPE))
        outputs, is_first = self._network(inputs), places == 0
        logits[fabs, places] += outputs[:, 0]
        logits[fabs[is_first], WAIT] += outputs[is_first, 1]
        return logits.argmax(axis=1).reshape(given.shape[:-2])[()], None
