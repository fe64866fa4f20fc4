"""Folders in the form of SMT2020: a small one written by hand, and a writer for random fabs."""

from datetime import datetime, timedelta

from restime_gym import Fab

# Bars stand for tabs, and rows are as short as they can be.
SMALL = {
    "tool.txt.1l": """\
STNFAM|RULE|FWLRANK|STNQTY|STNGRP|STNFAMLOC|LTIME|LTUNITS|ULTIME|ULTUNITS|WAKERESRANK|STNCAP|SETUPGRP|BATCHCRITF|BATCHPER
Sink|rule_LSSU|rank_HP;rank_RSETUP;rank_FIFO|2.0|Wet|Bay|1|min|30|sec|wake_LeastSetupTime|2.0|Baths
Étuve|rule_HotLotFIRST|rank_HP;rank_RSETUP;rank_CR|1|Hot|Bay||||||||crit_sameroutestep|piece
Lens|rule_HotLotFIRST|rank_HP;rank_RSETUP;rank_FIFO|3|Hot|Annex|||||wake_LeastSetupTime
""",
    "part.txt": "PART|ROUTEFILE|ROUTE|PARTFAM\nchip|flow.txt|main|logic\n",
    "flow.txt": """\
ROUTE|STEP|STNFAM|PDIST|PTIME|PTIME2|PTUNITS|PTPER|SETUP|WHEN|STIME|STUNITS|PartInterval|PartIntUnits|BatchInterval|BatchIntUnits|STEP_CQT|CQT|CQTUNITS|BATCHMN|BATCHMX|SVESTN|FORSTEP|StepPercent|RWKSTEP|REWORK|RWKTYPE|IGNORE
main|1|Sink|uniform|2|0.5|min|per_piece|acid|need|||1|min|||2|3|hr
main|2|Étuve|constant|4||hr|per_batch||||||||||||15|45
main|3|Lens|uniform|3|1|min|per_piece|mask|need|5|min||||||||||yes|5
main|4|Sink|exponential|20||min|per_lot|rinse|need|||||15|min||||||||40|3|2|lot|a comment
main|5|Lens|constant|0.5||hr|per_lot
""",
    "order.txt": """\
LOT|PART|PRIOR|PIECES|START|DUE|RDIST|REPEAT|RUNITS|RPT#|LOTSPERRPT|HOTLOT
Usual|chip|10|10|03/02/21 00:00:00|03/04/21 00:00:00|constant|5|hr|90000|2|no
Rush|chip|20|10|03/02/21 06:00:00|03/03/21 06:00:00|exponential|3|day|5000
""",
    "WIP.txt": """\
LOT|PART|PRIOR|PIECES|START|CURSTEP|DUE
first|chip|10|10|03/02/21 00:00:00|4|03/01/21 23:00:00
second|chip|20|10|03/02/21 00:00:00|2|03/02/21 12:00:00
""",
    "setup.txt": "CURSETUP|NEWSETUP|STIME|STUNITS\n|acid|10|min\nacid|rinse|4|min\n",
    "setupgrp.txt": "SETUPGRP|SETUP|MINRUN\nBaths|acid|3\n|rinse|3\n",
    "downcal.txt": """\
DOWNCALNAME|DOWNCALTYPE|MTTFDIST|MTTF|MTTFUNITS|MTTRDIST|MTTR|MTTRUNITS
Faults|mttf_by_cal|exponential|5|day|exponential|2|hr
""",
    "pmcal.txt": """\
PMCALNAME|PMCALTYPE|MTBPM|MTBPMUNITS|MTTRDIST|MTTR|MTTR2|MTTRUNITS
Weekly|mtbpm_by_cal|7|day|uniform|3|1|hr
Worn|mtbpm_by_pieces|900|pieces|constant|1||hr
""",
    "attach.txt": """\
CALNAME|CALTYPE|RESTYPE|RESNAME|FOADIST|FOA|FOAUNITS
Faults|down|stngrp|Hot|exponential|120|hr
Weekly|pm|stnfam|Sink|constant|6|day
Worn|pm|stnfam|Sink|constant|800
""",
    "fromto.txt": "FROMLOC|TOLOC|DDIST|DTIME|DTIME2|DUNITS\nBay|Annex|uniform|6|2|min\n",
}

