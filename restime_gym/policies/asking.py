"""Asking for actions, whether of a `predict` method, a plain function or a torch module."""

import inspect
import math
import reprlib
import sys
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from restime_gym.errors import InputError

_SB3_KEYWORDS = ("state", "episode_start", "deterministic")
_FROM_LOGITS = (
    "If these are logits or probabilities, give a function that chooses from them, such as "
    "`logits > 0` for run bits or `logits.argmax(-1)` for a choice."
)


def owner_of(policy: Any) -> Any:
    """The model, if only its `predict` was given: its wrappers and spaces must still count."""
    if inspect.ismethod(policy) and policy.__name__ == "predict":
        return policy.__self__
    return policy


def _is_torch(value: Any, kind: str) -> bool:
    torch = sys.modules.get("torch")  # whoever holds a module or a tensor has imported it
    if torch is None:
        return False
    return isinstance(value, torch.Tensor if kind == "tensor" else torch.nn.Module)


def _method_of(policy: Any) -> Any:
    """What is asked for the actions."""
    if callable(getattr(policy, "predict", None)):
        return policy.predict
    if _is_torch(policy, "module"):
        if policy.forward.__name__ == "_forward_unimplemented":
            raise InputError(
                f"policy is a {type(policy).__name__} with no forward method; give it one that "
                "returns the actions."
            )
        return policy.forward
    if not callable(policy) or isinstance(policy, type):
        raise InputError(
            f"policy is {reprlib.repr(policy)}; give an object with a predict method, such as "
            "restime_baselines.make_policy(name, line) or a Stable-Baselines3 model, or a "
            "function or torch module from a batch of observations to actions."
        )
    return policy


class Asker:
    """Asks one policy for a batch of actions in each step of one episode.

    Args:
        policy: an object with `predict`, a function or a torch module.
        space: that of one row's action.

    Attributes:
        takes_masks: whether the policy has the parameter `action_masks`.
    """

    def __init__(self, policy: Any, space: spaces.Space[Any]) -> None:
        self._policy, self._method, self._space = policy, _method_of(policy), space
        self._has_predict = callable(getattr(policy, "predict", None))
        try:
            parameters = list(inspect.signature(self._method).parameters.values())
        except ValueError:  # some compiled functions have no signature
            parameters = []
        # The first is the observations, even if it is called `state`.
        self._keywords = {parameter.name for parameter in parameters[1:]}
        if self._has_predict and any(p.kind is p.VAR_KEYWORD for p in parameters):
            self._keywords.update(_SB3_KEYWORDS)
        self.takes_masks = "action_masks" in self._keywords
        self._memory: Any = None  # of a recurrent policy
        self._starting = True

    def __call__(self, observations: NDArray[Any], masks: Any = None) -> NDArray[Any]:
        rows = len(observations)
        offered = {
            "state": self._memory,
            "episode_start": np.full(rows, self._starting),
            "deterministic": True,
            "action_masks": masks,
        }
        keywords = {name: value for name, value in offered.items() if name in self._keywords}
        if _is_torch(self._policy, "module"):
            answer = self._ask_module(observations, keywords)
        else:
            answer = self._method(observations, **keywords)
        self._starting = False
        if self._holds_state(answer, rows):
            answer, self._memory = answer
        return self._checked(answer, rows)

    def _ask_module(self, observations: NDArray[Any], keywords: dict[str, Any]) -> Any:
        torch, module = sys.modules["torch"], self._policy
        modes = [(part, part.training) for part in module.modules()]
        module.eval()
        try:
            with torch.no_grad():
                if self._has_predict:
                    return self._method(observations, **keywords)
                floats = (weight for weight in module.parameters() if weight.is_floating_point())
                like = next(floats, torch.zeros(0))
                for name in keywords.keys() & {"episode_start", "action_masks"}:
                    keywords[name] = torch.tensor(keywords[name], device=like.device)
                return module(torch.tensor(observations).to(like), **keywords)
        finally:
            for part, training in modes:
                part.training = training

    def _holds_state(self, answer: Any, rows: int) -> bool:
        """Whether it is `(actions, state)`, which two rows of actions can look like."""
        if not isinstance(answer, tuple | list) or len(answer) != 2:
            return False
        if answer[1] is None:
            return True
        if rows == 2 and _as_array(answer[0]).size == math.prod(self._space.shape or ()):
            return False
        # Of a network's two outputs, either could be the actions.
        return self._has_predict or "state" in self._keywords

    def _checked(self, answer: Any, rows: int) -> NDArray[Any]:
        actions, shape = _as_array(answer), (rows, *(self._space.shape or ()))
        if actions.dtype.kind not in "biuf":
            raise InputError(
                f"policy returned {reprlib.repr(answer)}, which is no batch of actions; return "
                f"only an array of shape {shape}. Of a distribution, return its mode."
            )
        if actions.size == rows == math.prod(shape):  # with one number a row, (E,) and (E, 1) agree
            actions = actions.reshape(shape)
        if actions.shape != shape:
            raise InputError(
                f"policy returned actions of shape {actions.shape} for {rows} observations; return "
                f"shape {shape}, an action of {self._space} for each. {_FROM_LOGITS}"
            )
        is_choice = not isinstance(self._space, spaces.Box)
        if is_choice and actions.dtype.kind == "f" and (actions != np.rint(actions)).any():
            example = actions[actions != np.rint(actions)][0]
            raise InputError(
                f"policy returned {example:.3g}, and an action of {self._space} holds whole "
                f"numbers. {_FROM_LOGITS}"
            )
        return actions


def _as_array(answer: Any) -> NDArray[Any]:
    if _is_torch(answer, "tensor"):
        answer = answer.detach().cpu().numpy()
    try:
        return np.asarray(answer)
    except ValueError:  # parts of different shapes
        return np.array(None)
