import tomllib

import pytest

from restime_gym.tables.headings.lines import field_of, read_heading
from restime_gym.tables.headings.vocabulary import Vocabulary
from restime_gym.tables.reader import open_table


@pytest.mark.parametrize(
    ("heading", "field", "unit"),
    [
        ("Station", "machine", ""),
        ("MTBF (min)", "mtbf", "min"),
        ("mttr_h", "mttr", "h"),
        ("Repair CV", "repair_cv", ""),
        ("Availability [%]", "efficiency", "%"),
        ("Cycle\ntime {s/part}", "process_time", "s"),
        ("C/T in sec", "process_time", "sec"),
        ("Rate per hour", "rate", "/hour"),
        ("Bottles/min", "rate", "/min"),
        ("UPH", "rate", "/h"),
        ("Capacity (pcs/h)", "rate", "/h"),
        ("capacity (pcs)", "capacity", ""),
        ("# of machines", "parallel", ""),
        ("Min. wait (min)", "min_residence", "min"),
        ("Maximum dwell time (hh:mm)", "max_residence", "h:mm"),
        ("Mean time to repair (MTTR)", "mttr", ""),
    ],
)
def test_usual_headings(heading, field, unit):
    assert read_heading(heading)[:2] == (field, unit) and field_of(heading) == field


@pytest.mark.parametrize("heading", ["", "Asset tag", "OEE", "Failure rate", "Speed (rpm)"])
def test_other_headings(heading):
    assert field_of(heading) is None


@pytest.mark.parametrize(
    ("written", "unit"), [("(Minuten)", "min"), ("en horas", "h"), ("[s]", "s")]
)
@pytest.mark.parametrize(
    ("table", "name", "field"),
    [("line", "MTTR", "mttr"), ("log", "Dauer", "duration"), ("floor", "Wartezeit", "waited")],
)
def test_every_kind_of_table_knows_the_same_units(table, name, field, written, unit):
    assert Vocabulary.load(table).read(f"{name} {written}")[:2] == (field, unit)


@pytest.mark.parametrize(
    "heading", ["Downtime count", "Downtime (%)", "Downtime per hour", "Cycles"]
)
def test_a_logs_duration_is_a_time(heading):
    assert Vocabulary.load("log").read(heading) is None


TOOLS = """
words = {machine = 'tool|machine'}
hints = {setup = 'changeover'}
fields.group = [{names = "{machine} group, Größe"}, {names = "area", rank = 1}]
fields.setup = [{pattern = 'set ?up( time)?'}]
"""


def test_a_new_kind_of_table_needs_only_its_words(tmp_path):
    tools = Vocabulary(tomllib.loads(TOOLS))
    (tmp_path / "tools.csv").write_text("Machine-Group,Set-up (Stunden),Notes\nOven,2,hot\n")
    (row,) = open_table(tmp_path / "tools.csv", tools, ["group"]).rows
    assert (row["group"].text, row["setup"].minutes()) == ("Oven", 120)
    assert tools.read("AREA").rank == 1 and tools.read("Groesse").field == "group"
    near = [tools.near(text) for text in ("Tool gruop", "Changeover (h)", "Owner")]
    assert near == ["group", "setup", None]
