"""Small logs as plants keep them, with figures that were worked out by hand."""

import csv
import json
from datetime import datetime
from pathlib import Path

import openpyxl
import pytest

from restime_gym import load_line
from restime_gym.errors import InputError
from restime_plant.logs import fit_log
from restime_plant.logs.writing.chart import fit_chart

pytestmark = pytest.mark.usefixtures("folder")


def minutes(fit):
    (machine,) = fit.machines
    return len(machine.downs), machine.mttr.value / 60, machine.mtbf.value / 60


def rewritten(name, **words):
    text = Path(name).read_text()
    for old, new in words.items():
        text = text.replace(old, new)
    Path("new.csv").write_text(text, "utf-8")
    return "new.csv"


def suggested(result):
    assert result.exit_code == 1
    return result.stderr.splitlines()[-1]


@pytest.mark.parametrize(
    ("name", "keywords", "right"),
    [
        ("log-states.csv", {}, (6, 4.33, 96.7)),
        ("log-states.csv", {"hours": None}, (6, 4.33, 96.7)),
        ("log-starved.csv", {}, (6, 4.33, 94.7)),
        ("log-film-break.csv", {}, (18, 20.7, 90.7)),
        ("log-film-break.csv", {"planned": ["break"]}, (18, 20.7, 90.7)),
        ("log-film-break.csv", {"states": {"tea break": "waiting"}}, (18, 20.7, 95.7)),
        ("log-no-clock.csv", {"hours": "Mon-Fri 6-22"}, (20, 14.9, 225)),
        ("log-no-clock.csv", {"hours": "Mon-Fri 22-6"}, (20, 14.9, 105.1)),
        ("log-unix.csv", {}, (3, 6.67, 142.5)),
        ("log-old.xls", {}, (2, 7.5, 115)),
    ],
)
def test_stops_mttr_and_mtbf(name, keywords, right):
    assert minutes(fit_log(name, **{"hours": "24/7"} | keywords)) == pytest.approx(right, 2e-3)


def test_each_value_is_shown_with_its_count_its_time_and_how_it_was_taken(run):
    lines = run("restime fit log-states.csv --state starved=planned").stdout.splitlines()
    shown = [" ".join(line.split()) for line in lines]
    assert "Starved 12 115 min planned (as given)" in shown
    assert "Blocked 6 83 min waiting (by its words)" in shown
    assert "Fault 6 26 min failure (by its words)" in shown
    found = json.loads(run("restime fit log-states.csv --json").stdout)
    assert found["state_column"] == "State"
    assert found["states"][1] == {
        "value": "Starved",
        "rows": 12,
        "time": 115 * 60,
        "kind": "waiting",
        "basis": "by its words",
        "machines": {"Cup filler": 115 * 60},
    }
    times = {"running": 382 * 60, "waiting": 198 * 60, "failure": 26 * 60, "planned": 0}
    assert found["machines"][0]["time_in"] == pytest.approx(times)


@pytest.mark.parametrize(
    "words",
    [("Stan", "Praca", "Brak", "Blokada", "Awaria"), ("Kód", "6", "5", "15", "9")],
)
def test_states_in_unknown_words_are_asked_about_and_the_command_works(run, words):
    old = ("State", "Running", "Starved", "Blocked", "Fault")
    name = rewritten("log-states.csv", **dict(zip(old, words, strict=True)))
    asked = run(f"restime fit {name} --hours 'Mon-Fri 6-22' --json")
    assert f"'{words[4]}' under '{words[0]}' (rows 6, in all 26 min)" in asked.stderr
    command = suggested(asked)
    assert f"{words[1]}=running" in command
    assert run(command).exit_code == 0
    corrected = command.replace("=failure", "=waiting", 2)  # the longest values come first
    assert json.loads(run(corrected).stdout)["machines"][0]["mtbf"] == pytest.approx(5800)


