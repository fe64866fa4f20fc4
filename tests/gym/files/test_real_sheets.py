"""Sheets with shifts, pauses, demand, belts and kinds of stop."""

import csv
import random
import warnings
from pathlib import Path

import pytest

from restime_baselines import make_policy
from restime_gym import Line, TimedLine, evaluate, load_line
from restime_gym.errors import ReadingNote
from restime_gym.files.sheet.omissions import DoubtNote, QuestionNote
from restime_gym.files.sheet.template import write_template
from restime_gym.tables.headings import calendars
from restime_gym.tables.headings.lines import field_of

SHEETS = Path(__file__).parent / "sheets"
MIN, H = 60, 3600
BASE = {"Station": "ABC", "CT (s)": (10, 9, 8), "MTBF (h)": (4, 4, 4), "MTTR (min)": (5, 5, 5)}
BASE |= {"Buffer": (20, 20, ""), "Max wait (min)": (10, "", "")}
PLAIN = TimedLine(
    [10, 9, 8], 20, mtbf="4 h", mttr="5 min", max_residence=[600, None], names=list("ABC")
)


def load(path, kind=ReadingNote, **reading):
    """The line, and its notes of one kind."""
    with warnings.catch_warnings(record=True, action="always", category=ReadingNote) as notes:
        line = load_line(path, **reading)
    return line, "\n".join(str(note.message) for note in notes if isinstance(note.message, kind))


@pytest.fixture
def sheet(tmp_path):
    """The plain line with further columns. A lone cell stands in each row."""

    def write(columns):
        cells = {h: [c] * 3 if isinstance(c, str) else c for h, c in columns.items()}
        table = {**BASE, **cells}
        with (tmp_path / "a.csv").open("w", encoding="utf-8", newline="") as file:
            csv.writer(file).writerows([table, *zip(*table.values(), strict=True)])
        return tmp_path / "a.csv"

    return write


def output_and_scrap(line):
    result = evaluate(line, make_policy("none", line), 32, seed=1)
    return result.production_rate.mean, result.scrap_rate.mean


def breaks(stations=()):
    """Of 15, 30 and 15 minutes, with 105 minutes of work around each."""
    shared = {"every": "8 h", "name": "break", "stations": stations}
    starts = {105: 15, 225: 30, 360: 15}
    return [{"start": start * MIN, "length": n * MIN} | shared for start, n in starts.items()]


def paused_minutes(line, name, station, hours):
    """Those in the first hours, counted one by one."""
    pauses = [p for p in line.pauses if p.name == name and p.holds(station)]
    return {
        m for m in range(60 * hours) for p in pauses if (m * MIN - p.start) % p.every < p.length
    }


def test_the_tunnel_oven():
    line, doubts = load(SHEETS / "tunnel-oven.csv", DoubtNote)
    assert "the 240 places on it" in doubts and line == TimedLine(
        [6, 5, 5],
        [100, 240],
        mtbf=[4 * H, 40 * H, 2 * H],
        mttr=[8 * MIN, 30 * MIN, 5 * MIN],
        max_residence=["10 min", None],
        transit=[None, "20 min", None],
        names=["Moulder", "Tunnel oven", "Bagger"],
    )
    assert output_and_scrap(line)[0] == pytest.approx(575, rel=0.02)


def test_a_belt_with_a_buffer_of_its_own(tmp_path):
    head, *rows = (SHEETS / "tunnel-oven.csv").read_text("utf-8").splitlines()
    answered = [f"{head},Belt places", rows[0], rows[1].replace(",240,", ",10,") + ",240", rows[2]]
    (tmp_path / "a.csv").write_text("\n".join(answered))
    line, doubts = load(tmp_path / "a.csv", DoubtNote)
    assert line.capacity == (100, 10) and line.process_time == (6, 5, 5) and not doubts


def test_the_demand():
    line, doubts = load(SHEETS / "demand.csv", DoubtNote)
    assert "day of 24 working hours" in doubts and line == TimedLine(
        ["15 min", "80 min"],
        40,
        parallel=[1, 4],
        mtbf=[100 * H, 60 * H],
        mttr=[2 * H, 3 * H],
        max_residence="3 h",
        arrivals="30 min",
        names=["Strip", "Implant"],
    )
    output, scrap = output_and_scrap(line)
    assert output == pytest.approx(2, abs=0.02) and scrap < 0.01


