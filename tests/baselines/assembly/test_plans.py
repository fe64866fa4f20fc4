"""Planners' own files, through `restime reschedule` and back."""

import csv
import json
import random
from dataclasses import replace
from datetime import datetime, time, timedelta
from functools import partial
from pathlib import Path

import openpyxl
import pytest

from plain_schedule import check_schedule
from restime_baselines.assembly import repair, rescheduling
from restime_baselines.assembly.search import local_search
from restime_gym.assembly import (
    Failure,
    Schedule,
    load_plan,
    load_schedule,
    save_plan,
    save_schedule,
    synthetic_schedule,
)
from restime_gym.assembly.gantt import before_and_after

HEAD = "machine,lot,start,finish,due\n"
DAY = (
    HEAD + "M1,A,{0}14:30,{0}15:30,{0}16:00\nM1,B,{0}15:30,{0}16:30,{0}17:00\n"
    "M2,C,{0}14:30,{0}15:00,{0}16:00\n"
)
NIGHT = (
    HEAD
    + """M1,A,22:00:00,23:00:00,23:30:00
M1,B,23:00:00,23:50:00,23:59:00
M1,C,00:10:00,01:00:00,01:30:00
M2,D,22:00:00,23:30:00,23:45:00
M2,E,00:30:00,01:30:00,02:00:00
"""
)
NIGHT_MINUTES = (
    HEAD
    + """M1,A,1320,1380,1410
M1,B,1380,1430,1439
M1,C,1450,1500,1530
M2,D,1320,1410,1425
M2,E,1470,1530,1560
"""
)
TWICE = "machine,lot,start,finish\nM1,Z,0,50\nM1,A,60,120\nM1,B,120,180\n"
TWICE += "M2,D,0,60\nM2,E,60,120\nM2,G,200,260\n"
ROUTE = (
    HEAD + "Saw,A,0,60,70\nSaw,B,60,120,130\nSaw,C,120,180,190\n"
    "Paint,D,0,30,200\nPaint,E,200,230,300\n"
)
MARCH = datetime(2026, 3, 2)


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr(rescheduling, "local_search", partial(local_search, rounds=1))
    monkeypatch.setattr("restime_gym.assembly.gantt.before_and_after", lambda *_: None)
    monkeypatch.setattr("restime_cli.console.save", lambda *_: None)


@pytest.fixture
def run(restime):
    def run(text, *options, file="plan.csv", code=0):
        if text:
            Path(file).write_text(text)
        result = restime("reschedule", file, *options, "--time-limit", 0, "--json", code=code)
        return result.output if code else json.loads(result.stdout) | {"notes": result.stderr}

    return run


def down(machine="M1", at="14:40", minutes=120):
    return "--down", machine, "--at", at, "--minutes", minutes


def places(result):
    return [(r["lot"], r["machine"], r["start"], r["finish"]) for r in result["schedule"]]


def rows(path="plan-repaired.csv", separator=","):
    lines = Path(path).read_text("utf-8-sig").splitlines()
    return {row["lot"]: row for row in csv.DictReader(lines, delimiter=separator)}


@pytest.mark.parametrize(
    ("day", "separator", "options"),
    [
        ("", ",", ()),
        ("2026-03-02 ", ",", ()),
        ("2026-03-02T", ",", ()),
        ("02.03.2026 ", ";", ()),
        ("13/03/2026 ", "\t", ()),
        ("03/02/2026 ", ",", ("--dates", "month-first")),
        ("day 1 ", ",", ()),
    ],
)
def test_each_form_gives_the_same_repair_and_is_kept(run, day, separator, options):
    for at in (f"{day}14:40", "14:40"):
        result = run(DAY.format(day).replace(",", separator), *down(at=at), *options)
        assert places(result) == [
            ("A", "M2", 900, 960),
            ("B", "M2", 960, 1020),
            ("C", "M2", 870, 900),
        ]
    written = rows(separator=separator)
    assert [written["B"][name] for name in ("start", "due")] == [f"{day}16:00", f"{day}17:00"]
    assert (written["B"]["moved"], written["C"]["moved"]) == (f"from M1 at {day}15:30", "")
    assert written["(breakdown)"]["finish"] == f"{day}16:40"


