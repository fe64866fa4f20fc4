"""A shop's workbook to fill in, with an example."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from restime_gym.errors import InputError
from restime_gym.files.sheet.template import write_workbook
from restime_gym.tables.writer import write_csv

_FURTHER = ("Min batch", "Max batch wait (min)", "Setup (min)", "CV", "Priority")
_STEP = ("Product", "Step", "Tool group", "Process time (min)", "Batch size", "Recipe")
_SHEETS: dict[str, list[Sequence[Any]]] = {
    "Tools": [
        ["Replace the example with your shop: a row for each group of like tools."],
        ["MTBF is the time between breakdowns, and MTTR their length. Both may stay empty."],
        [],
        ["Tool group", "Tools", "MTBF (h)", "MTTR (h)"],
        ["Blaster", 1, 80, 2],
        ["Primer", 2, 40, 3],
        ["Bonder", 3, 60, 2],
        ["Oven", 1, 200, 4],
        ["Inspection", 1],
    ],
    "Routes": [
        ["A row for each step of each product. The time is that of one lot, or of a whole batch."],
        ["The batch size counts lots. Steps with the same recipe at one group share their loads."],
        ["The grey columns may stay empty. A short load waits for others up to the batch wait."],
        [],
        [*_STEP, "Max queue time to next step (h)", *_FURTHER[:4]],
        ["Bracket", 10, "Blaster", 30, None, None, 2],
        ["Bracket", 20, "Primer", 70],
        ["Bracket", 30, "Bonder", 100, None, None, 4],
        ["Bracket", 40, "Oven", 150, 5, "Cure 120", None, 3, 45],
        ["Bracket", 50, "Inspection", 25],
        ["Panel", 10, "Blaster", 45, None, None, 2],
        ["Panel", 20, "Primer", 110],
        ["Panel", 30, "Bonder", 180, None, None, 4],
        ["Panel", 40, "Oven", 150, 5, "Cure 120", None, 3, 45],
        ["Panel", 50, "Inspection", 40],
    ],
    "Orders": [
        ["A row for each product. Lots are released evenly, round the clock."],
        [],
        ["Product", "Lots per day", "Lead time quoted (h)", "Priority"],
        ["Bracket", 18, 16],
        ["Panel", 9, 24],
    ],
    "Limits": [
        ["Only for limits that span steps: from the end of one step to the start of a later one."],
        [],
        ["Product", "From step", "To step", "Limit (h)"],
        ["Panel", 20, 40, 10],
    ],
}


def write_template(path: Path) -> None:
    """Write an `.xlsx` workbook, or a folder of CSV files. It never replaces anything."""
    if path.suffix.lower() not in (".xlsx", ""):
        raise InputError(f"{path} cannot hold a shop; end its name in .xlsx, or name a folder.")
    if path.exists():
        raise InputError(f"{path} is there already; give another name for the template.")
    if path.suffix:
        write_workbook(path, _SHEETS, _FURTHER)
        return
    for name, rows in _SHEETS.items():
        write_csv(path / f"{name.lower()}.csv", rows[0], rows[1:])
