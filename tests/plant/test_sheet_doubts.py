"""`advise` asks before it advises on a sheet that it may have misread."""

import json
import shlex
import shutil
from pathlib import Path

import pytest

from restime_gym import load_line
from restime_plant.advice.reading import read_for_advice
from restime_plant.advice.terms import Terms

SHEETS = Path(__file__).parents[1] / "gym" / "files" / "sheets"
HEAD = "Station,CT (s),MTBF (h),MTTR (min),Buffer,Max wait (min)"


@pytest.fixture
def advise(restime, monkeypatch):
    """Runs the command up to its search, and gives all that it has printed."""

    def stop(*_, **__):
        raise SystemExit(0)

    monkeypatch.setattr("restime_plant.advice.study.advise", stop)

    def run(sheet, *options, code=0):
        if "\n" in sheet:
            Path("my line.csv").write_text(sheet, "utf-8")
        else:
            shutil.copy(SHEETS / f"{sheet}.csv", "my line.csv")
        return restime("advise", "my line.csv", *options, code=code).output

    return run


def cautions(output):
    return output.partition("Check this first:")[2]


@pytest.mark.parametrize(
    ("sheet", "reason", "answer"),
    [
        ("paint", "no rework", 'rate=skip" --column "Colour change (s)=?"'),
        ("galvanik", "as parallel, and", '"Anz. Bäder=parallel"'),
        ("moulding", "as batch, and", 'Cav.=batch --column "Open time [min]=max_residence"'),
        (f"{HEAD},Heads\nA,10,4,5,50,3,1\nB,19,4,5,,,2", "353 as parallel", "Heads=parallel"),
        (f"{HEAD},Frist\nA,10,4,5,50,,3\nB,9,4,5,,,", "3 min as", '"Frist=max_residence (min)"'),
        (f"{HEAD},Loss\nA,10,,,50,3,4%\nB,9,,,,,2%", "A: 14.4 as", "Loss=reject_share"),
        (f"{HEAD},Art\nA,6,4,5,50,9,x\nB,900,4,5,,,Ofen", "150 times slower", '"Art=?"'),
        (f"{HEAD},SKU\nA,9,4,5,50,9,x\nA,9,4,5,50,9,y\nB,4,4,5,,,x", "product mix", "SKU=skip"),
    ],
)
def test_it_asks_once_and_the_printed_command_goes_on(advise, restime, sheet, reason, answer):
    question = advise(sheet, "--scrap-weight", 3, code=1)
    command = question.splitlines()[-1]
    assert reason in question and answer in command
    assert "$" not in command and "'" not in command
    assert "scrap weight is 3" in restime(*shlex.split(command.replace("?", "skip"))[1:]).output
    assert "answers in my line.csv.answers.toml" in advise(sheet)


@pytest.mark.parametrize(
    "sheet",
    [
        "tools",
        "german",
        "repair-rate",
        "paste-line",
        "changeovers",
        "baeckerei",
        "embutidos",
        "cosmetique",
        "coating-cell",
    ],
)
def test_a_sheet_that_is_read_whole_gets_no_caution(advise, sheet):
    assert not cautions(advise(sheet))


def test_a_changeover_with_no_frequency_is_asked_about(advise, restime):
    question = advise("yoghurt", code=1)
    assert "add the column 'Changeovers per shift'" in question and "depend on" not in question
    assert "=skip" not in question
    assert "hangeover" not in cautions(advise("yoghurt", "--column", "Changeover (min)=skip"))
    head, *rows = (SHEETS / "yoghurt.csv").read_text("utf-8").splitlines()
    answered = "\n".join([f"{head},Changeovers per shift", f"{rows[0]},1", *rows[1:]])
    assert "changeover" not in cautions(advise(answered)).casefold()


@pytest.mark.parametrize(
    ("heading", "cells", "sign"),
    [
        (
            "Demand per hour",
            ("400", ""),
            "demand is 400 an hour, and A can keep up with at most 352",
        ),
        ("Demand per hour,Breaks", ("330,60 min", ","), "at most 308"),
        ("Demand per hour", ("5", ""), "demand is 5 an hour"),
        ("Breaks", ("", "5 h"), "B would be in a planned pause most"),
        ("Shifts,Run empty", ("2,no", ","), "not run empty"),
    ],
)
def test_an_odd_demand_or_calendar_is_named(advise, heading, cells, sign):
    sheet = f"{HEAD},{heading}\nA,10,4,5,50,3,{cells[0]}\nB,9,4,5,,,{cells[1]}"
    assert sign in cautions(advise(sheet))


