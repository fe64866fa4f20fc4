"""Records that NumPy stores, Numba compiles and mypy checks.

A record's class only declares its fields. What the code handles are the rows of a structured array.
"""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Generic, Self, TypeVar, cast, overload

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
# A plain int or float takes eight bytes.
Int8 = Annotated[int, "i1"]
Int16 = Annotated[int, "i2"]
Int32 = Annotated[int, "i4"]
Uint16 = Annotated[int, "u2"]
Uint32 = Annotated[int, "u4"]
Stream = Annotated[Any, "u8"]  # the counter behind a stream of random numbers
Counts = Annotated[Array, ("i8", 7)]  # one for each status of a machine
Areas = Annotated[Array, ("f8", 7)]
R = TypeVar("R")


class Table(np.ndarray[Any, Any], Generic[R]):
    """The type of an array of records: an index gives a record, and a field's name a column."""

    if TYPE_CHECKING:

        @overload  # type: ignore[override]
        def __getitem__(self, key: int | np.uint64 | tuple[int, int]) -> R: ...
        @overload
        def __getitem__(
            self, key: str | slice | Array | list[Any] | tuple[Any, ...] | None
        ) -> Any: ...
        def __getitem__(self, key: Any) -> Any: ...
        def __iter__(self) -> Iterator[R]: ...  # type: ignore[override]


class Record:
    """A subclass's annotations give its `dtype`."""

    dtype: ClassVar[np.dtype[Any]] = np.dtype([])

    def __init_subclass__(cls) -> None:
        fields: list[Any] = [(name, cls.dtype[name]) for name in cls.dtype.names or ()]
        for name, kind in cls.__annotations__.items():
            fields.append((name, {int: "i8", float: "f8"}.get(kind) or kind.__metadata__[0]))
        cls.dtype = np.dtype((np.record, np.dtype(fields, align=True)))

    @classmethod
    def table(cls, *shape: int) -> Table[Self]:
        """So many records, with 0 in every field."""
        return cast(Table[Self], np.zeros(shape, cls.dtype))

    @classmethod
    def one(cls) -> Self:
        """A single record, as an array with no axes. Its fields are reached by name."""
        return cast(Self, cls.table())

    @classmethod
    def from_rows(cls, rows: Sequence[tuple[float, ...]]) -> Table[Self]:
        """A record for each row, which has a value for each field."""
        return cast(Table[Self], np.array(rows, cls.dtype))

    if TYPE_CHECKING:

        def __getitem__(self, field: str) -> Any: ...
        def __setitem__(self, field: str, value: Any) -> None: ...