def test_the_changeovers():
    line, notes = load(SHEETS / "changeovers.csv")
    change = {"every": "4 h", "start": "50 min", "length": "25 min", "stations": ["Sealer"]}
    assert line == TimedLine(
        [20, 38, 18, 17],
        [60, 40, 30],
        parallel=[1, 2, 1, 1],
        mtbf=[4 * H, 3 * H, 2 * H, 6 * H],
        mttr=[10 * MIN, 15 * MIN, 12 * MIN, 8 * MIN],
        good_share=[1, 0.99, 1, 1],
        max_residence=["10 min", "20 min", None],
        names=["Filler", "Sealer", "Cooler", "Packer"],
        pauses=[*breaks(), change | {"name": "changeover"}],
    )
    assert "at Sealer, 25 min every 4 h of the line's hours, first after 50 min" in notes
    assert "no clock times for 'Breaks' and 'Changeover (min)'" in notes
    assert output_and_scrap(line)[1] > 2 * 11.4


def test_the_yoghurt_with_its_packs():
    line, question = load(SHEETS / "yoghurt.csv", QuestionNote)
    cleaning = {"every": "8 h", "start": "3.5 h", "length": "1 h", "stations": [1]}
    assert "'Changeovers per shift'" in question and line == TimedLine(
        [60 / 240, 60 / 260, 60 / 22, 60 / 25],
        [1500, 1200, 480],
        batch=[1, 1, 12, 12],
        mtbf=[45 * MIN, 60 * MIN, 50 * MIN, 180 * MIN],
        mttr=[4 * MIN, 5 * MIN, 6 * MIN, 10 * MIN],
        max_residence=["15 min", "15 min", "20 min"],
        names=["Filler", "Sleever", "Tray packer", "Palletiser"],
        hours="Mon-Fri 06:00-22:00",
        pauses=[cleaning | {"name": "cleaning"}],
    )


def test_the_paint_shop():
    line, doubts = load(SHEETS / "paint.csv", DoubtNote)
    shares, repairs = (0.94, 0.9, 0.92, 0.98), (600, 720, 900, 2400)
    assert line == TimedLine(
        [H / 42, H / 40, H / 40, H / 45],
        [20, 10, 12],
        mtbf=[time * share / (1 - share) for share, time in zip(shares, repairs, strict=True)],
        mttr=repairs,
        min_residence=["8 min", "5 min", "8 min"],
        max_residence=["45 min", "20 min", "25 min"],
        names=["Primer booth", "Base coat", "Clear coat", "Oven entry"],
        hours="Mon-Fri 6-22",
        pauses=breaks([1, 2, 3]),
    )
    assert "no rework" in doubts and "'Colour change (s)' cannot be used" in doubts


def test_sheets_in_other_words():
    german, spanish, french, english, packs = (
        load(SHEETS / f"{name}.csv")[0]
        for name in ("baeckerei", "embutidos", "cosmetique", "coating-cell", "blister")
    )
    assert german.hours == "Mon-Fri 5:30-21:30" and german.transit == (None, 18 * MIN, None)
    assert [(p.at, p.every, p.stations) for p in german.pauses] == [
        ("09:00", None, (1, 3)),
        ("17:00", None, (1, 3)),
        (None, 4 * H, (1,)),
    ]
    assert spanish.arrivals == 16 * H / 4800 and spanish.short_mtbf == (None, 600, None)
    assert len(paused_minutes(spanish, "changeover", 2, 16)) == 3 * 15
    assert french.arrivals == 8 * H / 5000 and french.pauses[-1].every == 36 * H
    assert english.hours == "Mon-Thu 6:00-16:30, Fri 6:00-12:00"
    assert (english.fails, english.late, english.arrival_cv) == ("working", "count", 0.5)
    assert english.process_time[2] == 30 and english.capacity == (25, 6, 10)
    assert english.repair_times[1] == (180, 180, 720) and english.mttr[1] == 360
    assert packs.mtbf[2] == 30 * MIN and packs.short_mttr == (30, 24, None)