# What SMALL says, worked out by hand. The stored samples hold it too, so it must not change.
_FAILS = {"mtbf": "5 d", "mttr": "2 h"}
_PLANS = [
    {"every": "7 d", "time": "3 h", "spread": "1 h", "first": "6 d"},
    {"wafers": 900, "time": "1 h", "first": 800},
]
_STEPS = [
    {"group": "Sink", "time": "11 min", "spread": 30, "interval": "10 min", "setup": "acid"},
    {"group": "Étuve", "time": "4 h", "batch": 4, "min_batch": 2},
    {"group": "Lens", "time": "30 min", "spread": "10 min", "same_tool_at": 5}
    | {"setup": "mask", "setup_time": "5 min"},
    {"group": "Sink", "time": "20 min", "cv": 1, "interval": "15 min", "setup": "rinse"}
    | {"share": 0.4, "rework": 0.02, "rework_to": 3},
    {"group": "Lens", "time": "30 min"},
]
SMALL_FAB = Fab(
    [
        {"name": "Sink", "tools": 2, "handling": 90, "min_run": 3, "location": "Bay"}
        | {"maintenance": _PLANS, "finishes_run": True},
        {"name": "Étuve", "ranking": "critical-ratio", "location": "Bay"} | _FAILS,
        {"name": "Lens", "tools": 3, "location": "Annex"} | _FAILS,
    ],
    [{"name": "chip", "steps": _STEPS}],
    [
        {"name": "Usual", "route": "chip", "every": "5 h", "repeats": 90000, "lots": 2}
        | {"allowance": "2 d"},
        {"name": "Rush", "route": "chip", "every": "3 d", "repeats": 5000, "cv": 1}
        | {"allowance": "1 d", "start": "6 h", "priority": 20},
    ],
    limits=[{"route": "chip", "start": 1, "end": 2, "time": "3 h"}],
    lots=[
        {"route": "chip", "step": 4, "due": -3600},
        {"route": "chip", "step": 2, "due": "12 h", "priority": 20},
    ],
    setups=[{"to": "acid", "time": "10 min"}, {"before": "acid", "to": "rinse", "time": "4 min"}],
    travel=[{"origin": "Bay", "destination": "Annex", "time": "6 min", "spread": "2 min"}],
    lot_size=10,
)


def write_files(folder, files, encoding="utf-8"):
    folder.mkdir(exist_ok=True)
    for name, text in files.items():
        (folder / name).unlink(missing_ok=True)  # some file systems are slow to overwrite
        (folder / name).write_text(text.replace("|", "\t"), encoding, newline="\r\n")
    return folder


def files_of(fab, official):
    """A random fab's tables. The official form has tool.txt, with a row for each rank."""
    tables = {}

    def add(name, **cells):
        tables.setdefault(name, []).append(cells)

    for group in fab.groups:
        _add_group(add, fab, group, "tool.txt" if official else "tool.txt.1l")
    for number, route in enumerate(fab.routes):
        add("part.txt", PART=route.name, ROUTEFILE=f"r{number}.txt", ROUTE=number)
        limits = {limit.start: limit for limit in fab.limits if limit.route == route.name}
        for place, step in enumerate(route.steps, 1):
            add(f"r{number}.txt", ROUTE=number, STEP=place, **_step(step, limits.get(place)))
    for order in fab.orders:
        lot = {"PART": order.route, "PRIOR": order.priority, "PIECES": 25}
        for k, (release, due) in enumerate(zip(order.releases, order.dues, strict=True)):
            add("lots.txt", LOT=f"{order.name}_{k}", START=_date(release), DUE=_date(due), **lot)
        if order.every:
            lot |= {"START": _date(0), "DUE": _date(order.allowance), "RPT#": order.repeats}
            add("order.txt", LOT=order.name, RDIST="constant", REPEAT=order.every, **lot)
            tables["order.txt"][-1]["RUNITS"] = "sec"
    for lot in fab.lots:
        cells = {"PART": lot.route, "PRIOR": lot.priority, "PIECES": 25, "CURSTEP": lot.step}
        add("WIP.txt", LOT="waiting", START=_date(0), DUE=_date(lot.due), **cells)
    for setup in fab.setups:
        add("setup.txt", CURSETUP=setup.before, NEWSETUP=setup.to, STIME=setup.time, STUNITS="sec")
    for move in fab.travel:
        time = {"DDIST": "uniform", "DTIME": move.time, "DTIME2": move.spread, "DUNITS": "sec"}
        add("fromto.txt", FROMLOC=move.origin, TOLOC=move.destination, **time)
    return {name: _table(rows) for name, rows in tables.items()}


