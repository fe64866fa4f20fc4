"""What the rows say overrules a guess, and a guess that decides a figure is asked about."""

import json
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest

from restime_gym.errors import InputError
from restime_plant.logs import fit_log

pytestmark = pytest.mark.usefixtures("folder")
MONDAY = datetime(2026, 5, 4)


def write(header, rows):
    Path("log.csv").write_text("\n".join([header, *rows]), "utf-8")
    return "log.csv"


def answered(run, command):
    """The questions, and the first machine's figures with the likely answers."""
    asked = run(f"{command} --json")
    (machine, *_) = json.loads(run(asked.stderr.splitlines()[-1]).stdout)["machines"]
    return asked.output, (machine["stops"], machine["mttr"] / 60, machine["mtbf"] / 60)


@pytest.mark.parametrize(
    ("command", "right"),
    [
        (
            "codes-and-shift.csv --hours 24/7 "
            "--state 1=waiting --state 2=running --state 3=failure",
            (30, 10.4, 96.6),
        ),
        ("hourly-samples.csv", (42, 12.8, 7.79 * 60)),
        ("runs-all-night.csv", (42, 12.8, 7.79 * 60)),
        ("timestamp-headings.csv", (12, 16.8, 2.41 * 60)),
    ],
)
def test_logs_that_need_no_question(run, command, right):
    found = json.loads(run(f"restime fit {command} --json").stdout)
    (machine,) = found["machines"]
    figures = machine["stops"], machine["mttr"] / 60, machine["mtbf"] / 60
    assert figures == pytest.approx(right, 3e-3)
    assert "no production" not in " ".join(found["assumptions"])
    assert found["state_column"] in ("State", "failure_category")


@pytest.mark.parametrize(
    ("command", "both", "right"),
    [
        ("one-bad-hour.csv", "45.2 h round the clock, and 14.7 h in", (7, 8.57, 16260 / 6)),
        ("spanish-reasons.csv --hours 24/7", "22.3 min as failure, and 11.6", (20, 11.6, 666)),
        ("clock-change.csv --hours 24/7", "20 min in Europe/Berlin, and 23.33", (101, 10.8, 273)),
    ],
)
def test_logs_that_get_a_question_with_both_figures(run, command, both, right):
    question, figures = answered(run, f"restime fit {command}")
    assert both in question and figures == pytest.approx(right, 5e-3)
    again = run(f"restime fit {command}")
    assert again.exit_code == 0 and "answers.toml" in again.stderr


def test_a_program_gets_doubts_or_an_error():
    assert "45.2 h round the clock" in fit_log("one-bad-hour.csv").doubts[0]
    assert not fit_log("one-bad-hour.csv", hours="auto").doubts
    with pytest.raises(InputError, match="Cambio de producto=planned"):
        fit_log("spanish-reasons.csv", hours="24/7")


def test_a_log_in_which_no_word_is_known(run):
    starts = [MONDAY + timedelta(day, hours=hour) for day in range(5) for hour in range(8, 16)]
    rows = [
        f"{at:%d/%m/%Y},{at:%H:%M},{name},{why},{minutes}"
        for k, at in enumerate(starts)
        for name in ("Pressa", "Forno")
        for why, minutes in [("Cambio stampo", 30) if k % 4 == 0 else ("Guasto", 1 + k % 10)]
    ]
    write("Data,Ora,Impianto,Causale,Persi", rows)
    question, (stops, mttr, _) = answered(run, "restime fit log.csv --hours 'Mon-Fri 8-16'")
    assert "8 questions" in question
    assert (stops, mttr) == pytest.approx((30, sum(1 + k % 10 for k in range(40) if k % 4) / 30))


@pytest.mark.parametrize(
    ("heading", "usual", "other", "every", "is_asked"),
    [
        ("Reason", "Jam", "Xyz", 4, True),
        ("Reason", "Jam", "Xyz", 20, False),  # it moves no figure by a tenth
        ("Fault code", "Jam", "Xyz", 4, False),
        ("Type,Reason", "Unplanned,Abc", "Unplanned,Xyz", 4, False),
        ("State,Reason", "Down,Jam", "Down,Xyz", 4, True),
    ],
)
def test_which_reasons_are_asked_about(run, heading, usual, other, every, is_asked):
    rows = [
        f"{MONDAY + timedelta(hours=k)},4,{usual if k % every else other}" for k in range(1, 41)
    ]
    result = run(f"restime fit {write(f'Start,Minutes,{heading}', rows)} --hours 24/7")
    assert ("Xyz=failure" in result.stderr) == is_asked and not result.exit_code