def test_a_workbook_keeps_its_dates_numbers_and_text(run):
    book = openpyxl.Workbook()
    book.active.append(["Week 10"])
    book.active.append(["machine", "lot", "start", "finish", "Yield", "Customer"])
    for machine, lot, start in (("M1", "007", 870), ("M1", "B", 930), ("M2", "C", 800)):
        times = [MARCH + timedelta(minutes=m) for m in (start, start + 60)]
        book.active.append([machine, lot, *times, 0.955, "=1+1"])
        book.active.cell(book.active.max_row, 5).number_format = "0.0%"
        book.active.cell(book.active.max_row, 6).data_type = "s"
    book.save("plan.xlsx")
    run(None, *down(), file="plan.xlsx")
    sheet = openpyxl.load_workbook("plan-repaired.xlsx").active
    written = {row[1].value: row for row in sheet.iter_rows(min_row=3)}
    machine, _, start, _, share, customer, *_ = written["007"]
    assert (sheet["A1"].value, machine.value, start.value) == (
        "Week 10",
        "M2",
        MARCH.replace(hour=14, minute=40),
    )
    assert (share.value, share.number_format) == (0.955, "0.0%")
    assert (customer.value, customer.data_type) == ("=1+1", "s")
    assert (machine.fill.fill_type, written["C"][0].fill.fill_type) == ("solid", None)


@pytest.mark.parametrize("at", ["22:30", "1350", "10:30 pm"])
def test_a_night_shift(run, at):
    result = run(NIGHT, *down(at=at, minutes="3h"), "--out", "night.xlsx")
    assert places(result) == places(run(NIGHT_MINUTES, *down(at=1350, minutes=180)))
    master, written = load_schedule("plan.csv"), load_schedule("night.xlsx")
    assert check_schedule(master, written.tasks, [Failure("M1", 1350, 180)])[0] == 201
    assert time(1, 30) in next(
        openpyxl.load_workbook("night.xlsx").active.iter_cols(3, 3, values_only=True)
    )


def test_a_night_shift_whose_first_row_is_after_midnight_is_asked_about(run):
    head, *lines = NIGHT.splitlines()
    text = "\n".join([head, lines[4], *lines[:3]])
    assert "--begins 22:00" in run(text, *down(at="22:30"), code=1)
    assert places(run(text, *down(at="22:30"), "--begins", "22:00"))[0][2] >= 1470


def test_clock_times_name_their_day_once_the_plan_outgrows_one(run):
    result = run(DAY.format(""), *down(minutes=2000), "--down", "M2")
    assert rows()["(breakdown)"]["finish"] == "day 3 00:00"
    written = load_schedule("plan-repaired.csv")
    assert sorted((t.lot, t.machine, t.start, t.finish) for t in written.tasks) == places(result)
    assert "several days" in run(None, *down(at="20:00"), file="plan-repaired.csv", code=1)


def test_a_column_of_dates(run):
    text = "Date,Machine,Lot,Start,End,Due date\n2026-03-02,M1,A,23:00,23:50,2026-03-03 06:00\n"
    run(text + "2026-03-04,M1,B,23:00,00:30,2026-03-05 06:00\n", *down(at="2026-03-02 23:10"))
    assert "2026-03-03,M1,A,01:10,02:00,2026-03-03 06:00," in Path("plan-repaired.csv").read_text()


def test_a_change_to_summer_time_adds_no_hour(run):
    text = HEAD + "M1,A,2026-03-29T01:30+01:00,2026-03-29T03:30+02:00,\n"
    result = run(text, *down(at="2026-03-29T01:00Z", minutes=30))
    assert result["delay_after"] == 60 and rows()["A"]["finish"] == "2026-03-29T03:30+01:00"


def test_a_second_repair_respects_the_first(run):
    run(TWICE, *down("M1", 55, 600))
    second = run(None, *down("M2", 100, 200), file="plan-repaired.csv")
    assert {row["machine"] for row in second["schedule"] if row["lot"] != "Z"} == {"M2"}
    assert second["delay_after"] == 1120  # 300 to 540 on M2, against the first plan's finishes
    sooner = run(None, *down("M1", 55, 5), file="plan-repaired.csv")
    assert sooner["delay_after"] == 0 and len(sooner["downtime"]) == 1


def test_maintenance_alone_from_an_option_or_a_row(run):
    given = run(TWICE, "--maintenance", "M1", 130, "1h")
    typed = run(TWICE + "M1,Maintenance,130,190\n")
    assert places(given) == places(typed) and ("B", "M2", 120, 180) in places(given)
    assert "runs B on a machine that is down" in typed["notes"]


def test_interchangeable_machines_are_stated_with_the_cure(run, restime):
    Path("plan.csv").write_text(ROUTE)
    text = restime("reschedule", "plan.csv", *down("Saw", 10, 200), "--time-limit", 0).stdout
    assert "Paint, Saw are interchangeable" in text and "column qualified" in text
    head, *lines = ROUTE.splitlines()
    cured = "\n".join([f"{head},qualified", *(f"{x},{x.partition(',')[0]}" for x in lines)])
    result = run(cured, *down("Saw", 10, 200))
    assert result["delay_after"] == 600 and "interchangeable" not in str(result["assumptions"])


