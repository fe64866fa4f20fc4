"""Each kind of workbook gives the values that were typed into it, or a question."""

import gzip
import re
import warnings
import zipfile
from datetime import datetime, time, timedelta
from pathlib import Path

import openpyxl
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from restime_gym import InputError, load_line
from restime_gym.assembly import load_schedule
from restime_gym.errors import ReadingNote, TooLargeError
from restime_gym.support.durations import seconds
from restime_gym.tables.grids import read_grids
from restime_gym.tables.limits import SHEET_LIMITS
from restime_plant import fit_log

pytestmark = pytest.mark.filterwarnings("ignore::restime_gym.errors.ReadingNote")
SAMPLES = Path(__file__).with_name("workbooks")


@pytest.fixture
def book(tmp_path):
    """Writes rows, in which a pair is a value and its number format."""

    def write(rows, name="a.xlsx", **settings):
        workbook = openpyxl.Workbook()
        for setting, value in settings.items():
            setattr(workbook, setting, value)
        for r, row in enumerate(rows, 1):
            for c, cell in enumerate(row, 1):
                value, shown = cell if isinstance(cell, tuple) else (cell, None)
                written = workbook.active.cell(r, c, value)
                written.number_format = shown or written.number_format
        workbook.save(tmp_path / name)
        return tmp_path / name

    return write


def rewritten(path, *changes):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in parts.items():
            for pattern, new in changes:
                text = re.sub(pattern, new, text)
            archive.writestr(name, text)
    return path


def made_strict(path):
    return rewritten(
        path,
        (
            r"schemas.openxmlformats.org/(spreadsheetml|officeDocument)/2006",
            r"purl.oclc.org/ooxml/\1",
        ),
    )


def ods(path, *rows):
    """Each row is XML, or a list of text, numbers and cells in XML."""

    def cell(value):
        if not isinstance(value, str):
            return number(value, value)
        if value.startswith("<"):
            return value
        kind = 'office:value-type="string"' if value != "B" else ""  # some writers leave it out
        return f"<table:table-cell {kind}><text:p>{value}</text:p></table:table-cell>"

    body = "".join(
        row
        if isinstance(row, str)
        else f"<table:table-row>{''.join(map(cell, row))}</table:table-row>"
        for row in rows
    )
    names = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {names}><office:body><office:spreadsheet>"
            f'<table:table table:name="S">{body}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return path


def number(value, shown, kind="float", more=""):
    holder = {"time": "time-value", "date": "date-value"}.get(kind, "value")
    about = f'office:value-type="{kind}" office:{holder}="{value}" {more}'
    return f"<table:table-cell {about}><text:p>{shown}</text:p></table:table-cell>"


def line_with(cycle=30, buffer=5, wait=None, heading="Cycle time"):
    return [["Machine", heading, "Buffer", "Max wait"], ["A", cycle, buffer, wait], ["B", "20 s"]]


def log_with(heading, *durations):
    starts = (datetime(2026, 3, 2 + 2 * k, 8) for k in range(len(durations)))
    return [
        ["Machine", "Start", heading],
        *(["A", *pair] for pair in zip(starts, durations, strict=True)),
    ]


def downs(path):
    return list(fit_log(path, hours="24/7").machines[0].downs)


def test_an_xls_log():
    with warnings.catch_warnings(action="error"):  # it is all text, so nothing is in doubt
        read_grids(SAMPLES / "log-old.xls", None)
    (capper,) = fit_log(SAMPLES / "log-old.xls", hours="24/7").machines
    assert len(capper.downs) == 2 and capper.mttr.value == 7.5 * 60


def test_an_xls_sheet_says_what_is_not_seen_and_asks_about_shares():
    with pytest.warns(ReadingNote, match="xls workbook, a unit that only a cell's format shows"):
        line = load_line(SAMPLES / "line.xls", columns={"Yield (%)": "skip"})
    assert line.process_time == (25.5, 30, 20) and line.max_residence == (420, 420)
    with pytest.raises(InputError, match=r"'0.98% or 98%' is ambiguous.* save as xlsx"):
        load_line(SAMPLES / "line.xls")


