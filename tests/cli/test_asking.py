"""Each question is asked once: in turn at a terminal, and elsewhere in one list."""

import json
import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from restime_cli import main
from restime_cli.asking import _Dialogue
from restime_gym import InputError, load_line

pytestmark = pytest.mark.filterwarnings("ignore::restime_gym.errors.ReadingNote")
HEAD = "Station,Cycle time (s),Buffer"


@pytest.fixture(autouse=True)
def _files(restime, monkeypatch):
    """The cases in the folder, with no chart and no search."""

    def stop(*_, **__):
        raise SystemExit(0)

    shutil.copytree(Path(__file__).parent / "cases", ".", dirs_exist_ok=True)
    monkeypatch.setattr("restime_plant.advice.study.advise", stop)
    monkeypatch.setattr("restime_plant.logs.writing.chart.fit_chart", lambda fit: None)
    monkeypatch.setattr("restime_cli.console.save", lambda figure, path: None)


def answer(restime, *words, code=0):
    asked = restime(*words, code=code).stderr
    return asked, restime(*shlex.split(asked.splitlines()[-1])[1:])


@pytest.mark.parametrize("log", ["pie-downtime.csv", "pie-downtime-onename.csv"])
def test_from_a_plants_files_to_advice(restime, log):
    asked, fitted = answer(restime, "fit", log, "--line", "pie.xlsx", "--json")
    assert asked.splitlines()[-1].count("=") == 4 and "skip" not in asked
    (wrapper,) = (m for m in json.loads(fitted.stdout)["machines"] if m["parallel"] == 2)
    assert wrapper["mtbf"] / 60 == pytest.approx(110, 0.02)
    assert "pie-fitted.xlsx.answers.toml" in restime("advise", "pie-fitted.xlsx").stdout
    line = load_line("pie-fitted.xlsx")
    assert line.parallel[3] == 2 and line.capacity == (200, 150, 150, 100, 60)
    assert line.good_share[1] == 0.99 and {pause.length for pause in line.pauses} == {1200, 1800}
    restime("fit", log, "--line", "pie.xlsx")


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no pty")
def test_at_a_terminal():
    Path("a.csv").write_text("Station,Cycle time,Accum\nA,2,5\nB,3,")
    ours, its = os.openpty()
    os.write(ours, b"\nminutes\nprocess_time (min)\n")
    reading = "import click; from restime_cli import main, options as o"
    command = (
        "click.command('read')(o.target(lambda **given: print(o.read_line(**given).capacity)))"
    )
    program = f"{reading}; main.restime.add_command({command}); main.main()"
    subprocess.run(
        [sys.executable, "-c", program, "read", "a.csv"],
        stdin=its,
        stdout=its,
        stderr=its,
        check=True,
        timeout=120,
    )
    os.close(its)
    shown = b""
    while b"(5,)" not in shown:
        shown += os.read(ours, 10_000)
    os.close(ours)
    assert b"[capacity]" in shown and b"cannot give 'minutes'" in shown
    assert load_line("a.csv").process_time == (120, 180)


def test_an_interrupt_keeps_the_answers_so_far(restime, monkeypatch):
    monkeypatch.setattr("restime_cli.asking.interview", _Dialogue)
    CliRunner().invoke(main.restime, ["advise", "pie.xlsx"], input="\n")
    assert Path("pie.xlsx.answers.toml").read_text().endswith('(pcs/hr)" = "rate"\n')


def test_options_override_the_answers_and_are_kept_only_if_asked(restime):
    Path("a.csv").write_text(f"{HEAD},Lanes,Heads\nA,20,5,2,3\nB,10,,1,1")
    restime("advise", "a.csv", "--column", "Lanes=parallel", "--column", "Heads=skip", "--remember")
    kept = Path("a.csv.answers.toml").read_text()
    assert load_line("a.csv", columns={"Heads": "parallel"}).parallel == (3, 1)
    assert "not used" not in restime("advise", "a.csv", "--column", "Lanes=batch").stdout
    assert Path("a.csv.answers.toml").read_text() == kept
    assert load_line("a.csv").parallel == (2, 1)
    Path("a.csv").write_text(f"{HEAD}\nA,20,5\nB,10,")
    assert load_line("a.csv").parallel == (1, 1)


