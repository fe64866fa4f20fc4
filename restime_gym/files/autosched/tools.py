"""The tool groups of a fab's folder, with their calendars, setups and travel."""

import math
import re
from typing import NamedTuple

from restime_gym.errors import InputError
from restime_gym.files.autosched.rows import Fields, Folder, Row

_RANKINGS = {
    ("rank_HP", "rank_RSETUP", "rank_FIFO"): "first-come",
    ("rank_HP", "rank_RSETUP", "rank_CR"): "critical-ratio",
}
_ACTIONS = "Custom_actlist_ASISemiOpersDuringSetupAndAdditionalLoadUnload"


class Tools(NamedTuple):
    """A group's fields, and what its row says about the steps that it can do."""

    fields: Fields
    row: Row
    cascades: bool
    batches: bool
    run_setups: dict[str, int]  # the setups of its setup group, with their least runs


def read_tools(folder: Folder) -> dict[str, Tools | None]:
    """Each group by its name; None for one whose row is at fault."""
    rows = folder.by_name(_join_ranks(folder.optional("tool.txt")), "STNFAM")
    setup_groups = _read_setup_groups(folder)
    groups: dict[str, Tools | None] = dict.fromkeys(rows)
    for tools in folder.each(rows.values(), lambda row: _read_group(row, setup_groups)):
        groups[tools.fields["name"]] = tools
        folder.origins["group", tools.fields["name"]] = tools.row

    members: dict[str, dict[str, list[Tools]]] = {"stnfam": {}, "stngrp": {}}
    for name, row in rows.items():
        group = groups[name]
        for kind, key in (("stnfam", name), ("stngrp", row.text("STNGRP", ""))):
            members[kind].setdefault(key, []).extend([group] if group else [])
    _attach_calendars(folder, members)
    return groups


def _join_ranks(rows: list[Row]) -> list[Row]:
    """A row that has nothing but a rank continues the one above."""
    joined: list[Row] = []
    for row in rows:
        if joined and row.cells.keys() <= {"FWLRANK", "IGNORE"}:
            above = joined[-1].cells
            above["FWLRANK"] = f"{above.get('FWLRANK', '')};{row.cells['FWLRANK']}"
        else:
            joined.append(row)
    return joined


def _read_group(row: Row, setup_groups: dict[str, dict[str, int]]) -> Tools:
    row.labels("STN", "STNGRP")
    row.word("STNFAMSTEP_ACTLIST", (_ACTIONS,), "")
    row.word("PRERULERWL", ("no",), "")
    row.word("WAKERESRANK", ("wake_LeastSetupTime",), "")
    ranks = tuple(re.findall(r"[^;\s]+", row.text("FWLRANK")))
    if ranks not in _RANKINGS:
        raise row.fault(
            f"the ranks {';'.join(ranks)[:80]} are not modelled; give rank_HP, rank_RSETUP, and "
            "then rank_FIFO or rank_CR."
        )
    batches = bool(row.word("BATCHCRITF", ("crit_sameroutestep",), ""))
    row.word("BATCHPER", ("piece",), None if batches else "")
    capacity = row.whole("STNCAP") if "STNCAP" in row else 1
    if capacity > 2:
        raise row.refuse("STNCAP", ", which is not modelled; give 1, or 2 for cascading tools.")

    run_setups = {}
    if row.word("RULE", ("rule_HotLotFIRST", "rule_LSSU")) == "rule_LSSU":
        run_setups = setup_groups[row.key("SETUPGRP", setup_groups, "setupgrp.txt")]
    handling = [("LTIME", "LTUNITS"), ("ULTIME", "ULTUNITS")]
    fields = {
        "name": row.text("STNFAM"),
        "tools": row.whole("STNQTY") if "STNQTY" in row else 1,
        "handling": sum(row.seconds(time, units) for time, units in handling if time in row),
        "ranking": _RANKINGS[ranks],
        "min_run": max(run_setups.values(), default=0),
        "finishes_run": bool(run_setups),
        "location": row.text("STNFAMLOC", ""),
        "maintenance": [],
    }
    return Tools(fields, row, capacity == 2, batches, run_setups)


def _read_setup_groups(folder: Folder) -> dict[str, dict[str, int]]:
    groups: dict[str, dict[str, int]] = {}
    current = None

    def read(row: Row) -> None:
        nonlocal current
        current = row.text("SETUPGRP", current)
        runs = groups.setdefault(current, {})
        run = row.whole("MINRUN", 0)
        first = next(iter(runs.values()), run)
        runs[row.text("SETUP")] = first
        if run != first:
            raise row.refuse("MINRUN", f"; give {first}, as one run length is modelled per group.")

    folder.each(folder.optional("setupgrp.txt"), read)
    return groups