def test_one_unknown_state_is_asked_about_though_the_rows_leave_gaps():
    name = rewritten("log-starved.csv", Blocked="Held")
    with pytest.raises(InputError, match=r"(?s)'Held'.*rows 6.*--state Held=failure"):
        fit_log(name)
    assert minutes(fit_log(name, states={"*": "waiting"}))[0] == 6
    with pytest.raises(InputError, match="Did you mean 'Held'"):
        fit_log(name, states={"Hled": "waiting"})
    with pytest.raises(InputError, match="Did you mean 'waiting'"):
        fit_log(name, states={"Held": "wait"})


@pytest.mark.parametrize(
    ("reason", "kind"),
    [
        ("Nozzle blocked", "failure"),
        ("Motor not running", "failure"),
        ("Changeover fault", "failure"),
        ("Web break", "failure"),
        ("UNSCHEDULED_DOWNTIME", "failure"),
        ("Waiting for maintenance", "failure"),
        ("Scheduled downtime", "planned"),
        ("Non-scheduled", "planned"),
        ("05 - Suspended", "waiting"),
    ],
)
def test_whole_values_come_before_their_parts(reason, kind):
    fit = fit_log(rewritten("log-film-break.csv", Sensor=reason))
    assert {state.value: state.kind for state in fit.states}[reason] == kind


def test_an_unknown_reason_that_always_takes_as_long_is_asked_about():
    name = rewritten("log-film-break.csv", **{"Tea break": "Fika"})
    (doubt,) = fit_log(name).doubts
    assert "always takes about 15 min" in doubt and "Fika=planned" in doubt
    assert not fit_log(name, planned=["fika"]).doubts


def test_a_column_of_yes_and_no_marks_planned_stops():
    words = {"Reason": "Reason,Fika", "Tea break": "x1,yes", "Film break": "x2,no"}
    name = rewritten("log-film-break.csv", **words, Sensor="x3,maybe")
    assert minutes(fit_log(name, planned=["fika"])) == pytest.approx((18, 20.7, 90.7), 2e-3)


def test_production_runs_are_refused_in_any_words():
    with pytest.raises(InputError, match="production runs or jobs, not stops"):
        fit_log("log-runs.csv", hours="24/7")
    with pytest.raises(InputError, match="products or jobs, this log cannot"):
        fit_log(rewritten("log-runs.csv", Recipe="Smak", Lot="Partia"), hours="24/7")
    rows = [f"Mill,J{day},2026-03-0{day} 08:00,{60 + day}" for day in range(2, 9)]
    Path("jobs.csv").write_text("\n".join(["Machine,Job no,Start,Minutes", *rows]))
    with pytest.raises(InputError, match="they have a column 'Job no'"):
        fit_log("jobs.csv", hours="24/7")


@pytest.mark.parametrize(
    ("heading", "length", "is_refused"),
    [("Minutes", 35, True), ("Downtime (min)", 35, False), ("Downtime (min)", 50, True)],
)
def test_no_machine_is_down_for_most_of_the_time_unquestioned(run, heading, length, is_refused):
    rows = [f"Saw,2026-03-02 {hour}:00,{length}" for hour in range(6, 20)]
    Path("log.csv").write_text("\n".join([f"Machine,Start,{heading}", *rows]))
    result = run("restime fit log.csv")
    if is_refused:
        assert "Was Saw really down for" in result.stderr
        result = run(suggested(result))
    assert "Warning: Was Saw really down for" in result.stdout


def test_dates_with_no_clock_in_a_workbook_and_without_hours(run):
    book = openpyxl.Workbook()
    header, *rows = csv.reader(Path("log-no-clock.csv").read_text().splitlines())
    book.active.append(header)
    for day, *texts, length in rows:
        book.active.append([datetime.fromisoformat(day), *texts, int(length)])
    book.save("log.xlsx")
    fit = fit_log("log.xlsx", hours="Mon-Fri 6-22")
    assert minutes(fit) == pytest.approx((20, 14.9, 225.1))
    assert not fit_chart(fit).axes[1].lines  # no times up are made up
    assert "3.75 h" in run(suggested(run("restime fit log.xlsx"))).stdout


