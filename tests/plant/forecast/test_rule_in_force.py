"""A forecast under the rule's table that `advise` writes, and of a station that is down."""

import json
from pathlib import Path

import pytest

from restime_baselines.export.lookup_tables import lookup_table
from restime_baselines.export.rule_table import read_rule
from restime_baselines.rules.timed_form import TimedForm
from restime_gym import InputError, TimedLine, save_line
from restime_gym.policies.caps import Clause, PauseClause
from restime_gym.tables.writer import write_csv

LINE = TimedLine(
    [20, 30, 50], 60, parallel=[1, 1, 2], mtbf="900 h", mttr="10 min", max_residence="10 min",
    names=["Depositor", "Lidder", "=Glazer"],
    pauses=[{"every": "8 h", "start": "7 h", "length": "20 min", "stations": [3]}],
)  # fmt: skip
CLAUSES = [Clause(0, 1, 1, 0), Clause(1, 2, 2, 3), PauseClause(1, 2, 90.5, 0)]
RULE = TimedForm(LINE).policy("gate", (12, 15), CLAUSES, {0: 0, 1: 5})


@pytest.fixture
def forecast(restime):
    save_line(LINE, "line.toml")
    Path("floor.csv").write_text("Lot,Waiting for,Waited (min)\nA,Lidder,1\n")
    usual = ("forecast", "line.toml", "floor.csv", "--now", "0 s", "--futures", 20)
    return lambda *options: restime(*usual, *options).stdout


@pytest.mark.parametrize("rule", [RULE, TimedForm(LINE).policy("gate", (12,))])
def test_a_rule_comes_back_from_its_table(rule, tmp_path):
    write_csv(tmp_path / "rule.csv", *lookup_table(rule))
    assert read_rule(tmp_path / "rule.csv", LINE).in_words() == rule.in_words()


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("for Lidder", "for Oven", "row 2, .* fits no limit"),
        ("0,Lidder", "0,Oven", "'Oven' is no station"),
        ("Lidder,1,,0", "Lidder,1,,4", "give one for each limit"),
        ("Lidder,1,,0", "Lidder,,,0", "either the machines down or the seconds"),
    ],
)
def test_a_table_that_does_not_fit_is_refused(old, new, said, tmp_path):
    path = tmp_path / "rule.csv"
    write_csv(path, *lookup_table(RULE))
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=said):
        read_rule(path, LINE)


def test_the_command_runs_the_rule_of_a_table(forecast):
    """Twelve parts wait six minutes at most, and a full buffer half an hour."""
    write_csv("line-rule.csv", *lookup_table(RULE))
    free, ruled = (
        json.loads(forecast("--policy", policy, "--compare", "none", "--json"))
        for policy in ("none", "line-rule.csv")
    )
    assert ruled["policy"] == "line-rule.csv" and ruled["late"]["high"] == 0
    assert free["late"]["low"] > 50


def test_it_says_that_it_cannot_know_whether_the_rule_has_stopped_a_station(forecast, restime):
    write_csv("rule.csv", *lookup_table(RULE))
    options = ("--now", "0 s", "--futures", 20, "--policy", "rule.csv", "--compare", "none")
    assert "is taken to run now" in restime("forecast", "line.toml", "floor.csv", *options).stderr


def test_a_station_that_is_down_gets_no_advice(forecast):
    def advice(*options):
        return forecast(*options).partition("\n\n")[0].splitlines()[1:]

    *others, last = advice("--down", "Lidder=12 min")
    assert last == "- Nothing can start at Lidder until a machine is back."
    assert len(others) == 1 and "Depositor" in others[0]
    assert advice("--down", "Lidder=12 min", "--compare", "Lidder") == [last]
    assert "Depositor, Lidder" in advice()[0] and last not in advice()