def test_an_ods_sheet_with_shares_units_times_and_merged_and_hidden_cells(tmp_path):
    wait = number(7, "7 min", more='table:number-rows-spanned="2"')
    path = ods(
        tmp_path / "a.ods",
        '<table:table-row table:number-rows-repeated="2"><table:table-cell/></table:table-row>',
        ["Machine", "Cycle time", "Buffer", "Max wait", "Yield (%)"],
        [
            "A",
            number("PT00H00M25.5S", "00:25.5", "time"),
            5,
            wait,
            number(0.98, "98%", "percentage"),
        ],
        ["B", number(2, "2 min"), 4, "<table:covered-table-cell/>", 95],
        ["C", "20 s"],
        '<table:table-row table:number-rows-repeated="1048000">'
        '<table:table-cell table:number-columns-repeated="1024"/></table:table-row>',
    )
    line = load_line(path)
    assert line.process_time == (25.5, 120, 20) and line.max_residence == (420, 420)
    assert line.names == ("A", "B", "C") and read_grids(path, None)[0].rows[3][4] == "98%"
    rewritten(
        path, ("<table:table-row>(?=[^/]*>C<)", '<table:table-row table:visibility="filter">')
    )
    with pytest.warns(ReadingNote, match="row 6 is hidden"):
        load_line(path)


def test_an_ods_log_with_a_stop_of_over_a_day(tmp_path):
    rows = [
        ["A", number(f"2026-03-0{day}T08:00:00", "", "date"), number(length, "", "time")]
        for day, length in ((2, "PT00H07M30S"), (4, "PT26H00M00S"))
    ]
    assert downs(ods(tmp_path / "a.ods", ["Machine", "Start", "Duration"], *rows)) == [450, 93600]


def test_strict_open_xml_keeps_its_formats_and_dates(book):
    line = load_line(made_strict(book(line_with((2, '0 "min"'), wait=(1.5, r"0.0\ \h")))))
    assert line.process_time == (120, 20) and line.max_residence == (5400,)
    log = book(log_with("Duration", time(0, 7), time(0, 2, 30)), iso_dates=True)
    assert downs(made_strict(log)) == [420, 150]


@pytest.mark.parametrize("shown", ["h:mm", "hh:mm", "[h]:mm"])
def test_minutes_and_seconds_that_excel_stored_as_hours(book, shown):
    typed = [
        (2.5 / 24, shown),
        (0.75 / 24, shown),
        (25.5 / 24, "[h]:mm:ss"),
        (time(0, 3), "h:mm:ss"),
    ]
    with pytest.warns(ReadingNote, match="2:30 in row 2 is read as minutes and seconds"):
        assert downs(book(log_with("Duration (mm:ss)", *typed))) == [150, 45, 1530, 180]
    assert downs(book(log_with("Duration (hh:mm:ss)", *typed))) == [9000, 2700, 91800, 180]
    sheet = line_with((2.5 / 24, shown), heading="Cycle time (mm:ss)")
    assert load_line(book(sheet)).process_time[0] == 150


@pytest.mark.parametrize(
    ("heading", "shown"), [("Duration", "mm:ss"), ("Duration (mm:ss)", "h:mm:ss")]
)
def test_hours_that_may_be_minutes_are_asked_about(book, heading, shown):
    with pytest.raises(InputError, match="'2min 30s or 2h 30min' is ambiguous"):
        downs(book(log_with(heading, (time(2, 30), shown), (time(0, 45), shown))))
    # One cell with seconds shows that the column holds true times.
    true = log_with(heading, (time(2, 30), shown), (time(0, 1, 5), shown))
    assert downs(book(true)) == [9000, 65]
    assert downs(book(log_with(heading, (timedelta(minutes=90), "[mm]:ss")))) == [5400]