@pytest.mark.parametrize(
    ("columns", "hours"),
    [
        ({"Shifts": "2"}, "Mon-Fri 06:00-22:00"),
        ({"Shifts": "2.0", "Days per week": "6.0"}, "Mon-Sat 06:00-22:00"),
        ({"Shifts": "3x8"}, "Mon-Fri 06:00-06:00"),
        ({"Schichten": "1-Schicht", "Arbeitstage": "Mo-Sa"}, "Mon-Sat 06:00-14:00"),
        ({"Shifts": "2 shifts", "Shift length (h)": "10"}, "Mon-Fri 06:00-02:00"),
        ({"Shifts": "24/7"}, None),
        ({"Shifts": "16/6"}, "Mon-Sat 06:00-22:00"),
        ({"Hours per day": "2"}, "Mon-Fri 06:00-08:00"),
        ({"Horario": "de lunes a viernes de 6 a 22"}, "Mon-Fri 6-22"),
        ({"Horaires": "du lundi au samedi 5h30-21h"}, "Mon-Sat 5:30-21:00"),
        ({"Shifts": ("", "7am to 3.30pm", ""), "Days per week": "4"}, "Mon-Thu 7:00-15:30"),
    ],
)
def test_shifts(sheet, columns, hours):
    assert load(sheet(columns), DoubtNote) == (PLAIN.replace(hours=hours), "")


@pytest.mark.parametrize(
    ("columns", "minutes"),
    [
        ({"Breaks": "2x15 + 30 min"}, 21 * 60),
        ({"Breaks": "1 h + 15 min", "Shifts": "2x12"}, 10 * 75),
        ({"Breaks (min)": "30", "Shifts": "Mon-Fri 6-22, Sat 6-12"}, 11 * 30),
        ({"Breaks per shift": "2x10 min"}, 21 * 20),
        ({"Breaks": "10 min every 2 h"}, 84 * 10),
        ({"Changeover (min)": "20", "Changeovers per week": "7", "Shifts": "1"}, 7 * 20),
        ({"Changeover (min)": "20", "Changeovers per day": "1.5", "Shifts": "16/6"}, 9 * 20),
        ({"Cleaning": "2x25 min per shift", "Shifts": "2"}, 20 * 25),
        ({"Cleaning": "45 min daily", "Shifts": "2"}, 5 * 45),
        ({"Wartung (h)": "2", "Wartungsintervall": "wöchentlich"}, 120),
    ],
)
def test_the_paused_minutes_of_a_week(sheet, columns, minutes):
    line, doubts = load(sheet(columns), DoubtNote)
    hours = {"2x12": 120, "1": 40, "2": 80, "16/6": 96, None: 168}.get(columns.get("Shifts"), 86)
    assert not doubts and len(paused_minutes(line, line.pauses[0].name, 2, hours)) == minutes


@pytest.mark.parametrize("count", ["1", "2", "3", "5"])
def test_changeovers_start_together_and_avoid_other_pauses(sheet, count):
    columns = {"Shifts": "2", "Breaks": "15+30+15", "CIP (min)": "30", "CIP every (h)": "8"}
    columns |= {"Setup (min)": (15, 10, ""), "Setups per shift": (count, "", "")}
    line, _ = load(sheet(columns))
    long, short, none = (paused_minutes(line, "changeover", s, 16) for s in (1, 2, 3))
    assert len(long) == 30 * int(count) and short < long and not none
    rest, cleaning = (paused_minutes(line, name, 1, 16) for name in ("break", "cleaning"))
    assert not (long & rest or long & cleaning or rest & cleaning)


def test_clock_times_are_taken_as_written(sheet):
    line, doubts = load(sheet({"Shifts": "2", "Breaks": "9:00-9:15; Fri 12:30-13:00"}), DoubtNote)
    assert [(p.at, p.length) for p in line.pauses] == [("09:00", 900), ("Fri 12:30", 1800)]
    assert "a shift from 14:00 has no breaks" in doubts
    assert "only A stops" in load(sheet({"Breaks": ("30 min", "", "")}), DoubtNote)[1]


