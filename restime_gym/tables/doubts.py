"""Workbook cells that hold something else than their heading says."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from restime_gym.support.quantities import either
from restime_gym.tables.cell_texts import seconds_in, shown_by

_HEADER_WITHIN = 50
_MINUTES_AND_SECONDS = re.compile(r"(?<![:a-z])m(m|in)?\]? ?: ?s(s|e[ck])?(?![a-z])", re.IGNORECASE)
Values = Sequence[Sequence[Any]]


def settle_minutes(
    texts: list[list[str]], values: Values, formats: Mapping[int, Mapping[int, str]]
) -> Iterator[str]:
    """Mends 2:30 that was typed for minutes and seconds, and stored as hours and minutes.

    Where the cell may really hold hours, its text offers both. Yields a note for each column that
    is mended.
    """
    headed = _columns_under(_MINUTES_AND_SECONDS, values)
    formatted = {k for row in formats.values() for k, code in row.items() if _hides_hours(code)}
    for k in sorted(formatted | set(headed)):
        lengths = {n: length for n, row in enumerate(values) if (length := seconds_in(row[k]))}
        none_has_seconds = not any(length % 60 for length in lengths.values())
        example = ""
        for n, length in lengths.items():
            code = formats.get(n, {}).get(k, "")
            shown = shown_by(code)
            if length < 0 or length % 60 or shown.all_minutes:
                continue
            first, second = divmod(int(length) // 60, 60)
            as_typed = f"{first}min {second}s"
            # Excel gives what is typed the format h:mm, and from 24:00 on [h]:mm:ss.
            if k in headed and shown.hours and (not shown.seconds or first >= 24):
                texts[n][k] = as_typed
                example = example or f"{first}:{second:02} in row {n + 1}"
            elif none_has_seconds and (first or not code) and (k in headed or _hides_hours(code)):
                texts[n][k] = either(as_typed, f"{first}h {second}min")
        if example:
            yield (
                f"under {headed[k]!r}, a time such as {example} is read as minutes and seconds, "
                "though the workbook stores it as hours and minutes."
            )


def doubt_shares(texts: list[list[str]], values: Values) -> None:
    """With no formats, 0.95 under a heading in per cent may show as 95% or as 0.95."""
    for k in _columns_under(re.compile(r"%|per ?cent|prozent|\bpct\b", re.IGNORECASE), values):
        numbers = {n: row[k] for n, row in enumerate(values) if type(row[k]) in (int, float)}
        if all(number <= 1 for number in numbers.values()):
            for n, number in numbers.items():
                if number:
                    texts[n][k] = either(f"{number:g}%", f"{100 * number:g}%")


def _hides_hours(number_format: str) -> bool:
    shown = shown_by(number_format)
    return shown.seconds and not (shown.hours or shown.all_minutes)


def _columns_under(words: re.Pattern[str], values: Values) -> dict[int, str]:
    """The columns that have such a heading near the top, each with that heading."""
    return {
        k: value
        for row in values[:_HEADER_WITHIN]
        for k, value in enumerate(row)
        if isinstance(value, str) and words.search(value[:100])
    }