def test_a_cycle_time_in_elapsed_hours_is_read_with_a_note(book):
    with pytest.warns(ReadingNote, match="hours and minutes, so 25:30:00 is 25.5 h"):
        assert load_line(book(line_with((25.5 / 24, "[h]:mm:ss")))).process_time[0] == 91800


def test_tenths_of_a_second(book, tmp_path):
    assert load_line(book(line_with((85.5 / 86400, "mm:ss.0")))).process_time[0] == 85.5
    (tmp_path / "a.csv").write_text("Machine,Cycle time,Buffer\nA,01:25.5,5\nB,0:00:02.25,\n")
    assert load_line(tmp_path / "a.csv").process_time == (85.5, 2.25)


@pytest.mark.parametrize("settings", [{}, {"epoch": CALENDAR_MAC_1904}])
@pytest.mark.parametrize("hours", [24, 26, 72.5])
def test_hours_beyond_a_day_count_though_the_format_hides_them(book, hours, settings):
    with pytest.warns(ReadingNote, match="whole days count"):
        line = load_line(book(line_with(wait=(hours / 24, "h:mm")), **settings))
    assert line.max_residence == (3600 * hours,)


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ((20, "h:mm"), "'20 or 480h 0min' is ambiguous"),
        ((20.5, "d-mmm"), "'1900-01-20' is not a number"),
        ((-0.1, "h:mm"), "is negative"),
    ],
)
def test_a_number_in_a_format_that_does_not_fit_it_is_refused(book, cell, message):
    with pytest.raises(InputError, match=message):
        load_line(book(line_with(wait=cell)))


def test_a_sum_that_falls_just_short_of_a_day_is_a_day(book):
    assert load_line(book(line_with(wait=(1 - 1e-13, "h:mm")))).max_residence == (86400,)


@pytest.mark.parametrize("shown", ["h:mm", "[h]:mm"])
def test_clock_times_that_run_past_midnight(book, shown):
    a, b, c = ((hours / 24, shown) for hours in (22, 25, 26.5))
    plan = [["machine", "lot", "start", "finish"], ["M", "A", a, b], ["M", "B", b, c]]
    assert [task.finish for task in load_schedule(book(plan)).tasks] == [1500, 1590]
    log = [["Machine", "Date", "Start", "End"], ["A", datetime(2026, 3, 2), a, b]]
    assert downs(book(log)) == [3 * 3600]


@pytest.mark.parametrize("stored", ["", "0"])
def test_a_formula_that_was_never_calculated_is_refused(book, stored):
    path = rewritten(book(line_with(buffer="=3*20")), ("<v ?/>|<v></v>", f"<v>{stored}</v>"))
    with pytest.raises(InputError, match=r"'=3\*20' is a formula that was never calculated"):
        load_line(path)


def test_a_formula_that_was_calculated_is_its_result(book):
    def path(*changes):
        results = (r"(<f>(\d+)\*1</f>)(<v ?/>|<v></v>)", r"\1<v>\2</v>")
        return rewritten(
            book(line_with("=30*1", "=0*1", heading="Cycle time (s)")), results, *changes
        )

    with warnings.catch_warnings(action="error"):
        (grid,) = read_grids(path((' fullCalcOnLoad="1"', "")), None)
    assert grid.rows[1] == ["A", "30", "0"]
    with pytest.warns(ReadingNote, match="C2 are read as 0, but may never have been calculated"):
        read_grids(path(), None)


def test_an_error_is_not_an_empty_cell(book, tmp_path):
    error = '<table:table-cell table:formula="of:=1/0"><text:p>#DIV/0!</text:p></table:table-cell>'
    rows = line_with("30 s", wait=error)
    for path in (book(line_with("30 s", wait="#DIV/0!")), ods(tmp_path / "a.ods", *rows)):
        with pytest.raises(InputError, match="#DIV/0!"):
            load_line(path)