def test_other_columns_travel_with_their_lots(run):
    text = "machine;lot;Customer;Qty;start (h);finish (h);deadlin\n"
    text += "M1;A;North;-5;0;1,5;9\nM1;B;=x;200;1,5;2\n"
    assumed = str(run(text, *down(at=15, minutes=30))["assumptions"])
    assert "no part: Customer, Qty" in assumed and "If it means deadline" in assumed
    written = [list(rows(separator=";")[lot].values())[2:6] for lot in "AB"]
    assert written == [
        ["North", "-5", "0,75", "2,25"],
        ["'=x", "200", "2,25", "2,75"],
    ]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (DAY.format("02/03/2026 "), down(), "2 March or 3 February; give --dates"),
        (DAY.format("2026-03-02 "), down(at="02/03/2026 14:40"), "--at: '02/03/2026 14:40' may be"),
        (DAY.format("2026-03-02 "), down(at=880), "write it as in 2026-03-02 14:30"),
        (DAY.format("2026-03-02 "), down(at="2026-02-02 14:40"), "before the plan begins"),
        (DAY.format("2026-03-02 "), down(at="2026-03-02T14:40Z"), "has a time zone"),
        (DAY.format(""), down(at="2026-03-02 14:40"), "as in day 1 14:30"),
        (DAY.format(""), (*down(), "--now", "14:35"), "now is before a breakdown"),
        (DAY.format("").replace("15:00", "14:00"), down(), "row 4, column finish"),
        (HEAD + "M1,A,06:00,14:00,\nM1,B,16:00,18:00,07:00\n", down(), "'day 2 07:00'"),
        (TWICE, down(), "the plan is in minutes"),
        (TWICE + "M9,(maintenance),0,5\n", down(at=0), "'M9' has no lots"),
    ],
)
def test_doubt_is_asked_about(run, text, options, message):
    assert message in run(text, *options, code=1)


def test_a_column_of_dates_beside_minutes_is_said_to_play_no_part(run):
    result = run("machine,lot,start,finish,Date\nM1,A,0,60,2026-03-02\n", *down(at=10))
    assert "no part: Date" in str(result["assumptions"])


def test_every_overlap_is_named_in_the_plans_own_times(run):
    error = run(DAY.format("") + "M1,D,15:00,15:10,\nM2,E,14:45,15:10,\n", *down(), code=1)
    assert "row 5, column start: '15:00' is while M1 runs A until 15:30" in error
    assert "row 6, column start: '14:45' is while M2 runs C until 15:00" in error
    assert not Path("plan-repaired.csv").exists()


def test_flaws_that_a_repair_can_mend_are_named(run):
    Path("tools.csv").write_text("minutes\n10\n")
    text = "machine,lot,start,finish,group,qualified\nM1,A,0,9,x,M1:5\nM1,B,9,20,y,\n"
    notes = run(text, *down(at=30), "--conversions", "tools.csv")["notes"]
    assert "change tools before B (row 3)" in notes and "gives A (row 2) other minutes" in notes


def test_the_chart_has_a_clock_axis(tmp_path):
    (tmp_path / "a.csv").write_text(NIGHT)
    plan = load_plan(tmp_path / "a.csv")
    result = repair(plan.schedule, Failure("M1", 1350, 180), time_limit=0)
    axes = before_and_after(result.before, result.after, result.failure, plan.timeline).axes[1]
    labels = {tick.get_position()[0]: tick.get_text() for tick in axes.get_xticklabels()}
    assert (labels[1440], labels[1500]) == ("00:00\nday 2", "01:00")


FORMS = ("%Y-%m-%d %H:%M:%S", "%d.%m.%Y %H:%M:%S", "%m/%d/%Y %I:%M:%S %p", "%H:%M:%S")
TIMES = ("ready", "start", "finish", "due")


def random_stops(draw, master, since):
    """Up to two breakdowns, and maintenance that may overlap them and each other."""
    machines, resumes = list(master.machines), draw.random() < 0.4
    stops = [
        Failure(
            draw.choice(machines),
            since + 50 * k + draw.randint(1, 50),
            draw.randint(20, 300),
            resumes,
        )
        for k in range(draw.randint(1, 2))
    ]
    for k in range(draw.randint(0, 2)):
        at = since + 200 * k + draw.randint(1, 200)
        stops.append(Failure(draw.choice(machines), at, draw.randint(10, 120), planned=True))
    return stops