def test_fit_fills_the_columns_that_were_explained(restime):
    Path("a.csv").write_text(f"{HEAD},Up (h),MTTR (min)\nLidder,20,5,99,1\nB,10,,9,1")
    told = ("--line-column", "Up (h)=mtbf", "--state", "*=failure")
    restime("fit", "pie-downtime.csv", "--line", "a.csv", "--hours", "Mon-Fri 6-22", *told)
    assert load_line("a-fitted.csv").mtbf == pytest.approx((155.1 * 60, 9 * 3600), 0.01)


def test_a_question_that_cannot_wait_comes_with_all_others_and_nothing_is_written(restime):
    Path("log.csv").write_text(
        "Machine,Start,Duration\nLidder,2026-03-02 08:00,5\nLidder,2026-03-02 09:00,7"
    )
    before = set(Path().iterdir())
    assert (
        "4 questions"
        in restime("fit", "log.csv", "--line", "pie.xlsx", "--hours", "24/7", code=1).stderr
    )
    assert set(Path().iterdir()) == before


def test_a_replayed_log_is_asked_about_in_the_flags_of_advise(restime):
    Path("a.csv").write_text(f"{HEAD},Shifts\nDepositor,5,9,Mon-Fri 6-22\nLidder,5,,")
    asked, _ = answer(restime, "advise", "a.csv", "--replay", "pie-downtime.csv")
    assert '--log-state "No filling from kitchen=waiting"' in asked
    restime("fit", "pie-downtime.csv")


def test_every_command_asks(restime):
    Path("a.csv").write_text("Station,Cycle time (s),Accum,Lanes\nA,20,5,2\nB,10,,1")
    for command in ("compare", "show", "export", "benchmark"):
        asked = restime(command, "a.csv", code=1).stderr
        assert "360 as parallel, and 180 without it" in asked


def test_columns_that_the_line_has_no_use_for_raise_no_question(restime):
    head = f"{HEAD},Max wait (min),MTBF (h),MTTR (min),Operators,Year,Temp (C),Target OEE"
    Path("a.csv").write_text(f"{head}\nA,30,5,60,4,5,1,2011,20,85%\nB,28,,,4,5,2,2015,180,80%")
    assert "not used: 'Operators'" in restime("advise", "a.csv").stdout


@pytest.mark.parametrize("end", ["", ".0", "\nTotal,,,,,,3"])
def test_a_sheet_that_can_be_read_gets_its_question_above_the_advice(restime, end):
    Path("a.csv").write_text(
        f"{HEAD},Max wait (min),MTBF (h),MTTR (min),Crew\nA,20,5,60,4,5,2\nB,10,,,4,5,1{end}"
    )
    result = restime("advise", "a.csv")
    assert "353 as parallel, and 176 without it" in result.stdout.partition("Check this first")[2]
    assert result.stderr.endswith("--remember a.csv --column Crew=parallel\n")


def test_units(restime):
    assert load_line("std-as-hours.csv").process_time == pytest.approx((6, 6.667, 5.455), 1e-3)
    assert "6.667 s" in restime("advise", "std-as-hours.csv").stdout
    assert load_line("unit-in-format.xlsx").process_time == (120, 180)
    Path("a.csv").write_text("Station,Cycle time std,Buffer\nA,6,5\nB,5,")
    assert "6 s" in answer(restime, "advise", "a.csv", code=1)[1].stdout


@pytest.mark.parametrize(("shown", "seconds"), [("Minuten", 120), ("ms", 0.002), ("s/Stk", 2)])
def test_units_in_a_cells_format(shown, seconds):
    import openpyxl

    book = openpyxl.load_workbook("unit-in-format.xlsx")
    book.active["B2"].number_format = f'0 "{shown}"'
    book.save("a.xlsx")
    assert load_line("a.xlsx").process_time[0] == seconds


@pytest.mark.parametrize(
    ("text", "cure"),
    [
        ("version = 1\nhours = [", "not valid TOML"),
        ("version = 2", "upgrade restime-gym"),
        ("version = 1\ncolums = {}", "Did you mean 'columns'"),
        ("version = 1\ncolumns = {A = 1}", "wrong form"),
    ],
)
def test_a_damaged_file_of_answers(text, cure):
    Path("pie.xlsx.answers.toml").write_text(f'format = "restime-answers"\n{text}')
    with pytest.raises(InputError, match=cure):
        load_line("pie.xlsx")