def _attach_calendars(folder: Folder, members: dict[str, dict[str, list[Tools]]]) -> None:
    down_rows = folder.by_name(folder.optional("downcal.txt"), "DOWNCALNAME")
    plan_rows = folder.by_name(folder.optional("pmcal.txt"), "PMCALNAME")
    breakdowns = dict(folder.each(down_rows.values(), _read_breakdowns))
    plans = dict(folder.each(plan_rows.values(), _read_plan))
    if (down_rows or plan_rows) and not folder.table("attach.txt"):
        raise InputError(f"{folder.path} has calendars but no attach.txt; add it.")
    attached = set()

    def attach(row: Row) -> None:
        kind = row.word("RESTYPE", members)
        groups = members[kind][row.key("RESNAME", members[kind], "the tool file")]
        row.labels("FOADIST", "FOA")  # they are read below, unless the calendar is at fault
        if row.word("CALTYPE", ("down", "pm")) == "down":
            name = row.key("CALNAME", down_rows, "downcal.txt")
            if name in breakdowns:
                _attach_breakdowns(row, breakdowns[name], groups)
            return
        name = row.key("CALNAME", plan_rows, "pmcal.txt")
        for tools in groups if name in plans else ():
            if (name, tools.row) in attached:
                raise row.refuse("CALNAME", ", which these tools have already; attach it once.")
            attached.add((name, tools.row))
            tools.fields["maintenance"].append(plans[name] | {"first": _first(row, plans[name])})
            place = ("maintenance", len(tools.fields["maintenance"]))
            folder.origins["group", tools.fields["name"], *place] = plan_rows[name]

    folder.each(folder.optional("attach.txt"), attach)


def _read_breakdowns(row: Row) -> tuple[str, Fields]:
    row.word("DOWNCALTYPE", ("mttf_by_cal",))
    row.word("MTTFDIST", ("exponential",))
    repair = row.random_time("MTTRDIST", "MTTR", "MTTRUNITS")
    fields = {"mtbf": row.seconds("MTTF", "MTTFUNITS"), "mttr": repair["time"]}
    for column, time in zip(("MTTF", "MTTR"), fields.values(), strict=True):
        if not time:
            raise row.refuse(column, "; give a time above 0.")
    if repair["spread"]:
        return row.text("DOWNCALNAME"), fields | {"repair_spread": repair["spread"]}
    return row.text("DOWNCALNAME"), fields | {"repair_cv": repair["cv"]}


def _attach_breakdowns(row: Row, fields: Fields, groups: list[Tools]) -> None:
    if "FOA" in row or "FOADIST" in row:
        row.word("FOADIST", ("exponential",))
        if not math.isclose(row.seconds("FOA", "FOAUNITS"), fields["mtbf"]):
            why = "; give the calendar's MTTF, as a first failure unlike the rest is not modelled."
            raise row.refuse("FOA", why)
    for tools in groups:
        if "mtbf" in tools.fields:
            name = tools.fields["name"]
            raise row.fault(f"{name!r} has breakdowns already; give it one such calendar.")
        tools.fields.update(fields)


def _read_plan(row: Row) -> tuple[str, Fields]:
    fields = row.random_time("MTTRDIST", "MTTR", "MTTRUNITS")
    if row.word("PMCALTYPE", ("mtbpm_by_cal", "mtbpm_by_pieces")) == "mtbpm_by_cal":
        fields["every"] = row.seconds("MTBPM", "MTBPMUNITS")
    else:
        row.word("MTBPMUNITS", ("pieces",), "")
        fields["wafers"] = row.whole("MTBPM")
    return row.text("PMCALNAME"), fields


def _first(row: Row, plan: Fields) -> float | None:
    """When maintenance is first due, in the measure of its period."""
    if "FOA" not in row and "FOADIST" not in row:
        return None
    row.word("FOADIST", ("constant",))
    if "every" in plan:
        return row.seconds("FOA", "FOAUNITS")
    row.word("FOAUNITS", ("pieces",), "")
    return row.number("FOA")


def read_setups(folder: Folder) -> list[Fields]:
    """The times to change over."""
    seen: dict[tuple[str, str], Row] = {}

    def read(row: Row) -> Fields:
        before, to = row.text("CURSETUP", ""), row.text("NEWSETUP")
        if seen.setdefault((before, to), row) is not row:
            raise row.fault(f"row {seen[before, to].line} has this change too; keep one.")
        folder.origins["setup", len(seen)] = row
        return {"before": before, "to": to, "time": row.seconds("STIME", "STUNITS")}

    return folder.each(folder.optional("setup.txt"), read)


def read_travel(folder: Folder) -> list[Fields]:
    """The times between locations."""
    seen: dict[tuple[str, str], Row] = {}

    def read(row: Row) -> Fields:
        origin, destination = row.text("FROMLOC"), row.text("TOLOC")
        if seen.setdefault((origin, destination), row) is not row:
            raise row.fault(f"row {seen[origin, destination].line} has this move too; keep one.")
        folder.origins["travel", len(seen)] = row
        time = row.random_time("DDIST", "DTIME", "DUNITS")
        return time | {"origin": origin, "destination": destination}

    return folder.each(folder.optional("fromto.txt"), read)
