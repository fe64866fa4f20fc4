"""A rule that chooses among a fab's waiting lots."""

import copy
import reprlib
from collections.abc import Callable, Mapping, Sequence
from types import FunctionType
from typing import Any, NoReturn, Self

import numpy as np
from numpy.typing import ArrayLike

from restime_gym.errors import InputError, refuse_unknown
from restime_gym.events.kernel.features import Feature
from restime_gym.events.kernel.records import MOST_LAYERS, MOST_UNITS
from restime_gym.fab.description import Fab
from restime_gym.fab.functions import LotFunction, features_in
from restime_gym.fab.scoring import Scoring
from restime_gym.interface.batch import compiles
from restime_gym.policies.base import AnyPolicy
from restime_gym.support import checks
from restime_gym.support.archive import Arrays
from restime_gym.support.storage import PathLike

Weights = Mapping[str, float]


class DispatchRule(AnyPolicy[Fab]):
    """Whenever a tool is free, it takes the waiting lot with the least score.

    The score is the whole order, priority and setups included, and a tie goes to the earlier
    arrival. A batch is filled in that order. Dedication, minimum batches and setup runs still bind.
    Give one of `score`, `weights` and `network`; with none, lots go in their order of arrival.
    `DispatchRule.features` names what a rule can read, and the manual defines each.

    Args:
        fab: the fab.
        score: a plain function of a lot, such as `lambda lot: lot.due_in`, which is compiled here.
            It returns a number, or a tuple of up to four, of which later ones break ties. It sees
            outside variables as they are now.
        weights: a weight for each of some features, by name. The score is their weighted sum.
        network: up to four layers, each a matrix with a row for each unit, and a bias for each.
            Hidden units are ReLU. It reads the features scaled into [−1, 1]. Its first output is
            the score, and a second, if there is one, holds the lot while it is above 0.
        inputs: the features that the network reads, in order; all by default.
        hold: a function that says whether a lot must wait although a tool is free. Beside
            `weights` it may be weights too, with a `bias`, which hold while their sum is above 0.
        wip_cap: a released lot waits outside while so many are in the fab (CONWIP).
        guarded: whether a group with over 50 waiting lots for each tool works as under `none`.
        name: what tables call it.

    Raises:
        InputError: if an argument is invalid, or a function cannot be compiled.
    """

    kind = "dispatch-rule"
    line_type = Fab
    features = tuple(feature.name for feature in Feature)

    def __init__(
        self,
        fab: Fab,
        score: Callable[[Any], Any] | None = None,
        *,
        weights: Weights | None = None,
        network: Sequence[tuple[ArrayLike, ArrayLike]] | None = None,
        inputs: Sequence[str] | None = None,
        hold: Callable[[Any], Any] | Weights | None = None,
        wip_cap: int | None = None,
        guarded: bool = False,
        name: str = "rule",
    ) -> None:
        _check_fab(fab)
        if sum(form is not None for form in (score, weights, network)) > 1:
            raise InputError("Give only one of score, weights and network.")
        if inputs is not None and network is None:
            raise InputError("inputs are those of a network; give one, or leave them out.")
        if isinstance(hold, Mapping) and network is not None:
            raise InputError("hold is weights, beside a network; give the network a second output.")
        settings: dict[str, Any] = {"scaled": network is not None, "inputs": []}
        if network is not None:
            settings["inputs"] = list(self.features if inputs is None else inputs)
        elif weights is not None or isinstance(hold, Mapping):
            settings["inputs"], network = _linear(
                weights, hold if isinstance(hold, Mapping) else {}
            )
        settings["wip_cap"], settings["guarded"] = wip_cap, guarded
        self._functions = {"score": score, "hold": None if isinstance(hold, Mapping) else hold}
        super().__init__(fab, name, _arrays(network), settings)

    @classmethod
    def stored(cls, line: Fab, name: str, arrays: Arrays, settings: Mapping[str, Any]) -> Self:
        rule = cls.__new__(cls)
        rule._functions = {}
        AnyPolicy.__init__(rule, line, name, arrays, settings)
        return rule

    def _prepare(self) -> None:
        settings, given = self.settings, self.settings["inputs"]
        refuse_unknown(given, self.features, "feature")
        if len(set(given)) < len(given):
            raise InputError("inputs names a feature twice; give each once.")
        functions = {field: one for field, one in self._functions.items() if one is not None}
        for field, function in functions.items():
            if not isinstance(function, FunctionType):
                raise InputError(f"{field} is {reprlib.repr(function)}; give a def or a lambda.")
        read = {Feature[name] for name in given}.union(*map(features_in, functions.values()))  # type: ignore[arg-type]
        features = sorted(read) or [Feature.route]
        layers = self._layers([features.index(Feature[name]) for name in given], len(features))
        cap = settings["wip_cap"]
        self._scoring = Scoring(
            features,
            [len(layer) for layer in layers],
            np.concatenate([np.zeros(0), *(layer.ravel() for layer in layers)])[None],
            checks.flag("scaled", settings["scaled"]),
            checks.flag("guarded", settings["guarded"]),
            None if cap is None else checks.whole("wip_cap", cap, 1, 10**9),
            **{field: LotFunction(field, one, features) for field, one in functions.items()},  # type: ignore[arg-type]
        )
        for one in filter(None, (self._scoring.score, self._scoring.hold)):
            one.address(compiles())  # so that a fault shows at once

    def _layers(self, places: list[int], width: int) -> list[Any]:
        """Each with its biases as the first column. The first reads the inputs at these places."""
        layers: list[Any] = []
        for k in range(len(self.arrays) // 2):
            units = len(self.arrays[f"bias_{k}"])
            if k >= MOST_LAYERS or not 0 < units <= MOST_UNITS:
                raise InputError(f"network may have {MOST_LAYERS} layers of {MOST_UNITS} units.")
            layer = np.zeros((units, 1 + width))
            layer[:, 0] = self._array(f"bias_{k}", float, (units,))
            layer[:, 1:][:, places] = self._array(f"weight_{k}", float, (units, len(places)))
            layers.append(layer)
            places, width = list(range(units)), units
        if layers and width > 2:
            raise InputError(f"network has {width} outputs; give one, or two with the hold.")
        if layers and width == 1:
            layers[-1] = np.vstack([layers[-1], np.zeros_like(layers[-1])])
        return layers

    def on(self, fab: Fab) -> Self:
        """The same rule on another fab.

        Args:
            fab: any fab.

        Returns:
            The rule for it.
        """
        _check_fab(fab)
        other = copy.copy(self)
        other.line, other.settings = fab, dict(self.settings)
        return other

    def __str__(self) -> str:
        """The weights, if it has just one layer."""
        if len(self.arrays) != 2:
            return repr(self)
        rows = [f"{self!r}, on {'scaled' if self.settings['scaled'] else 'plain'} features"]
        titles = ("The least of this sum goes first:", "A lot is held while this is above 0:")
        for title, weights, bias in zip(
            titles, self.arrays["weight_0"], self.arrays["bias_0"], strict=False
        ):
            terms = [*zip(weights, self.settings["inputs"], strict=True), (bias, "")]
            if lines := [f"{weight:+10.4g} {name}".rstrip() for weight, name in terms if weight]:
                rows += [title, *lines]
        return "\n".join(rows)

    def compiled_rule(self) -> Scoring:
        return self._scoring

    def predict(self, *_: Any, **__: Any) -> NoReturn:
        """Refused: a rule chooses lots inside the simulator, and has no action to give."""
        raise InputError(
            "A DispatchRule has no predict. Give it to evaluate or compare; or to FabDispatch-v0 "
            "as rule=, whose info then has its rule_action."
        )

    def save(self, path: PathLike) -> None:
        if any(self._functions.values()):
            raise InputError(
                "A rule with a function is not saved, since loading never runs code. Keep it in a "
                "module, and name a function that builds it as module:factory."
            )
        super().save(path)


def _check_fab(fab: object) -> None:
    if not isinstance(fab, Fab):
        raise InputError(f"fab is {reprlib.repr(fab)}; give a Fab, such as load_line reads.")


def _linear(score: Weights | None, hold: Weights) -> tuple[list[str], Any]:
    """The features that have a weight, and one layer."""
    if not isinstance(score, Mapping | None):
        raise InputError(f"weights is {reprlib.repr(score)}; give a dict by the features' names.")
    rows = [dict(score or {}), dict(hold)]
    for row in rows:
        row |= {k: checks.number(f"the weight of {k}", w, -1e30, 1e30) for k, w in row.items()}
    names = [name for name in rows[0] | rows[1] if name != "bias"]
    matrix = [[row.get(name, 0) for name in names] for row in rows]
    return names, [(matrix, [row.get("bias", 0) for row in rows])]


def _arrays(network: Any) -> Arrays:
    arrays = {}
    try:
        for k, (matrix, bias) in enumerate([] if network is None else network):
            arrays[f"weight_{k}"] = np.array(matrix, float, ndmin=2)
            arrays[f"bias_{k}"] = np.array(bias, float, ndmin=1)
    except (TypeError, ValueError):
        raise InputError("network must be a list of layers, each a matrix and its bias.") from None
    return arrays
