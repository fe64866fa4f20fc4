"""Working time and pauses, from a log to the line that is written."""

import json
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest

from restime_baselines import make_policy
from restime_gym import TimedLine, evaluate, load_line, save_line
from restime_gym.timed.pauses import Pause
from restime_plant import fit_log

pytestmark = pytest.mark.filterwarnings("ignore::restime_gym.errors.ReadingNote")
MONDAY = datetime(2026, 3, 2)
NAMES = ["Filler", "Sealer", "Packer"]


def write(rows, path="log.csv"):
    """Each row has a machine, a state, and its start and length in minutes."""
    lines = (
        f"{name},{state},{MONDAY + timedelta(seconds=round(60 * start))},{round(60 * length)}\n"
        for name, state, start, length in rows
    )
    Path(path).write_text("Machine,State,Start,Duration (s)\n" + "".join(lines))


def half_starved(name, with_waiting=True):
    """It works for 10 minutes and waits for 10. Each third time, it first fails for 6."""
    rows, now = [], 0
    for k in range(300):
        for state, length in [("Running", 10), ("Fault", 6 * (k % 3 == 2)), ("Starved", 10)]:
            if length and (with_waiting or state == "Fault"):
                rows.append((name, state, now, length))
            now += length
    return rows


def line_with(**changes):
    save_line(TimedLine([20, 10, 5], 1000, names=NAMES, **changes), "line.toml")


def test_a_line_in_working_time_is_down_as_often_as_the_log(run):
    write(half_starved("Sealer"))
    line_with()
    said = run("restime fit log.csv --hours 24/7 --line line.toml").stdout
    assert "gets the MTBF in working time, since the log shows when each machine waits" in said
    line = load_line("line-fitted.toml")
    assert (line.fails, line.mtbf, line.mttr[1]) == ("working", (None, 1800, None), 360)
    # The Filler feeds the Sealer at the log's pace: 30 minutes of work in each 66.
    line = line.replace(process_time=[660, 300, 5])
    result = evaluate(line, make_policy("none", line), cycles="200 d", replications=2, seed=0)
    assert result.down.mean[1] == pytest.approx(6 / 66, 0.03)
    found = json.loads(run("restime fit log.csv --hours 24/7 --json").stdout)
    (sealer,) = found["machines"]
    assert (sealer["mtbf"], sealer["working_mtbf"]) == pytest.approx((3600, 1800))
    assert found["mtbf_counts"] == "working"


@pytest.mark.parametrize(
    ("stops_only", "changes", "option", "written", "said"),
    [
        (["Packer"], {}, "", ("always", 3600), "does not show the waiting of Packer"),
        (["Saw"], {}, "", ("working", 1800), "Not in the line: Saw."),
        (["Packer"], {}, "--mtbf working", ("working", 1800), "too seldom if they wait: Packer"),
        ([], {}, "--mtbf clock", ("always", 3600), "on the clock, as asked"),
        ([], {"mtbf": 900, "mttr": 9}, "", ("always", 3600), "own MTBF of Filler, Packer is on"),
        ([], {"mtbf": 900, "mttr": 9, "fails": "working"}, "", ("working", 1800), "working time"),
    ],
)
def test_one_basis_holds_for_the_whole_line(run, stops_only, changes, option, written, said):
    write(half_starved("Sealer") + [r for name in stops_only for r in half_starved(name, False)])
    line_with(**changes)
    assert said in run(f"restime fit log.csv --hours 24/7 --line line.toml {option}").stdout
    line = load_line("line-fitted.toml")
    assert (line.fails, line.mtbf[1]) == written


def test_figures_on_the_clock_do_not_slip_into_a_line_in_working_time(run):
    write(half_starved("Sealer", False))
    line_with(mtbf=900, mttr=9, fails="working")
    asked = run("restime fit log.csv --line line.toml").stderr
    assert "does not show the waiting of Sealer" in asked
    assert not Path("line-fitted.toml").exists()
    assert run(asked.splitlines()[-1]).exit_code == 0


def test_an_odd_wait_in_a_log_of_stops_gives_no_working_time(folder):
    write([*half_starved("Sealer", False), ("Sealer", "No material", 80, 20)])
    assert fit_log("log.csv", hours="24/7").machines[0].working_mtbf is None


def four_weeks():
    random, rows = np.random.default_rng(3), []
    for day in (1440 * k for k in range(28) if k % 7 < 5):
        rows += [(name, "Jam", day + t, 2) for name in NAMES for t in random.uniform(360, 1315, 40)]
        rows += [(name, "Tea break", day + 600 + random.normal(0, 1), 15) for name in NAMES[:2]]
        rows += [("Sealer", "Changeover", day + t, 25) for t in random.uniform(360, 1290, 2)]
        is_friday = day // 1440 % 7 == 4
        rows.append(
            ("all", "Cleaning", day + 1230, 60) if is_friday else ("", "Lunch", day + 750, 30)
        )
    return [*rows, ("Packer", "Meeting", 500, 20)]


