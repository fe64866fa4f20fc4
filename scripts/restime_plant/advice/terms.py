"""What a plant tells `advise` beside its line."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from restime_baselines.rules.timed_form import TimedForm, TimedRule
from restime_gym.errors import InputError
from restime_gym.support import checks
from restime_gym.timed.line import TimedLine

USUAL_STOPS = 6.0  # in an hour at one station: about what people will follow
_LARGEST, _HIGHEST_WEIGHT = 1e12, 1e6


@dataclass(frozen=True)
class Terms:
    """The keywords of `advise` with these names, checked."""

    today_caps: Sequence[int | None] | int | None = None
    max_stops: float | None = None
    margin: float | None = None
    scrap_cost: float | None = None
    real_output: float | None = None
    real_scrap: float | None = None
    currency: str | None = None

    def __post_init__(self) -> None:
        for name in ("max_stops", "margin", "scrap_cost", "real_output", "real_scrap"):
            given = getattr(self, name)
            if given is not None and not (name == "max_stops" and given == math.inf):
                vars(self)[name] = checks.number(name, given, high=_LARGEST)
        if (self.margin is None) != (self.scrap_cost is None):
            missing = "margin" if self.margin is None else "scrap_cost"
            raise InputError(
                f"{missing} is missing; money needs both what a good part earns (--margin) and "
                "what a spoilt one costs (--scrap-cost)."
            )
        for name in ("margin", "real_output"):
            if getattr(self, name) == 0:
                raise InputError(f"{name} is 0; give a number above 0.")
        if (self.scrap_weight or 0) > _HIGHEST_WEIGHT:
            raise InputError("scrap_cost is over a million times the margin; give both for a part.")
        if self.currency is not None:
            if not (
                isinstance(self.currency, str) and re.fullmatch(r"[^\d\s]{1,12}", self.currency)
            ):
                raise InputError(f"currency is {self.currency!r}; give one such as € or EUR.")
            if self.margin is None:
                raise InputError("currency needs money; give --margin and --scrap-cost too.")

    @property
    def bound(self) -> float | None:
        """The most stops of a station in an hour; None for no bound."""
        if self.max_stops is None:
            return USUAL_STOPS
        return None if self.max_stops == math.inf else self.max_stops

    @property
    def scrap_weight(self) -> float | None:
        """The one that the money implies, if any was given."""
        if self.margin is None or self.scrap_cost is None:
            return None
        return self.scrap_cost / self.margin

    def today(self, line: TimedLine) -> TimedRule | None:
        """Today's rule, if the plant has one."""
        if self.today_caps is None:
            return None
        form, limits = TimedForm(line), range(len(line.limits))
        given: Any = self.today_caps
        if not limits:
            raise InputError("today_caps caps the parts under a limit, and this line has no limit.")
        if checks.is_list(given) and len(given) != len(limits):
            places = (f"{form.names[start]} to {form.names[end]}" for start, end in form.spans)
            raise InputError(
                f"today_caps has {len(given)} values; give {len(limits)}, with none for no cap, "
                f"in this order: {'; '.join(places)}."
            )
        caps = []
        for limit, cap in enumerate(given if checks.is_list(given) else [given] * len(limits)):
            if cap is None:
                caps.append(form.room(limit) + 1)
            else:  # under a lower cap, the line would make nothing
                caps.append(checks.whole("today_caps", cap, form.least_cap(limit)))
        return form.policy("today", tuple(caps))
