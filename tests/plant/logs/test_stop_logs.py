import json
from datetime import datetime, time, timedelta

import numpy as np
import openpyxl
import pytest
from click.testing import CliRunner

from restime_cli.main import restime
from restime_gym.errors import InputError
from restime_plant.logs import fit_log
from restime_plant.logs.fitting.intervals import mean_and_cv, mean_up
from restime_plant.logs.writing.chart import fit_chart

MONDAY = datetime(2026, 3, 2)
MACHINES = {"Filler": (5400, 480), "Capper": (14400, 900)}


def generated(seed, opens=0, hours=24, days=range(56)):
    """Stops on the production clock, laid out on the calendar; and each machine's repairs."""
    random, rows, repairs = np.random.default_rng(seed), [], {}

    def when(clock):
        day, rest = divmod(clock, hours * 3600)
        return MONDAY + timedelta(days[day], opens * 3600 + rest)

    for name, (mtbf, mttr) in MACHINES.items():
        now, repairs[name] = 0, []
        while True:
            start = now + 1 + int(random.exponential(mtbf))
            now = start + 1 + int(mttr * random.lognormal(-0.5, 1))
            if now >= len(days) * hours * 3600:
                break
            rows.append(f"{name},{when(start)},{when(now)}")
            repairs[name].append(now - start)
    return ["machine,start,end", *random.permutation(rows)], repairs


