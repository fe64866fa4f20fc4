"""A table is read as the person who made it sees it, or with a word about the doubt."""

import warnings

import openpyxl
import pytest

from reference import ASSEMBLY, BAKERY
from restime_gym import InputError, load_line
from restime_gym.assembly import load_schedule
from restime_gym.errors import ReadingNote

pytestmark = pytest.mark.filterwarnings("ignore::restime_gym.errors.ReadingNote")
LIMITS = [
    ["machine", "efficiency", "capacity", "max_residence"],
    ["A", 0.95, 5, 7],
    ["B", 0.9, 4],
    ["C", 0.9, 6],
    ["D", 0.7],
]


@pytest.fixture
def text(tmp_path):
    def write(content, name="a.csv"):
        (tmp_path / name).write_text(content, "utf-8")
        return tmp_path / name

    return write


@pytest.fixture
def book(tmp_path):
    def write(rows, merges=(), hidden=(), **formats):
        sheet = openpyxl.Workbook().active
        for row in rows:
            sheet.append(row)
        for cells in merges:
            sheet.merge_cells(cells)
        for number in hidden:
            sheet.row_dimensions[number].hidden = True
        for cell, shown in formats.items():
            sheet[cell].number_format = shown
        sheet.parent.save(tmp_path / "a.xlsx")
        return tmp_path / "a.xlsx"

    return write


def quietly(path, **reading):
    with warnings.catch_warnings(action="error"):
        return load_line(path, **reading)


def test_an_efficiency_on_the_clock_asks_for_the_mttr_and_takes_it(text):
    table = "machine,efficiency,capacity,max_residence (min){}\nFiller,90%,60,3{}\nCapper,80%,,{}\n"
    with pytest.warns(ReadingNote, match=r"about one cycle \(5 s\).* MTTR"):
        load_line(text(table.format("", "", "")), cycle_time="5s")
    with pytest.warns(ReadingNote, match="about one cycle.* failure and repair"):
        load_line(text("p = [0.9, 0.8]\ncapacity = 2\ncycle_time = 5", "a.toml"))
    line = load_line(text(table.format(",MTTR (min)", ",10", ",5")), cycle_time="5s")
    assert line.repair == pytest.approx((1 / 120, 1 / 60)) and line.idle_when_stopped
    assert line.failure == pytest.approx((1 / 1080, 1 / 240))  # up for 90 and 20 minutes


@pytest.mark.parametrize(
    "label", ["Line total", "TOTAL:", "Sub-total", "Total line 2", "Whole line", "Gesamt", "Σ"]
)
def test_a_totals_row_is_named_and_left_out(text, label):
    with pytest.warns(ReadingNote, match=f"row 6 .'{label}'. is taken for a totals row"):
        assert load_line(text(f"{BAKERY.read_text()}{label},0.563,15,,\n")) == load_line(BAKERY)
    with pytest.warns(ReadingNote, match="totals row"):
        schedule = load_schedule(text(f"{ASSEMBLY.read_text()}{label},24,3119,3119,3600,3600\n"))
    assert schedule.tasks == load_schedule(ASSEMBLY).tasks


def test_a_totals_row_does_not_hide_a_buffer_after_the_last_machine(text):
    table = BAKERY.read_text().replace("0.74,", "0.74,10") + "{},0.563,,,\n"
    with pytest.warns(ReadingNote, match="Line total"), pytest.raises(InputError, match="row 5"):
        load_line(text(table.format("Line total")))
    with pytest.warns(ReadingNote, match="row 6.* product of those above"):
        load_line(text(table.format("Bread")))


@pytest.mark.parametrize("name", ["Total Wash", "Sum 2", "Summit", "Line 2", "Totaliser"])
def test_a_machine_is_not_taken_for_a_total(text, name):
    table = f"notes,machine,efficiency,capacity\naverage,A,0.9,3\n,{name},0.8,\n"
    assert quietly(text(table)).names == ("A", name)


def test_a_merged_cell_counts_for_each_of_its_rows(book):
    with pytest.warns(ReadingNote, match="max_residence in rows 2 to 4"):
        assert load_line(book(LIMITS, ["D2:D4"])).max_residence == (7, 7, 7)
    assert load_line(book(LIMITS, ["D2:D3"])).max_residence == (7, 7, None)
    plan = [["machine", "lot", "start", "finish", "due"], ["M1", "A", 0, 5, 50], [None, "B", 5, 9]]
    tasks = load_schedule(book(plan, ["A2:A3", "E2:E3"])).tasks
    assert [(task.machine, task.due) for task in tasks] == [("M1", 50)] * 2
    with pytest.raises(InputError, match=r"row 3: .* across capacity and max_residence"):
        load_line(book(LIMITS, ["C3:D3"]))


def test_cells_that_are_merged_for_looks_change_nothing(book):
    plain = quietly(book(LIMITS))
    tall = [["Line 2"], *(own for row in LIMITS for own in (row, []))]
    merges = ["A1:D1", *(f"{c}{r}:{c}{r + 1}" for c in "ABCD" for r in range(2, 12, 2))]
    assert quietly(book(tall, merges)) == plain
    wide = [[own for cell in row for own in (cell, None)] for row in LIMITS]
    merges = [f"{a}{r}:{b}{r}" for a, b in ("AB", "CD", "EF", "GH") for r in range(1, 6)]
    assert quietly(book(wide, merges)) == plain


def test_a_hidden_row_is_read_and_named(book):
    with pytest.warns(ReadingNote, match="row 3 is hidden"):
        assert load_line(book(LIMITS, hidden=[3])).machines == 4


@pytest.mark.parametrize(
    ("shown", "failure"),
    [
        ('0.0"%"', 0.005),
        (r"0.0\ \%", 0.005),
        ('0.0" %";[Red]-0.0%', 0.005),
        ("0.0[$%-409]", 0.005),
        ("0.0%", 0.5),
        ("0.0_%", 0.5),
        ('0.0" per cycle"', 0.5),
    ],
)
def test_a_percent_sign_in_a_format(book, shown, failure):
    rows = [["failure", "repair", "capacity"], [0.5, 0.2, 5], [0.1, 0.2]]
    assert load_line(book(rows, A2=shown)).failure[0] == failure


def test_a_unit_in_a_format(book):
    path = book(LIMITS, D2='0 "min"', C2='0 "pcs"')
    assert load_line(path, cycle_time="30s").max_residence[0] == 14
    plan = [["machine", "lot", "start", "finish"], ["M1", "A", 0, 1.5]]
    assert load_schedule(book(plan, D2=r"0.0\ \h")).tasks[0].finish == 90


def test_a_workbooks_numbers_and_its_text_do_not_share_a_decimal_mark(book):
    def line(mtbf, mttr):
        return load_line(book([["mtbf", "mttr", "capacity"], [mtbf, mttr, 5], [20, 3]]))

    assert line(12.345, "2,5") == line(12.345, 2.5) == line("12,345", "2,5")
    assert line(12.345, 2.5).failure[0] == pytest.approx(1 / 12.345)
    for doubtful, number in (("1,500", 1500), ("1.500", 1.5)):
        with pytest.warns(ReadingNote, match=f"{doubtful} is read as {number}"):
            assert line(doubtful, 2.5) == line(number, 2.5)


@pytest.mark.parametrize("row", ['12.345,"2,5",5', '"12,345",2.5,5'])
def test_a_mark_that_is_taken_to_group_thousands_is_said(text, row):
    with pytest.warns(ReadingNote, match="column mtbf: .* read as 1500"):
        assert load_line(text(f"mtbf,mttr,capacity\n{row}\n20,3,")).failure[0] == 1 / 12345