def _add_group(add, fab, group, file):
    steps = [step for route in fab.routes for step in route.steps if step.group == group.name]
    last_rank = "rank_FIFO" if group.ranking == "first-come" else "rank_CR"
    ranks = ["rank_HP", "rank_RSETUP", last_rank]
    if file != "tool.txt":
        ranks = [";".join(ranks)]
    row = {"STNFAM": group.name, "STNQTY": float(group.tools), "STNFAMLOC": group.location}
    row |= {"RULE": "rule_HotLotFIRST", "FWLRANK": ranks[0], "LTIME": group.handling}
    row |= {"LTUNITS": "sec", "WAKERESRANK": "wake_LeastSetupTime"}
    if steps[0].interval:
        row["STNCAP"] = 2
    if steps[0].batch > 1:
        row |= {"BATCHCRITF": "crit_sameroutestep", "BATCHPER": "piece"}
    if group.min_run:
        row |= {"RULE": "rule_LSSU", "SETUPGRP": group.name}
        for setup in sorted({step.setup for step in steps}):
            add("setupgrp.txt", SETUPGRP=group.name, SETUP=setup, MINRUN=group.min_run)
    add(file, **row)
    for rank in ranks[1:]:
        add(file, FWLRANK=rank)

    row = {"MTTFDIST": "exponential", "MTTF": group.mtbf, "MTTFUNITS": "sec"}
    row |= {"MTTRDIST": "exponential", "MTTR": group.mttr, "MTTRUNITS": "sec"}
    add("downcal.txt", DOWNCALNAME=group.name, DOWNCALTYPE="mttf_by_cal", **row)
    add("attach.txt", CALNAME=group.name, CALTYPE="down", RESTYPE="stnfam", RESNAME=group.name)
    for number, plan in enumerate(group.maintenance):
        row = {"PMCALTYPE": "mtbpm_by_cal", "MTBPM": plan.every, "MTBPMUNITS": "sec"}
        if plan.wafers:
            row = {"PMCALTYPE": "mtbpm_by_pieces", "MTBPM": plan.wafers, "MTBPMUNITS": "pieces"}
        row |= {"MTTRDIST": "uniform", "MTTR": plan.time, "MTTR2": plan.spread, "MTTRUNITS": "sec"}
        name = f"{group.name}/{number}"
        add("pmcal.txt", PMCALNAME=name, **row)
        add("attach.txt", CALNAME=name, CALTYPE="pm", RESTYPE="stnfam", RESNAME=group.name)


def _step(step, limit):
    row = {"STNFAM": step.group, "PDIST": "uniform", "PTIME": step.time, "PTIME2": step.spread}
    row |= {"PTUNITS": "sec", "PTPER": "per_lot", "StepPercent": round(100 * step.share)}
    if step.batch > 1:
        row |= {"PTPER": "per_batch", "BATCHMN": 25 * step.min_batch, "BATCHMX": 25 * step.batch}
    if step.interval:
        row |= {"BatchInterval": step.interval, "BatchIntUnits": "sec"}
    if step.setup:
        row |= {"SETUP": step.setup, "WHEN": "need", "STIME": step.setup_time, "STUNITS": "sec"}
    if step.rework:
        row |= {"REWORK": round(100 * step.rework, 1), "RWKSTEP": step.rework_to, "RWKTYPE": "lot"}
    if step.same_tool_at:
        row |= {"SVESTN": "yes", "FORSTEP": step.same_tool_at}
    if limit:
        row |= {"STEP_CQT": limit.end, "CQT": limit.time, "CQTUNITS": "sec"}
    return row


def _date(seconds):
    return f"{datetime(2024, 2, 28) + timedelta(seconds=seconds):%m/%d/%y %H:%M:%S}"


def _table(rows):
    header = list({column: None for row in rows for column in row})
    cells = [["" if row.get(key) is None else str(row[key]) for key in header] for row in rows]
    return "".join("|".join(row).rstrip("|") + "\n" for row in [header, *cells])