@pytest.mark.filterwarnings("ignore::restime_gym.errors.ReadingNote")
@pytest.mark.parametrize("name", ["log-numbered.csv", "log-one-name.csv"])
def test_parallel_machines_are_pooled(run, name):
    assert "Sealer (each of 3)" in run(f"restime fit {name} --hours 24/7 --line sealers.csv").stdout
    # From Monday 06:13 to Wednesday 05:47, three machines are down for 362 minutes.
    mtbf = (3 * 2854 - 362) / 37
    assert load_line("sealers-fitted.csv").mtbf[1] / 60 == pytest.approx(mtbf, 1e-3)
    fit = fit_log(name, hours="24/7", parallel={"sealer": 3})
    assert minutes(fit) == pytest.approx((37, 362 / 37, mtbf))


def test_numbered_machines_stay_apart_unless_they_are_one_station():
    fit = fit_log("log-numbered.csv")
    assert len(fit.machines) == 3
    assert '--parallel "Sealer=3"' in fit.assumptions[-1]
    Path("line.csv").write_text("Station,CT (s)\nSealer 1,9\nSealer 2,9\nSealer 3,9")
    assert len(fit_log("log-numbered.csv", line="line.csv").machines) == 3
    with pytest.raises(InputError, match="parallel names 'Seeler'"):
        fit_log("log-numbered.csv", parallel={"Seeler": 3})


def test_a_fit_that_misses_the_tail_says_so(run):
    said = run("restime fit log-micro-stops.csv --hours 24/7 --repairs gamma").stdout
    assert "1.0% of its stops last over 15 min, and 6.0% in the fit" in said
    assert "will be too high" in said


def test_out_replaces_only_an_earlier_filled_sheet(run):
    command = "restime fit log-numbered.csv --line sealers.csv --out"
    for other in ("log-runs.csv", "copy.csv"):
        Path("copy.csv").write_bytes(Path("sealers.csv").read_bytes())
        before = Path(other).read_bytes()
        assert "--overwrite" in run(f"{command} {other}").stderr
        assert Path(other).read_bytes() == before
    assert run(f"{command} log-runs.csv --overwrite").exit_code == 0
    assert "Repair CV" in Path("log-runs.csv").read_text()
    assert run(f"{command} log-runs.csv").exit_code == 0


def test_a_sheet_that_cannot_be_written_back_is_refused(run):
    assert "save it as xlsx or CSV" in run("restime fit log-unix.csv --line log-old.xls").stderr


def test_a_plants_own_word_on_what_was_planned_comes_first():
    marks = ["Unplanned,Cleaning", "Planned,Cleaning", "Unplanned,Blade", "Planned,Blade"]
    rows = [f"2026-03-02 1{k}:00,{2**k},{mark},Waiting" for k, mark in enumerate(marks)]
    Path("log.csv").write_text("\n".join(["Start,Minutes,Category,Reason,Status", *rows]))
    assert (fit_log("log.csv").machines[0].downs / 60).tolist() == [1, 4]


def test_alarms_need_a_row_for_their_end(run):
    lines = Path("log-starved.csv").read_text().splitlines()
    rows = [line.split(",") for line in lines]
    Path("log.csv").write_text("\n".join(f"{start},{state}" for _, start, _, state in rows))
    with pytest.raises(InputError, match="its end or duration"):
        fit_log("log.csv")
    faults = [(start, end) for _, start, end, state in rows if state == "Fault"]
    flips = [f"{start},E{k % 2},1\n{end},E{k % 2},0" for k, (start, end) in enumerate(faults)]
    Path("log.csv").write_text("\n".join(["Time,Alarm,Active", *flips]))
    command = suggested(run("restime fit log.csv --json"))
    assert json.loads(run(command).stdout)["machines"][0]["mttr"] == pytest.approx(260)
    Path("log.csv.answers.toml").unlink()
    Path("log.csv").write_text("\n".join(["Time,Fault", *(f"{a},1\n{b},0" for a, b in faults)]))
    assert suggested(run("restime fit log.csv")).endswith('--state "not Fault=running"')


def test_a_machine_that_never_failed_is_named():
    with Path("log-starved.csv").open("a") as file:
        file.write("\nLidder,2026-05-04 07:00,2026-05-04 07:10,Starved")
    assert "No failure within production, so no figures: Lidder." in (
        fit_log("log-starved.csv").assumptions
    )