@pytest.mark.parametrize("reason", ["Cap chute", "No air pressure", "Cleaning brush stuck"])
def test_a_guess_that_may_be_right_stops_no_script(run, reason):
    rows = [
        f"{MONDAY + timedelta(hours=k)},{'4,Jam' if k % 2 else f'12,{reason}'}" for k in range(40)
    ]
    result = run(f"restime fit {write('Start,Minutes,Reason', rows)} --hours 24/7")
    assert result.exit_code == 0 and "min as failure, and " in result.stdout
    assert "--remember" in result.stderr and not Path("log.csv.answers.toml").exists()
    assert fit_log("log.csv", hours="24/7").machines[0].mttr.value == 480


@pytest.mark.parametrize(
    ("heading", "marks"), [("Grupp", ("Planned", "Unplanned")), ("Excluded", "YN")]
)
def test_an_unknown_column_that_marks_the_planned_stops(run, heading, marks):
    rows = [
        f"{MONDAY + timedelta(hours=k)},Jam," + (f"4,{marks[1]}" if k % 4 else f"30,{marks[0]}")
        for k in range(40)
    ]
    command = f"restime fit {write(f'Start,Reason,Minutes,{heading}', rows)} --hours 24/7"
    if heading == "Excluded":
        assert "10.5 min as failure, and 4 min as planned" in answered(run, command)[0]
    assert fit_log("log.csv", hours="24/7").machines[0].mttr.value == 240


@pytest.mark.parametrize(("length", "minutes"), [(300, 5), (7, 7), (0.1, 6)])
def test_the_likely_unit_of_a_duration(run, length, minutes):
    write("Start,Duration", [f"{MONDAY + timedelta(hours=k)},{length}" for k in range(9)])
    assert answered(run, "restime fit log.csv")[1][1] == minutes


def test_reasons_that_matter_only_together_are_asked_about(run):
    whys = ["Jam"] * 16 + ["Aaa", "Bbb", "Ccc", "Ddd"]
    rows = [f"{MONDAY + timedelta(hours=k)},4,{whys[k % 20]}" for k in range(40)]
    asked = run(f"restime fit {write('Start,Minutes,Reason', rows)} --hours 24/7").output
    assert asked.count("=failure") == 4 and "With 3 other values" in asked


@pytest.mark.parametrize(
    ("zone", "change"),
    [
        ("Europe/Berlin", datetime(2026, 3, 29, 1)),
        ("Europe/Berlin", datetime(2026, 10, 25, 1)),
        ("America/Chicago", datetime(2026, 3, 8, 8)),
        ("America/Chicago", datetime(2026, 11, 1, 7)),
    ],
)
@pytest.mark.parametrize("form", ["dated", "clock", "states"])
def test_local_times_across_a_change_of_the_clocks(zone, change, form):
    """Stops of 20 minutes, of which one spans the change, with 160 minutes between two."""
    first = change.replace(tzinfo=UTC) - timedelta(minutes=10 + 10 * 180)
    edges = [[first + timedelta(minutes=180 * k + m) for m in (0, 20)] for k in range(21)]
    stops = [[at.astimezone(ZoneInfo(zone)) for at in pair] for pair in edges]
    header, row = {
        "dated": ("Start,End", "{0:%F %R},{1:%F %R}"),
        "clock": ("Date,Start,End", "{0:%F,%R},{1:%R}"),
        "states": ("Time,State", "{0:%F %R},Fault\n{1:%F %R},Running"),
    }[form]
    write(header, [row.format(*stop) for stop in stops])
    (line,) = fit_log("log.csv", hours="24/7", timezone=zone).machines
    assert line.downs.tolist() == [1200] * 21 and set(line.ups) == {9600}
    try:
        (question,) = fit_log("log.csv", hours="24/7").doubts
    except InputError as error:
        question = str(error)
    assert "lasts 20 min" in question and f"--timezone {zone}" in question


def test_an_hour_that_moves_no_figure_raises_no_question():
    starts = [datetime(2026, 3, 29, 1, 30) + timedelta(hours=5 * k) for k in range(-10, 10)]
    write("Start,End", [f"{at},{at + timedelta(minutes=100)}" for at in starts])
    assert not fit_log("log.csv", hours="24/7").doubts