def test_the_pauses_are_taken_from_the_log(run):
    write(four_weeks())
    own = [{"at": "08:00", "length": "5 min"}]
    line_with(pauses=own)
    said = run("restime fit log.csv --pauses --line line.toml --out new.json").stdout
    line = load_line("new.json")
    assert line.hours == "Mon-Fri 06:00-22:00"
    *at_a_time, changeover = line.pauses
    assert set(at_a_time) == {
        Pause(900, "10:00", stations=(1, 2), name="Tea break"),
        Pause(1800, "Mon-Thu 12:30", name="Lunch"),
        Pause(3600, "Fri 20:30", name="Cleaning"),
    }
    assert (changeover.every, changeover.length, changeover.stations) == (8 * 3600, 1500, (2,))
    for words in ("made regular", "left out: Meeting, 1 of Packer", "replace the line's own"):
        assert words in said
    assert "on 20 of 20 days" in said
    assert run("restime fit log.csv --line line.toml --out new.json").exit_code == 0
    assert load_line("new.json").pauses == load_line("line.toml").pauses


@pytest.mark.parametrize("count", [10, 60, 600])
def test_stops_at_random_times_get_no_time_of_day_and_keep_their_share(folder, count):
    for seed in range(5):
        starts = np.random.default_rng(seed).uniform(0, 14 * 1440, count)
        jams = [("Saw", "Jam", t, 1) for t in (0, 14 * 1440)]
        write([*jams, *(("Saw", "Setup", start, 1) for start in starts)])
        (pause,) = fit_log("log.csv", hours="24/7", pauses=True).pauses
        assert pause.length / pause.every == pytest.approx(count / (14 * 1440), 0.12)


def test_a_log_of_a_few_days_is_asked_for_its_hours(run):
    write([row for row in four_weeks() if row[2] < 4 * 1440])
    asked = run("restime fit log.csv --pauses").stderr
    assert "does not show a usual week" in asked
    assert "at 10:00" in run(asked.splitlines()[-1]).stdout
    line_with(hours="Mon-Fri 6-22")
    assert "Hours: Mon-Fri 6-22" in run("restime fit log.csv --pauses --line line.toml").stdout


def test_another_line_is_not_overwritten(run):
    write(half_starved("Sealer"))
    line_with()
    save_line(load_line("line.toml").replace(capacity=3), "other.toml")
    assert "--overwrite" in run("restime fit log.csv --line line.toml --out other.toml").stderr
    assert ".toml or .json" in run("restime fit log.csv --line line.toml --out new.csv").stderr


@pytest.mark.parametrize(
    ("form", "separator"), [("gamma", ","), ("two-kinds", ","), ("logged", ";")]
)
def test_a_sheet_gets_what_a_line_file_does(run, form, separator):
    random, rows = np.random.default_rng(0), []
    for name, state, start, length in four_weeks():
        if state == "Jam":
            length = random.exponential(0.5) + 0.05 if random.random() < 0.97 else 15
            rows.append((name, "Starved", start + length, 3))
        rows.append((name, state, start, length))
    write(rows)
    sheet = "Station,CT (s),Buffer,Cleaning (min),Cleaning every (h)\n"
    sheet += "Filler,20,9,10,4\nSealer,10,9,,\nPacker,5,,20,"
    Path("line.csv").write_text(sheet.replace(",", separator))
    command = (
        f"restime fit log.csv --hours 'Mon-Fri 6-22' --pauses --repairs {form} --line line.csv"
    )
    assert "replace the sheet's own at: Filler, Packer" in run(command).stdout
    assert run(f"{command} --out new.toml").exit_code == 0
    sheet, file = load_line("line-fitted.csv"), load_line("new.toml")
    assert (sheet.fails, sheet.hours) == (file.fails, file.hours) == ("working", "Mon-Fri 6-22")
    assert (bool(file.short_mtbf), bool(file.repair_times)) == (
        form == "two-kinds",
        form == "logged",
    )
    for field in ("mtbf", "mttr", "repair_cv", "short_mtbf", "short_mttr"):
        assert getattr(sheet, field) == pytest.approx(getattr(file, field), 2e-3)
    for ours, theirs in zip(sheet.repair_times, file.repair_times, strict=True):
        assert ours == pytest.approx(theirs, 2e-3)
    for s in (1, 2, 3):
        held = [{p[:3] for p in line.pauses if p.holds(s)} for line in (sheet, file)]
        assert held[0] == held[1]


def test_what_a_sheet_cannot_hold_is_said(run):
    random = np.random.default_rng(0)
    reasons = ["Setup", "Meeting", "Cleaning", "PM"]
    rows = [("Filler", r, t, 5) for r in ["Jam", *reasons] for t in random.uniform(0, 20160, 28)]
    write(rows)
    Path("line.csv").write_text(
        "Station,CT (s),Buffer,CIP (min),CIP every (h)\nFiller,20,9,10,4\nPacker,5,,20,"
    )
    said = run("restime fit log.csv --hours 24/7 --pauses --line line.csv").stdout
    assert "give --out line.toml to keep them: Meeting of Filler." in said
    pauses = {(p.stations, p.length, p.every) for p in load_line("line-fitted.csv").pauses}
    assert pauses == {((1,), 300, 12 * 3600), ((2,), 1200, 4 * 3600)}


def test_a_night_shift_whose_meal_is_sometimes_late_has_one_pause(folder):
    random, rows = np.random.default_rng(0), []
    for k in (k for k in range(-1, 27) if k % 7 in (6, 0, 1, 2, 3)):
        night = 1440 * k + 22 * 60
        rows += [("Saw", "Jam", night + t, 1) for t in random.uniform(0, 479, 60)]
        rows.append(("Saw", "Meal break", night + 240 + 40 * (k % 5 == 0), 30))
    write(rows)
    fit = fit_log("log.csv", pauses=True)
    assert fit.hours == "Mon-Thu Sun 22:00-06:00"
    assert [(pause.at, pause.length) for pause in fit.pauses] == [("02:00", 1800)]