def as_written(master, path, pattern):
    """The plan's tasks in a CSV file, read with no code of ours."""
    found = {
        (row["lot"], row["operation"]): row for row in csv.DictReader(path.read_text().splitlines())
    }
    for task in master.tasks:
        row = found[task.lot, task.operation]
        assert row["Order"] == f"no. {task.lot}"
        times = {
            n: (datetime.strptime(row[n], pattern) - MARCH).total_seconds() / 60 for n in TIMES[1:3]
        }
        yield replace(task, machine=row["machine"], **times)


@pytest.mark.parametrize("seed", [*range(16), 196])
def test_repair_after_repair_of_a_dated_plan_obeys_every_rule(tmp_path, seed):
    draw, pattern = random.Random(seed), FORMS[seed % 4]
    is_dated, shift = "%d" in pattern, draw.randint(900, 1400)
    size = (12, (3, 2)) if is_dated else (7, (3,))
    made = synthetic_schedule(seed, *size, groups=3)
    tasks = [replace(t, **{n: round(getattr(t, n) + shift, 6) for n in TIMES}) for t in made.tasks]
    master, path, tools = Schedule(tasks, made.conversions), tmp_path / "0.csv", tmp_path / "t.csv"
    save_schedule(master, path, tools)
    table = [
        row | {"Order": f"no. {row['lot']}"}
        for row in csv.DictReader(path.read_text().splitlines())
    ]
    in_minutes = load_schedule(path, tools)
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, table[0])
        writer.writeheader()
        for row in table:
            writer.writerow(
                row | {n: f"{MARCH + timedelta(minutes=float(row[n])):{pattern}}" for n in TIMES}
            )
    known, options = [], {"dates": "month-first"} if "/" in pattern else {}
    options |= {} if is_dated else {"begins": f"{MARCH + timedelta(minutes=shift):%H:%M}"}
    for turn in range(3):
        plan = load_plan(path, tools, **options)
        options.pop("begins", None)
        stops = random_stops(draw, master, shift + 150 * turn)
        # The same machine and start again is a correction.
        known = list({(s.machine, s.at, s.planned): s for s in known + stops}.values())
        result = repair(plan.schedule, stops, time_limit=0)
        if not turn:
            assert result.after.tasks == repair(in_minutes, stops, time_limit=0).after.tasks
        now, scores = max(stop.at for stop in known if not stop.planned), []
        frozen = [task for task in result.before.tasks if task.start < now]
        for played in (result.before, result.after):
            delay, broken = check_schedule(master, played.tasks, known, frozen, now)
            assert (played.delay, len(played.violations)) == (pytest.approx(delay), len(broken))
            scores.append((len(broken), round(delay, 3)))
        assert scores[1] <= scores[0]
        path = tmp_path / f"{turn + 1}.{draw.choice(['csv', 'csv', 'xlsx'])}"
        save_plan(plan, result.after, path)
        again = load_plan(path, tools, **options).schedule
        assert again.machines == master.machines and set(again.downtime) == set(known)
        assert check_schedule(master, again.tasks, known)[0] == pytest.approx(delay)
        if is_dated and path.suffix == ".csv" and not list(tmp_path.glob("*.xlsx")):
            assert check_schedule(master, list(as_written(master, path, pattern)), known)[
                0
            ] == pytest.approx(delay)


@pytest.mark.parametrize("resumes", [False, True])
def test_defaults_and_downtime_survive_both_writers(tmp_path, resumes):
    (tmp_path / "a.csv").write_text(
        "machine,lot,operation,start,finish,qualified\nM1,A,saw,0,50,M1;M2:70\nM1,B,saw,60,90,\n"
        "M2,C,saw,0,20,\nM3,A,glue,55,80,\nM3,B,glue,95,120,\n"
    )
    plan = load_plan(tmp_path / "a.csv")
    after = repair(plan.schedule, Failure("M1", 10, 200, resumes), time_limit=0).after
    save_plan(plan, after, tmp_path / "b.csv")
    save_schedule(after, tmp_path / "c.csv")
    for name in ("b.csv", "c.csv"):
        again = load_schedule(tmp_path / name)
        assert (again.downtime, again.machines) == (after.downtime, after.machines)
        facts = [
            {
                (t.lot, t.machine, t.start, t.finish, t.due, t.transfer, *t.times.items())
                for t in own.tasks
            }
            for own in (again, after)
        ]
        assert facts[0] == facts[1]
