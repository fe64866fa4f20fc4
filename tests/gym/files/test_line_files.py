import contextlib
import random
import zipfile

import gymnasium as gym
import openpyxl
import pytest

from plain_line import random_line
from reference import ASSEMBLY, BAKERY
from restime_gym import InputError, Line, load_line, save_line
from restime_gym.assembly import load_schedule
from restime_gym.errors import ReadingNote
from restime_gym.support.storage import atomic_file

pytestmark = pytest.mark.filterwarnings("ignore::restime_gym.errors.ReadingNote")
NAMES = ("Mixer", "Divider", "Proofer", "Oven")
LINE = Line.bernoulli((0.95, 0.88, 0.91, 0.74), (5, 4, 6), (7, 6, 8), (2, 1, 0), names=NAMES)
CLEAN = BAKERY.read_text()


def written(folder, content, name="line.csv"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def as_people_save_it(text, draw):
    separator = draw.choice(",;\t")
    rows = [row.split(",") for row in text.splitlines()]
    rows[0] = [draw.choice([str.upper, str.title, str])(cell) for cell in rows[0]]
    mark = "." if separator == "," else draw.choice(".,")
    pad = draw.choice(["{}", " {} ", '"{}"', "{}\xa0"])
    lines = [separator.join(pad.format(cell.replace(".", mark)) for cell in row) for row in rows]
    for _ in range(draw.randint(0, 3)):
        lines.insert(draw.randint(0, len(lines)), draw.choice(["", separator * 4, "  "]))
    title = draw.choice([[], ["Bäckerei Müller, Linie 2"], [f"sep={separator}"]])
    encoding = draw.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
    return draw.choice(["\n", "\r\n", "\r"]).join(title + lines).encode(encoding)


def test_the_bakery_table():
    assert load_line(BAKERY) == LINE == gym.make("ResidenceLine-v0", line=BAKERY).unwrapped.line
    assert load_line(BAKERY, scrap_weight=2).scrap_weight == 2


@pytest.mark.parametrize("suffix", ["toml", "json"])
def test_a_saved_line_loads_equal(tmp_path, suffix):
    odd = LINE.replace(names=["=1+1", '<b>"', "[red]", "$x$ é"])
    for line in [odd, *map(random_line, range(40))]:
        save_line(line, tmp_path / f"line.{suffix}")
        assert load_line(tmp_path / f"line.{suffix}") == line


def test_files_as_people_save_them(tmp_path):
    schedule = load_schedule(ASSEMBLY).tasks
    for seed in range(150):
        draw = random.Random(seed)
        text = CLEAN.replace("0.95", "95%").replace("0.88", "88.0 %") if seed % 2 else CLEAN
        assert load_line(written(tmp_path, as_people_save_it(text, draw))) == LINE
        saved = as_people_save_it(ASSEMBLY.read_text(), draw)
        assert load_schedule(written(tmp_path, saved)).tasks == schedule


def test_damaged_files_raise_only_input_errors(tmp_path):
    save_line(LINE, tmp_path / "a.toml")
    save_line(LINE, tmp_path / "a.json")
    sources = [BAKERY, ASSEMBLY, tmp_path / "a.toml", tmp_path / "a.json", workbook(tmp_path)]
    pieces = [
        b"",
        b",",
        b";",
        b'"',
        b"\n",
        b"\0",
        b"\xff",
        b"-",
        b"%",
        b"1e999",
        b"nan",
        b"[",
        b"9" * 30,
        b":",
    ]
    loaded = 0
    for seed in range(1500):
        draw, source = random.Random(seed), sources[seed % len(sources)]
        data = bytearray(source.read_bytes())
        for _ in range(draw.randint(1, 3)):
            at = draw.randrange(len(data))
            data[at : at + draw.randint(0, 3)] = draw.choice(pieces)
        path = written(tmp_path, bytes(data), f"damaged{source.suffix}")
        with contextlib.suppress(InputError):
            loaded += bool((load_schedule if source == ASSEMBLY else load_line)(path))
    assert 20 < loaded < 1000


def workbook(folder):
    book = openpyxl.Workbook()
    book.active.append(["About this workbook"])
    sheet = book.create_sheet()
    sheet.append(["Line 2"])
    for row in CLEAN.splitlines():
        sheet.append([float(c) if c[:1].isdigit() else c or None for c in row.split(",")])
    sheet["B3"].number_format = "0%"
    book.save(folder / "line.xlsx")
    return folder / "line.xlsx"


def test_a_workbook(tmp_path):
    assert load_line(workbook(tmp_path)) == LINE


def test_durations_on_the_clock_are_rounded_safely_and_reported(tmp_path):
    table = "machine,MTBF (h),mttr,capacity,min_residence,max_residence\n"
    path = written(tmp_path, table + "A,1,5 min,4,40 s,2.9 min\nB,0.5,0:02:00,,,\n")
    with pytest.warns(ReadingNote) as notes:
        line = load_line(path, cycle_time="30s")
    own = {"names": ["A", "B"], "idle_when_stopped": True}
    assert line == Line.geometric((1 / 120, 1 / 60), (0.1, 0.25), 4, 5, 2, **own)
    assert "rounded up to 2" in str(notes[0].message) and "down to 5" in str(notes[1].message)
    with pytest.raises(InputError, match=r"row 2, column mtbf.*--cycle-time"):
        load_line(path)


def test_another_code_page_is_asked_for_and_then_read(tmp_path):
    path = written(tmp_path, CLEAN.replace("Oven", "Печь").encode("cp1251"))
    with pytest.raises(InputError, match=r"row 5.*--encoding"):
        load_line(path)
    assert load_line(path, encoding="cp1251").names[-1] == "Печь"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("max_residence", "max_residense", "row 1, column 5: .* Did you mean 'max_residence'"),
        ("min_residence", "capacity", "column 4: .* second column"),
        ("0.88", "88", "row 3, column efficiency: '88' is over 1"),
        ("0.88", "", "row 3, column efficiency: an empty cell"),
        ("0.88", "0,88", "row 3, column 6"),
        ("0.91,6", "0.91,6.5", "row 4, column capacity"),
        ("2,7", "7,7", "row 2, column max_residence"),
        ("0.74,", "0.74,3", "row 5, column capacity: .* last machine"),
        ("Oven", "Mixer", "row 5, column machine: .* twice"),
    ],
)
def test_a_bad_cell_is_named(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        load_line(written(tmp_path, CLEAN.replace(old, new)))


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.json", lambda: "[" * 200_000, "nested too deeply"),
        ("a.toml", lambda: "p = " + "[" * 200_000, "nested too deeply"),
        ("a.toml", lambda: "a." * 100_000 + "a = 1", "nested too deeply"),
        ("a.csv", lambda: "x" * 11_000_000, "over 10 MB"),
        ("a.csv", lambda: "\n" * 200_000, "rows"),
        ("a.csv", lambda: "", "is empty"),
        ("a.toml", lambda: "version = 99\np = [0.9, 0.8]\ncapacity = 2", "upgrade"),
        ("a.toml", lambda: "p = [0.9, 0.8]\ncapacty = 2", "Did you mean 'capacity'"),
        ("a.pkl", lambda: "", "not a line file"),
    ],
)
def test_unfit_files_are_refused(tmp_path, name, content, message):
    with pytest.raises(InputError, match=message):
        load_line(written(tmp_path, content(), name))


def test_a_workbook_that_unpacks_to_a_huge_size_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", " " * 30_000_000)
    with pytest.raises(InputError, match="unpacks"):
        load_line(tmp_path / "a.xlsx")


def test_an_interrupted_write_leaves_the_old_file(tmp_path):
    path = written(tmp_path, "old")
    with pytest.raises(KeyboardInterrupt), atomic_file(path) as file:
        file.write(b"new")
        raise KeyboardInterrupt
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "old"