def test_a_roomy_belt_makes_no_machine_look_slow(advise):
    sheet = f"{HEAD},Transit time (min)\nA,60,4,5,50,9,\nBelt,1,,,5,,10\nB,55,4,5,,,"
    assert not cautions(advise(sheet))


def test_one_fast_station_and_a_column_of_row_numbers_are_usual(advise):
    assert not cautions(advise(f"No.,{HEAD}\n1,A,5,8,9,200,9\n2,B,60,8,9,20,9\n3,C,55,8,9,,"))


def test_naming_the_columns_answers_the_question(advise):
    output = advise("galvanik", "--column", "Anz. Bäder=parallel")
    assert "every 4 min on 6 machines" in output and not cautions(output)
    columns = ("--column", "Cav.=batch", "--column", "Open time=max_residence")
    output = advise("moulding", *columns)
    assert "15 min to Bond" in output and "not used: 'Labor $/hr'" in cautions(output)
    assert "slower" not in output


def test_an_odd_line_is_questioned_though_nothing_was_skipped(advise):
    tunnel = f"{HEAD}\nA,6,4,8,100,10\nB,1200,40,30,240,\nC,900,40,30,240,\nD,5,2,5,,"
    assert "B every 20 min and C every 15 min, which is 150 times" in cautions(advise(tunnel))
    swapped = "Station,CT (s),MTBF (min),MTTR (h),Buffer\nA,6,4,8,100\nB,5,400,1,"
    assert "As read, A would be broken down most" in cautions(advise(swapped))


def test_a_row_that_is_no_station_is_explained(advise):
    assert "row 6 says 'Lunch break'. If it is no station" in advise("ready-meals", code=1)
    stations = (SHEETS / "ready-meals.csv").read_text("utf-8").partition("Lunch")[0]
    said = cautions(advise(stations))
    assert "Spiral chiller every 40 min" in said and "Transit time" in said and "washdown" in said


def test_a_column_that_cannot_be_read_withholds_the_advice(advise):
    sheet = f"{HEAD},Anzahl Maschinen\nA,10,4,5,50,3,1\nB,9,4,5,,,zwei"
    assert "'zwei' is not a number" in advise(sheet, code=1)
    assert "Anzahl" not in (advise(sheet, "--column", "Anzahl Maschinen=skip"))


@pytest.mark.usefixtures("hasty")
def test_skipped_numbers_stand_above_the_advice(restime):
    Path("a.csv").write_text(f"{HEAD},<kW>\nA,60,4,5,9,8,7\nB,50,4,5,,,3")
    found = json.loads(restime("advise", "a.csv", "--json").stdout)
    assert found["cautions"] == ["These columns hold numbers, and are not used: '<kW>'."]
    page = Path(found["page"]).read_text("utf-8")
    assert page.index("&lt;kW&gt;") < page.index('<ul class="striking"') and "<kW>" not in page


def test_other_commands_warn_too(restime):
    lengths = ("--replications", 2, "--cycles", "1h", "--warmup", "1h")
    notes = restime("compare", SHEETS / "paint.csv", "--policies", "none", *lengths).stderr
    assert "no rework" in notes and "'20' does not say how often" in notes


def test_the_hours_and_the_source_of_the_scrap_weight_are_told_once(tmp_path):
    path = tmp_path / "line.csv"
    path.write_text("machine,cycle time (s),buffer,Shifts\nMix,30,5,Mon-Fri 6-14\nOven,30,,\n")
    terms = Terms(margin=2, scrap_cost=3)
    reading = read_for_advice("line.csv", lambda: load_line(path), terms)
    text = " ".join(reading.assumptions)
    assert text.count("Mon-Fri") == 1
    assert "--scrap-cost over --margin" in text
    assert "--scrap-weight" not in text