@pytest.mark.parametrize(
    ("columns", "asked"),
    [
        ({"Shifts": "9-5"}, "two ways"),
        ({"Shifts": "Mon-Fri 2-10pm"}, "row 2, column 'Shifts': 'Mon-Fri 2-10pm' may be read"),
        ({"Shifts": "6-14 Mon-Fri and Sat 6-10"}, "not understood; write it as in 'Mon-Fri 06"),
        ({"Shifts": "5x8"}, "not understood"),
        ({"Shifts": ("2", "3", "2")}, "differs from row 2"),
        ({"Breaks": "2"}, "has no unit"),
        ({"Breaks": "9 h"}, "leaves no time"),
        ({"Changeovers per day": "2"}, "for how long"),
        ({"CIP (h)": "9", "CIP every (h)": "8"}, "no time to work"),
        ({"Demand": "500"}, "how often"),
        ({"Dwell time (min)": ("", 5, "")}, "=min_residence"),
        ({"Transit time (s)": ("", 9, "")}, "Belt places"),
        ({"Transit (min)": "5", "Length (m)": "9", "Belt speed (m/min)": "3"}, "3 min inside"),
        ({"Short stop MTBF (min)": "9"}, "no length"),
        ({"MTBF counts": ("clock", "working time", "")}, "differs from row 2"),
        ({"Repair times (min)": "7"}, "is no list"),
    ],
)
def test_a_question_leaves_its_columns_out(sheet, columns, asked):
    line, question = load(sheet(columns), QuestionNote)
    assert line == PLAIN and asked in question
    assert all(repr(heading) in question for heading in columns) and "skip" not in question


def test_columns_can_be_named(sheet):
    path = sheet(
        {"Rhythm (h)": "4", "Wash (min)": "10", "Plan per day": "2400", "Dwell (min)": "5"}
    )
    columns = {"Rhythm": "cleaning_every", "Wash": "cleaning", "Plan per day": "demand"}
    line, _ = load(path, columns=columns | {"Dwell": "transit"})
    assert (line.pauses[0].every, line.pauses[0].length, line.arrivals) == (4 * H, 600, 36)
    assert line.transit == (300, 300, 300)
    assert all(field_of(field) == field for field in calendars.FIELDS)


def test_a_number_with_an_exponent_groups_no_thousands(sheet):
    line, _ = load(sheet({"Demand per hour": "1.800E+02", "Demand CV": "0,5"}))
    assert (line.arrivals, line.arrival_cv) == (20, 0.5)


def test_a_type_or_a_length_alone_is_no_belt(sheet):
    line, notes = load(sheet({"Type": "manual", "Length (mm)": "350"}))
    assert line == PLAIN and "not used: 'Length (mm)'" in notes and "not used: 'Type'" in notes


def test_a_line_in_cycles_stays_one(tmp_path):
    (tmp_path / "a.csv").write_text("p,capacity,Shifts\n.9,3,2\n.8,,2")
    line, doubts = load(tmp_path / "a.csv", DoubtNote, cycle_time=30)
    assert isinstance(line, Line) and "left out: 'Shifts'" in doubts


def test_no_cell_in_these_columns_keeps_a_sheet_from_loading(sheet):
    rng = random.Random(0)
    units = ("", "", " (min)", " (h)", " per shift", " (m/min)", " (m)", " at")
    cells = ["", "", "0", "1", "2", "25", "1e9", "-3", "0.0001", "x", "no", "belt", "inf", "1,500"]
    cells += ["6-22", "3x8", "10:00", "23:50-0:20", "2x15+30", "4; 5", "daily", "5 min every 7 h"]
    for _ in range(150):
        fields = rng.sample(calendars.FIELDS, 4)
        columns = {f + rng.choice(units): rng.choices(cells, k=3) for f in fields}
        if rng.random() < 0.5:
            columns = {heading: column[0] for heading, column in columns.items()}
        columns = {heading: column for heading, column in columns.items() if field_of(heading)}
        assert load(sheet(columns))[0].names == PLAIN.names


def test_the_templates_further_columns_can_be_filled_in(tmp_path):
    write_template(tmp_path / "a.csv")
    rows = list(csv.reader((tmp_path / "a.csv").read_text("utf-8-sig").splitlines()))
    further = ["2", "30 min", 20, 1, 30, 8, 600, 9, 10, 0.5, "working time"]
    rows[-2] = rows[-2][: rows[-6].index("Shifts")] + further
    with (tmp_path / "b.csv").open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows(rows)
    line, _ = load(tmp_path / "b.csv")
    assert [pause.name for pause in line.pauses] == ["break", "cleaning", "changeover"]
    assert (line.arrivals, line.transit[3], line.short_mttr[3]) == (6, 9 * MIN, 30)
    assert line.hours and line.fails == "working"