@pytest.fixture
def log(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(*rows, name="log.csv"):
        (tmp_path / name).write_text("\n".join(rows), "utf-8")
        return name

    return write


WEEKDAYS = [day for day in range(56) if day % 7 < 5]


@pytest.mark.parametrize(
    ("opens", "hours", "days", "given", "said"),
    [
        (0, 24, range(56), "24/7", "round the clock"),
        (6, 16, WEEKDAYS, "Mon-Fri 6-22", "22:00 to 06:00 each day"),
        (22, 8, WEEKDAYS, "mon, tue to fri 22:00–06:00", "06:00 to 22:00 each day"),
        (6, 24, WEEKDAYS, "Mon-Fri 6-6", "from Sat 0"),
        (6, 16, [d for d in WEEKDAYS if not 20 < d < 31], None, "1 long spell"),
    ],
)
def test_nights_and_weekends_are_found_or_given(log, opens, hours, days, given, said):
    rows, repairs = generated(1, opens, hours, days)
    found = fit_log(log(*rows))
    assert said in " ".join(found.assumptions)
    for fit, slack in [
        (found, 0.04),
        *([(fit_log("log.csv", hours=given), 1e-9)] if given else []),
    ]:
        for own in fit.machines:
            downs = np.array(repairs[own.machine])
            up = (len(days) * hours * 3600 - downs.sum()) / len(downs)
            assert own.mtbf.value == pytest.approx(up, rel=0.02 + slack)
            assert own.mttr.value == pytest.approx(downs.mean(), rel=slack)
            assert own.repair_cv.value == pytest.approx(downs.std(ddof=1) / downs.mean(), rel=slack)


def test_chance_is_not_taken_for_a_night(log):
    for seed in range(15):
        fit = fit_log(log(*generated(seed, days=range(3 + seed))[0]))
        assert "round the clock" in fit.assumptions[0]


@pytest.mark.parametrize("count", [8, 40, 300])
@pytest.mark.parametrize(("kind", "cv"), [("lognormal", 3.5), ("gamma", 2), ("gamma", 0.3)])
def test_intervals_cover_the_truth_with_long_tails_too(kind, cv, count):
    random, spread = np.random.default_rng(count), np.log(1 + cv**2)
    shape = (-spread / 2, spread**0.5) if kind == "lognormal" else (cv**-2, cv**2)
    samples = getattr(random, kind)(*shape, (60, count))
    lows, highs = np.array([mean_and_cv(sample) for sample in samples]).T[1:]
    truth = np.array([[1], [cv]])
    assert ((lows < truth) & (truth < highs)).mean(axis=1).min() >= 0.88
    assert count < 300 or np.median(highs[0] / lows[0]) < 1 + cv / 2


@pytest.mark.parametrize("count", [1, 5, 100])
@pytest.mark.parametrize("shape", [0.7, 1])
def test_the_interval_of_the_mtbf_covers_the_truth(count, shape):
    samples = np.random.default_rng(0).gamma(shape, 1 / shape, (1000, count))
    _, lows, highs = np.array([mean_up(sample) for sample in samples]).T
    assert 0.91 < ((lows < 1) & (highs > 1)).mean() < 0.99


def test_untidy_rows_by_hand(log):
    path = log(
        "Stops in March",
        "Date;Equipment;Start time;End time;Reason",
        "02.03.2026;Saw;20:00;20:10;jam",
        "02.03.2026;Saw;20:00;20:10;jam",
        "02.03.2026;saw ;20:05;20:30;Unplanned",
        "02.03.2026;;21:00;21:30;Planned: lunch",
        "02.03.2026;Saw;21:20;21:40;not planned",
        "02.03.2026;Saw;23:50;23:59;belt",
        "03.03.2026;Saw;0:00;0:10;belt",
        "03.03.2026;Saw;1:00;1:00;",
        "03.03.2026;Saw;2:00;;",
    )
    fit = fit_log(path, planned=["planned"])
    (saw,) = fit.machines
    assert (saw.downs / 60).tolist() == [30, 10, 20]
    assert (saw.ups / 60).tolist() == [30, 130]
    assert saw.repair_cv is None
    said = " ".join(fit.assumptions)
    for part in ("once: row 4", "out: row 10", "out: row 11", "joined to it: 2", "Too few"):
        assert part in said
    with pytest.raises(InputError, match="row 6 names no machine"):
        fit_log(path, states={"Planned: lunch": "failure"})
    with pytest.raises(InputError, match="'lnch', which no row"):
        fit_log(path, planned=["lnch"])


@pytest.mark.parametrize(
    ("heading", "text", "unit"),
    [
        ("Downtime (min)", "90", None),
        ("DurationSeconds", "5400", None),
        ("duration", "1.5", "h"),
        ("duration", "1h 30min", None),
        ("duration", "1:30:00", None),
        ("duration [h:mm]", "1:30", None),
        ("duration", "90:00", "min"),
    ],
)
def test_durations(log, heading, text, unit):
    path = log(f"machine,start,{heading}", f"A,2026-03-02 10:00,{text}")
    assert fit_log(path, unit=unit).machines[0].mttr.value == 5400
    if unit:
        with pytest.raises(InputError, match="give --unit"):
            fit_log(path)


def test_a_workbook_with_no_machine_and_a_sheet_of_hours(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["date", "production_start_time", "production_end_time"])
    stops = book.create_sheet()
    stops.append(["id", "date", "downtime_start_time", "downtime_end_time", "downtime_time"])
    for day in (MONDAY, MONDAY + timedelta(9)):
        book.active.append([day, time(8), time(12)])
        for hour in (8, 10, 13):
            stops.append(["x", day, time(hour), time(hour, 10, 0, 500_000), time(0, 10)])
    book.save(tmp_path / "log.xlsx")
    fit = fit_log(tmp_path / "log.xlsx")
    assert fit.machines[0].downs == pytest.approx([600.5] * 6)
    assert fit.production_time == pytest.approx(2 * (5 * 3600 + 600.5), abs=0.1)
    assert "cover 2 stops outside" in fit.assumptions[1]


def test_the_command_prints_and_draws(log, tmp_path):
    rows, repairs = generated(0, days=range(7))
    log("What,Went down,Ran again", *rows[1:], "Oven,2026-03-03 10:00,2026-03-03 11:00")
    assert "--column" in CliRunner().invoke(restime, ["fit", "log.csv"]).stderr
    pairs = ("What=machine", "went down=start", "Ran again=end")
    command = ["fit", "log.csv", *(f"--column={pair}" for pair in pairs)]
    found = json.loads(CliRunner().invoke(restime, [*command, "--json"]).stdout)["machines"]
    found = {own["machine"]: own for own in found}
    assert found["Filler"]["mttr"] == pytest.approx(np.mean(repairs["Filler"]))
    assert (found["Oven"]["mttr"], found["Oven"]["repair_cv"]) == (3600, None)
    assert (tmp_path / "log-fit.png").read_bytes().startswith(b"\x89PNG")


def test_the_chart_has_the_data_and_a_curve_with_their_mean(log):
    rows, repairs = generated(0, days=range(7))
    fit = fit_log(log(*(row for row in rows if "Capper" not in row)))
    dots, curve, _ = fit_chart(fit).axes[0].lines
    assert dots.get_xdata() * 60 == pytest.approx(sorted(repairs["Filler"]))
    x, y = curve.get_data()
    assert (x[0] + np.trapezoid(y, x)) * 60 == pytest.approx(np.mean(repairs["Filler"]), rel=0.02)


def test_columns_that_mean_a_machines_stop_and_start_are_asked_about(log):
    path = log("Date,Stop,Start", *(f"2026-03-0{day},10:00,10:20" for day in range(2, 7)))
    with pytest.raises(InputError, match="seem swapped"):
        fit_log(path)
    fit = fit_log(path, hours="24/7", columns={"Stop": "start", "Start": "end"})
    assert fit.machines[0].mttr.value == 1200
