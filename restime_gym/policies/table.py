"""Policies that look their actions up, and so can run inside the compiled loop."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from restime_gym.cycles.layout import State
from restime_gym.cycles.line import Line
from restime_gym.errors import InputError
from restime_gym.policies.base import Policy
from restime_gym.support.archive import Arrays


class Table(NamedTuple):
    """One component of the action. Axis k of `actions` is the sum of the rows `inputs[k]`."""

    inputs: Sequence[Sequence[int]]
    actions: NDArray[Any]


class TablePolicy(Policy):
    """A policy with a lookup table for each component of the action.

    It runs inside the compiled loop, and can be exported. Build it with `from_tables`.

    Attributes:
        tables: a `Table` for each component, in the order of the action.
    """

    kind = "table"

    @classmethod
    def from_tables(
        cls,
        line: Line,
        name: str,
        tables: Sequence[Table],
        settings: Mapping[str, Any] | None = None,
        arrays: Arrays | None = None,
    ) -> Self:
        """The policy that follows these tables.

        Args:
            line: the line that it is made for.
            name: the method that made it.
            tables: a `Table` for each component of the action.
            settings: how it was made, as plain JSON values.
            arrays: other arrays to store with it, by name.

        Returns:
            The policy.

        Raises:
            InputError: if the tables do not fit the line's state and actions.
        """
        stored = {f"table_{k}": np.asarray(t.actions, np.int16) for k, t in enumerate(tables)}
        inputs = [[[int(row) for row in rows] for rows in table.inputs] for table in tables]
        return cls(line, name, stored | (arrays or {}), {**(settings or {}), "inputs": inputs})

    def _prepare(self) -> None:
        layout, inputs = self.layout, self.settings["inputs"]
        if len(inputs) != len(layout.choices):
            raise InputError(f"tables must number {len(layout.choices)}, one per action component.")
        self.tables: list[Table] = []
        terms = []
        for k, axes in enumerate(inputs):
            if not all(0 <= row < layout.rows for rows in axes for row in rows):
                raise InputError(f"table {k} must read rows from 0 to {layout.rows - 1}.")
            shape = tuple(int(layout.highs[list(rows)].sum()) + 1 for rows in axes)
            actions = self._array(f"table_{k}", np.int16, shape)
            if actions.min() < 0 or actions.max() >= layout.choices[k]:
                raise InputError(f"table {k} must hold actions below {layout.choices[k]}.")
            self.tables.append(Table(axes, actions))
            for axis, rows in enumerate(axes):
                terms += [(k, row, math.prod(shape[axis + 1 :])) for row in rows]
        sizes = np.array([table.actions.size for table in self.tables], dtype=np.int64)
        # For the kernel: (component, row, stride), each table's first entry, and all entries.
        self.packed = (
            np.array(terms, dtype=np.int64).reshape(-1, 3),
            np.cumsum(sizes) - sizes,
            np.concatenate([table.actions.ravel() for table in self.tables]),
        )

    def compiled_rule(self) -> Any:
        """The tables as the kernel reads them, or None if `decide` or `predict` is overridden."""
        predict = getattr(self.predict, "__func__", None)
        plain = type(self).decide is TablePolicy.decide and predict is Policy.predict
        return self.packed if plain else None

    def decide(self, state: State) -> NDArray[Any]:
        terms, starts, entries = self.packed
        index = np.repeat(starts[:, None], state.shape[1], axis=1)
        for component, row, stride in terms:
            index[component] += state[row] * stride
        return np.asarray(entries[index].T)
