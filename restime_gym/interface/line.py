"""What every kind of line's description has."""

from typing import Any, Protocol, Self


class AnyLine(Protocol):
    """An immutable, checked description. `model_of` gives what can be done with it."""

    @property
    def names(self) -> tuple[str, ...]: ...

    @property
    def scrap_weight(self) -> float: ...

    @property
    def machines(self) -> int: ...

    def to_dict(self) -> dict[str, Any]: ...

    def replace(self, **changes: Any) -> Self: ...