@pytest.mark.parametrize(
    ("text", "length"),
    [("PT7M", 420), ("pt1h30m", 5400), ("P1DT2H", 93600), ("PT0,5S", 0.5), ("P2W", 1209600)],
)
def test_iso_durations(book, text, length):
    assert downs(book(log_with("Duration", text))) == [length]


@pytest.mark.parametrize("text", ["P7M", "P1Y", "P", "PT", "P1DT", "PT7"])
def test_a_month_is_not_taken_for_a_minute(text):
    with pytest.raises(InputError):
        seconds("time", text, 0, 1e9)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.xls", b"machine\tcapacity\nA\t3\n", "is text, not a workbook"),
        ("a.xls", b"\xef\xbb\xbf<html><table>", "holds HTML or XML"),
        ("a.xls", "<?xml version='1.0'?><Workbook>".encode("utf-16"), "holds HTML or XML"),
        ("a.csv", b"%PDF-1.7\n\xe2\xe3\xcf\xd3", "is a PDF"),
        ("a.csv", gzip.compress(b"machine"), "is a gzip archive"),
        ("a.csv", bytes(range(256)), "is not text, nor a workbook"),
        ("a.xlsx", b"PK\x03\x04 cut short", "damaged"),
        ("a.xlsx", b"\xd0\xcf\x11\xe0" + "EncryptedPackage".encode("utf-16-le"), "has a password"),
        ("a.xls", (SAMPLES / "line.xls").read_bytes()[:900], "damaged"),
    ],
    ids=range(9),
)
def test_a_file_is_refused_as_what_it_is(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=message):
        load_line(tmp_path / name)


@pytest.mark.parametrize("name", ["a.csv", "a.xlsx"])
def test_a_workbook_is_read_whatever_its_name(tmp_path, name):
    (tmp_path / name).write_bytes((SAMPLES / "plan.xls").read_bytes())
    assert [task.start for task in load_schedule(tmp_path / name).tasks] == [480, 540, 420]


def test_a_far_cell_is_refused_before_the_cells_up_to_it_are_built(book, tmp_path):
    far = rewritten(book(line_with()), ('r="B3"', 'r="XFD90000"'), ('<row r="3"', '<row r="90000"'))
    repeated = number(1, 1, more='table:number-columns-repeated="2000000"')
    for path in (far, ods(tmp_path / "a.ods", [repeated])):
        with pytest.raises(TooLargeError, match="as far as row"):
            load_line(path)


def test_a_caller_sets_the_limits(book, tmp_path):
    (tmp_path / "a.csv").write_text("a\n" * 3)
    for path in (book(line_with()), tmp_path / "a.csv"):
        assert len(read_grids(path, None, SHEET_LIMITS._replace(rows=3))[0].rows) == 3
        with pytest.raises(TooLargeError, match="over 2 rows"):
            read_grids(path, None, SHEET_LIMITS._replace(rows=2))


def test_a_strict_sheet_is_filled_as_ordinary_xlsx(restime, book):
    rows = [["Machine", "Cycle time", "Buffer"], ["Capper", "30 s", 5]]
    sheet = made_strict(book([*rows, ["Packer", (2, '0 "min"')]]))
    said = restime("fit", SAMPLES / "log-old.xls", "--line", sheet, "--hours", "24/7").output
    assert "a-fitted.xlsx is an ordinary xlsx workbook" in said
    line = load_line("a-fitted.xlsx")
    assert line.process_time == (30, 120) and line.mttr[0] == 450


def test_an_xls_plan_is_repaired_as_xlsx(restime):
    failure = ["--down", "M1", "--at", "2026-03-02 09:00", "--minutes", 600, "--time-limit", 0]
    said = restime("reschedule", SAMPLES / "plan.xls", *failure).output
    assert ".xls files are not written" in said
    rows = list(openpyxl.load_workbook("plan-repaired.xlsx").active.values)
    assert ("M2", "B", datetime(2026, 3, 2, 9)) in [row[:3] for row in rows]
