"""A name is the same in any case or spacing, and a repair replaces no unrelated file."""

import json
from pathlib import Path

import pytest

from restime_gym.assembly import load_schedule
from restime_gym.errors import ReadingNote

pytestmark = pytest.mark.filterwarnings("default::restime_gym.errors.ReadingNote")
PLAN = Path(__file__).with_name("plan-case.csv")
FAILURE = ["--at", "2026-03-02 21:00", "--minutes", 600, "--time-limit", 0]


def written(path, text):
    path.write_text(text)
    return path


@pytest.mark.parametrize("down", ["Bonder 1", "BONDER1"])
def test_no_lot_moves_to_another_spelling_of_the_failed_machine(restime, down):
    result = restime("reschedule", PLAN, "--down", down, *FAILURE, "--json")
    assert "'bonder 1' in row 6 is taken for 'Bonder 1'" in result.stderr
    lots = json.loads(result.stdout)["schedule"]
    assert {lot["machine"] for lot in lots} == {"Bonder 1", "Bonder 2"}
    assert all(lot["start"] >= 31 * 60 for lot in lots if lot["machine"] == "Bonder 1")


def test_lots_operations_groups_and_references_in_any_spelling(tmp_path):
    plan = (
        "machine,lot,operation,group,start,finish,qualified,window,window_from\n"
        "Saw 1,Lot 1,Cut,Red,0,10,{}; Saw 2:12,,\n"
        "Saw 2,Lot 2,Cut,Red,0,10,,,\n"
        "Saw 2,Lot 3,{},Blue,20,30,,,\n"
        "Oven,{},Bake,{},15,20,,30,{}\n"
    )
    changes = "machine,from,to,minutes\n{},{},Blue,5\n"

    def load(names, in_changes):
        return load_schedule(
            written(tmp_path / "plan.csv", plan.format(*names)),
            written(tmp_path / "changes.csv", changes.format(*in_changes)),
        )

    tidy = load(["Saw 1", "Cut", "Lot 1", "Red", "Cut"], ["Saw 2", "Red"])
    with pytest.warns(ReadingNote, match="is taken for"):
        untidy = load(["saw1", "CUT", "lot1", "red", "cut"], ["SAW 2", "RED"])
    assert untidy.tasks == tidy.tasks and untidy.conversions == tidy.conversions


def test_names_that_must_be_different_stay_so(tmp_path):
    plan = "machine,lot,start,finish\nM 1 12,aB,0,5\nM 11 2,Ab,0,5\n"
    tasks = load_schedule(written(tmp_path / "plan.csv", plan)).tasks
    assert [(task.machine, task.lot) for task in tasks] == [("M 1 12", "aB"), ("M 11 2", "Ab")]


@pytest.mark.parametrize(
    ("name", "content"),
    [("new.csv", "Budget,2026\n"), ("new.csv", PLAN.read_text()), ("new.png", "a photo")],
    ids=["budget", "another plan", "picture"],
)
def test_only_an_earlier_repair_is_replaced_unasked(restime, name, content):
    command = ["reschedule", PLAN, "--down", "Bonder 1", *FAILURE, "--out", "new.csv"]
    Path(name).write_text(content)
    assert f"{name} exists, and is not a repaired schedule" in restime(*command, code=2).stderr
    assert Path(name).read_text() == content
    restime(*command, "--overwrite")
    restime(*command)
    assert "moved" in Path("new.csv").read_text()
