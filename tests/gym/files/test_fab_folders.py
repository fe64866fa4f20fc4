"""Fabs in folders, TOML and JSON."""

import csv
import json
import random
import re
import warnings
from datetime import datetime

import openpyxl
import pytest

from fab_folders import SMALL, SMALL_FAB, files_of, write_files
from restime_gym import InputError, load_line, random_lines, save_line
from restime_gym.catalog import as_line
from restime_gym.errors import ReadingNote, TooLargeError

pytestmark = pytest.mark.filterwarnings("error")
LIST = """\
LOT|PART|PRIOR|PIECES|START|DUE
Usual_2|chip|10|10|03/02/21 02:00:00|03/02/21 09:00:00
Urgent|chip|30|10|03/02/21 03:00:00|03/02/21 04:00:00
Usual_1|chip|10|10|03/02/21 01:00:00|03/02/21 10:00:00
"""


@pytest.fixture
def small(tmp_path):
    """Writes the small folder with some changes, each a file, a text in it and its new text."""

    def write(*changes, extra=None, without=()):
        files = {name: text for name, text in SMALL.items() if name not in without} | (extra or {})
        for name, old, new in changes:
            assert old in files[name]
            files[name] = files[name].replace(old, new, 1)
        return write_files(tmp_path / "fab", files)

    return write


def refusal(path, **options):
    with pytest.raises(InputError) as caught:
        load_line(path, **options)
    return str(caught.value)


def notes_of(path):
    with pytest.warns(ReadingNote) as caught:
        fab = load_line(path)
    return fab, [str(warning.message) for warning in caught]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le"])
def test_a_folder_gives_the_fab_that_was_worked_out_by_hand(tmp_path, encoding):
    folder = write_files(tmp_path / "v1.2", SMALL, encoding)
    assert load_line(folder) == as_line(str(folder)) == SMALL_FAB
    assert load_line(folder, scrap_weight=3) == SMALL_FAB.replace(scrap_weight=3)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("official", [False, True])
def test_random_fabs_come_back_from_their_folders(tmp_path, official, encoding):
    for number, fab in enumerate(random_lines("fab", 3, seed=int(official))):
        orders = [order._replace(repeats=10**7) for order in fab.orders]
        if official:
            releases = (3600.0, 7200.0, 4e8)
            listed = {"every": None, "allowance": None, "repeats": None, "releases": releases}
            orders = [order._replace(**listed, dues=(9e4, 8e4, 5e8)) for order in orders]
        groups = [group._replace(finishes_run=group.min_run > 0) for group in fab.groups]
        fab = fab.replace(groups=groups, orders=orders, scrap_weight=None, wip_weight=None)
        folder = write_files(tmp_path / str(number), files_of(fab, official), encoding)
        assert load_line(folder) == fab


def test_ranks_may_be_lines_of_one_quoted_cell(small):
    ranks = "rank_HP;rank_RSETUP;rank_FIFO"
    quoted = '"' + ranks.replace(";", "\n") + '"'
    assert load_line(small(("tool.txt.1l", ranks, quoted))) == SMALL_FAB
    folder = small(("tool.txt.1l", ranks, quoted), ("tool.txt.1l", "rank_CR", "rank_EDD"))
    assert "tool.txt.1l, row 5: the ranks" in refusal(folder)


@pytest.mark.parametrize(
    ("file", "old", "new", "row", "words"),
    [
        ("tool.txt.1l", "rule_LSSU", "rule_SPT", 2, "RULE is 'rule_SPT', which is not modelled"),
        ("tool.txt.1l", "rank_HP;rank_RSETUP;rank_CR", "rank_CR;rank_HP", 3, "the ranks"),
        ("tool.txt.1l", "crit_sameroutestep", "crit_samesetup", 3, "BATCHCRITF"),
        ("tool.txt.1l", "|piece", "|lot", 3, "BATCHPER"),
        ("tool.txt.1l", "2.0|Baths", "3|Baths", 2, "STNCAP is '3'"),
        ("tool.txt.1l", "Baths", "Tubs", 2, "not in setupgrp.txt"),
        ("tool.txt.1l", "rule_LSSU", "rule_HotLotFIRST", 2, "SETUPGRP is 'Baths'"),
        ("tool.txt.1l", "|3|Hot", "|2.5|Hot", 4, "a whole number"),
        ("tool.txt.1l", "|3|Hot", "|999999|Hot", 4, "group 'Lens': tools"),
        ("tool.txt.1l", "Lens|", "Sink|", 4, "as in row 2"),
        ("tool.txt.1l", "STNQTY", "STNGRP", 1, "heads two columns"),
        ("part.txt", "flow.txt", "none.txt", 2, "a file inside this folder"),
        ("part.txt", "|main", "|side", 2, "not in flow.txt"),
        ("part.txt", "PARTFAM", "YIELD", 2, "YIELD is 'logic', which is not modelled"),
        ("part.txt", "logic", "logic|more", 2, "column 5 is 'more'"),
        ("part.txt", "logic", '"logic', 2, "a quote is not closed"),
        ("part.txt", "PART|ROUTEFILE|ROUTE|", "PART ROUTEFILE ROUTE ", 1, "no tabs"),
        ("flow.txt", "constant|4", "normal|4", 3, "PDIST is 'normal'"),
        ("flow.txt", "constant|4|", "constant|4|1", 3, "PTIME2 is '1'"),
        ("flow.txt", "constant|4", "constant|nan", 3, "give a number"),
        ("flow.txt", "constant|4", "constant|0", 3, "step 2: time"),
        ("flow.txt", "|2|0.5|", "|2|2.5|", 2, "half-width"),
        ("flow.txt", "hr|per_batch", "week|per_batch", 3, "PTUNITS is 'week'"),
        ("flow.txt", "per_batch", "per_lot", 3, "BATCHMN is '15'"),
        ("flow.txt", "15|45", "15|18", 3, "no whole number of lots"),
        ("flow.txt", "2|Étuve", "2|Lens", 3, "forms no batches"),
        ("flow.txt", "5|Lens", "5|Sink", 6, "STNCAP is 2"),
        ("flow.txt", "4|Sink", "4|Lens", 5, "does not cascade"),
        ("flow.txt", "|15|min", "|9|min", 5, "three lots"),
        ("flow.txt", "5|Lens", "5|Lense", 6, "not in the tool file"),
        ("flow.txt", "main|5", "main|6", 6, "STEP is '6'; give 5"),
        ("flow.txt", "main|5", "mane|5", 6, "no row of part.txt"),
        ("flow.txt", "2|lot", "2|piece", 5, "RWKTYPE"),
        ("flow.txt", "40|3", "40|5", 5, "from 1 to 4"),
        ("flow.txt", "40|3", "140|3", 5, "from 0 to 100"),
        ("flow.txt", "acid|need", "acid|always", 2, "WHEN"),
        ("flow.txt", "acid|need|||", "lye|need|1|min|", 2, "setupgrp.txt"),
        ("flow.txt", "need|5|min", "need||", 4, "has no time"),
        ("flow.txt", "yes|5", "|5", 4, "FORSTEP is '5'"),
        ("flow.txt", "yes|5", "yes|4", 4, "same_tool_at is a step of 'Sink'"),
        ("flow.txt", "2|3|hr", "9|3|hr", 2, "STEP_CQT is '9'"),
        ("flow.txt", "2|3|hr", "4|3|hr", 2, "which lots may skip"),
        ("flow.txt", "2|3|hr", "|3|hr", 2, "CQT is '3'"),
        ("order.txt", "20|10", "20|12", 3, "two sizes"),
        ("order.txt", "|no", "|yes", 2, "HOTLOT"),
        ("order.txt", "Rush|chip", "Rush|chop", 3, "not in part.txt"),
        ("order.txt", "Rush", "Usual", 3, "its own name"),
        ("order.txt", "03/04/21", "13/04/21", 2, "MM/DD/YY"),
        ("order.txt", "03/04/21", "03/01/21", 2, "not before START"),
        ("order.txt", "03/04/21 00:00:00", "", 2, "critical ratio"),
        ("WIP.txt", "00|2|", "00|6|", 3, "step is 6"),
        ("WIP.txt", "00:00|2|", "00:01|2|", 3, "when the fab starts"),
        ("setup.txt", "acid|rinse|4", "|acid|4", 3, "row 2 has this change too"),
        ("setupgrp.txt", "rinse|3", "rinse|4", 3, "MINRUN"),
        ("downcal.txt", "mttf_by_cal", "mttf_by_pieces", 2, "DOWNCALTYPE"),
        ("downcal.txt", "exponential|5", "weibull|5", 2, "MTTFDIST"),
        ("pmcal.txt", "mtbpm_by_cal", "mtbpm_by_lots", 2, "PMCALTYPE"),
        ("pmcal.txt", "900|pieces", "900|day", 3, "MTBPMUNITS"),
        ("pmcal.txt", "7|day", "0|day", 2, "maintenance 1: every"),
        ("pmcal.txt", "|3|1|hr", "|1,500|1|hr", 2, "is ambiguous; write 1500 or 1,5000"),
        ("attach.txt", "120|hr", "100|hr", 2, "a first failure unlike"),
        ("attach.txt", "Weekly", "Monthly", 3, "not in pmcal.txt"),
        ("attach.txt", "stngrp|Hot", "stngrp|Cold", 2, "not in the tool file"),
        ("attach.txt", "800", "800|day", 4, "FOAUNITS"),
        ("attach.txt", "800", "800\nFaults|down|stnfam|Lens", 5, "has breakdowns already"),
        ("attach.txt", "800", "800\nWorn|pm|stngrp|Wet", 5, "attach it once"),
        ("fromto.txt", "Annex", "Attic", 2, "location is 'Attic'"),
    ],
)
def test_what_is_not_modelled_is_refused_with_its_file_and_row(small, file, old, new, row, words):
    folder = small((file, old, new))
    faults = refusal(folder).splitlines()
    assert any(f.startswith(f"{folder / file}, row {row}: ") and words in f for f in faults), faults


def test_faults_are_gathered_and_bring_no_others_after_them(small):
    folder = small(
        ("tool.txt.1l", "rule_LSSU", "rule_SPT"),
        ("downcal.txt", "mttf_by_cal", "mttf_by_use"),
        ("flow.txt", "constant|4", "normal|4"),
        ("WIP.txt", "|DUE", "|ENGINEERING"),
    )
    assert len(refusal(folder).splitlines()) == 4


def test_a_damaged_folder_gives_a_fab_or_an_input_error(small):
    folder, draw, refused = small(), random.Random(0), 0
    for _ in range(200):
        name = draw.choice(sorted(SMALL))
        rows = [row.split("|") for row in SMALL[name].splitlines()]
        row = draw.choice(rows)
        row[draw.randrange(len(row))] = draw.choice(["", "0", "-1", "1e11", "x", '"', "\0", "\n"])
        write_files(folder, {name: "\n".join(map("|".join, rows))})
        try:
            with warnings.catch_warnings(action="ignore"):
                load_line(folder)
        except InputError as error:
            assert str(folder) in str(error)
            refused += 1
        write_files(folder, {name: SMALL[name]})
    assert 100 < refused < 200


def test_a_route_file_must_lie_in_the_folder(small, tmp_path):
    outside = write_files(tmp_path, {"outside.txt": SMALL["flow.txt"]}) / "outside.txt"
    for name in ("../outside.txt", "..\\outside.txt", str(outside)):
        assert "inside this folder" in refusal(small(("part.txt", "flow.txt", name)))
    assert load_line(small(("part.txt", "flow.txt", "FLOW.TXT"))) == SMALL_FAB


def test_a_list_of_lots_becomes_an_order_for_each_type(small):
    fab, notes = notes_of(small(extra={"lots.txt": LIST}, without=["order.txt"]))
    assert [(o.name, o.priority, o.releases, o.dues) for o in fab.orders] == [
        ("Usual", 10, (3600, 7200), (36000, 32400)),
        ("Urgent", 30, (10800,), (14400,)),
    ]
    assert len(notes) == 1 and "'Usual' releases its last lot after 2 h" in notes[0]


def test_two_sets_of_orders_are_asked_about_and_options_def_decides(small):
    asked = refusal(small(extra={"lots.txt": LIST}))
    assert "lots.txt and in order.txt. Which are meant?" in asked
    fab, notes = notes_of(small(extra={"options.def": asked.rpartition(": ")[2]}))
    assert fab.orders[0].releases and fab.lots == SMALL_FAB.lots
    assert notes[-1].endswith("these tables are not read: order.txt.")

    options = "SEED|3\nORDER_FILES|order.txt\n~|lots.txt\n|WIP.txt\n"
    fab, notes = notes_of(small(extra={"options.def": options}))
    assert fab == SMALL_FAB and "other options have no effect" in notes[0]
    both = small(extra={"options.def": options.replace("~", "")})
    assert "lots.txt, row 2: order.txt, row 2, releases such lots too" in refusal(both)
    missing = small(extra={"options.def": "\nORDER_FILES|gone.txt"})
    assert "options.def, row 2: 'gone.txt' is not a file" in refusal(missing)


def test_options_def_as_autosched_writes_it(small):
    options = "ORDER_FILES|file|~lots.txt\n|file|order.txt\n|file|none\n|file|WIP.txt\n"
    changes = ("tool.txt.1l", "rank_CR|1|", "rank_CR||")
    folder = small(changes, extra={"lots.txt": LIST})
    write_files(folder, {"options.def": options}, "utf-16")
    assert notes_of(folder) == (SMALL_FAB, [f"{folder}: these tables are not read: lots.txt."])
    write_files(folder, {"options.def": options + "MOVES|file|~fromto.txt\n"})
    assert notes_of(folder)[0] == SMALL_FAB.replace(travel=[])
    write_files(folder, {"options.def": "ORDER_FILES|none\n"})
    assert "no orders; name some in options.def" in refusal(folder)


def saved_by_excel(folder, ending, separator, date_form, mark, late_due="03/14/21"):
    """The small folder, with one due date whose day cannot be a month."""

    def saved(cell):
        if re.match(r"\d\d/", cell):
            date = datetime.strptime(cell.replace("03/04/21", late_due), "%m/%d/%y %H:%M:%S")
            return date.strftime(date_form) if date_form else date
        if re.fullmatch(r"[\d.]+", cell):
            return cell.replace(".", mark) if mark else float(cell)
        return cell

    folder.mkdir(exist_ok=True)
    for name, text in SMALL.items():
        rows = [list(map(saved, row.split("|"))) for row in text.splitlines()]
        path = folder / (name + ending if ending == ".txt" else name.split(".")[0] + ending)
        if separator:
            with path.open("w", newline="", encoding="utf-8-sig") as file:
                csv.writer(file, delimiter=separator, quoting=csv.QUOTE_ALL).writerows(rows)
        else:
            book = openpyxl.Workbook()
            for row in rows:
                book.active.append(row)
            book.save(path)
    return folder


@pytest.mark.parametrize(
    "form",
    [
        (".txt", "\t", "%d.%m.%Y %H:%M", ","),
        (".txt", "\t", "%m/%d/%Y %I:%M %p", "."),
        (".csv", ";", "%d/%m/%Y %H:%M", ","),
        (".csv", ",", "%Y-%m-%d %H:%M:%S", "."),
        (".xlsx", None, None, None),
    ],
)
def test_tables_as_excel_saves_them(tmp_path, form):
    usual, rush = SMALL_FAB.orders
    expected = SMALL_FAB.replace(orders=[usual._replace(allowance="12 d"), rush], wip_weight=None)
    assert load_line(saved_by_excel(tmp_path, *form)) == expected


@pytest.mark.parametrize("date_form", ["%d.%m.%Y %H:%M", "%m/%d/%Y %H:%M"])
def test_the_order_of_day_and_month_is_asked_about_if_it_matters(tmp_path, date_form):
    folder = saved_by_excel(tmp_path, ".csv", ";", date_form, ",", late_due="03/04/21")
    assert "Is the day first, or the month?" in refusal(folder)
    (folder / "WIP.csv").unlink()
    order = "LOT;PART;PRIOR;PIECES;START;DUE\nA;chip;10;10;02.03.2021 00:00;02.03.2021 09:00"
    (folder / "order.csv").write_text(order)
    assert notes_of(folder)[0].orders[0].dues == (9 * 3600,)


def test_every_table_that_is_not_read_is_named(small):
    others = {"fromto.csv": "a", "moves.xlsx": "a", "order.csv": LIST, "setup.old": LIST}
    fab, (note,) = notes_of(small(extra=others | {"README.md": "Our fab, in 2021", "~$a.xlsx": ""}))
    assert fab == SMALL_FAB and note.endswith(f"not read: {', '.join(others)}.")


def test_a_fault_is_traced_to_its_row_whatever_the_names(small):
    name = "Lens': step 1 of a name that is far too long to be shown whole"
    folder = small(("part.txt", "chip", name), ("flow.txt", "constant|4", "constant|0"))
    lots = {file: SMALL[file].replace("chip", name) for file in ("order.txt", "WIP.txt")}
    assert refusal(write_files(folder, lots)).startswith(f"{folder / 'flow.txt'}, row 3: ")


def test_a_missing_wake_rank_is_noted_where_it_matters(small):
    fab, notes = notes_of(small(("tool.txt.1l", "wake_LeastSetupTime", "")))
    assert fab == SMALL_FAB and "row 2: 'Sink' has setups but no WAKERESRANK" in notes[0]


def test_folders_that_are_not_whole(small, tmp_path):
    assert "no orders" in refusal(small(without=["order.txt", "WIP.txt"]))
    assert f"Did you mean {tmp_path / 'fab'}?" in refusal(tmp_path)
    (small() / "attach.txt").unlink()
    assert "no attach.txt" in refusal(tmp_path / "fab")
    assert "both tool.txt and" in refusal(small(extra={"tool.txt": SMALL["tool.txt.1l"]}))


@pytest.mark.parametrize("suffix", [".toml", ".json"])
def test_a_saved_fab_is_equal_and_may_be_larger_than_a_line(tmp_path, suffix):
    path = tmp_path / f"fab{suffix}"
    listed = {"name": "Listed", "route": "chip", "releases": [0, 1.5], "dues": [-2, 9]}
    large = SMALL_FAB.replace(orders=[listed], lots=SMALL_FAB.lots * 10_000, late="scrap")
    for fab in (*random_lines("fab", 2), large):
        save_line(fab, path)
        assert load_line(path) == fab
    assert path.stat().st_size > 10**6


@pytest.mark.parametrize("more", [{}, {"names": {"routes": []}}])
def test_other_files_keep_their_size_limit(tmp_path, more):
    path = tmp_path / "line.json"
    path.write_text(json.dumps({"p": [0.9, 0.8], "capacity": 3} | more) + " " * 10**6)
    with pytest.raises(TooLargeError, match="over 1 MB"):
        load_line(path)


@pytest.mark.parametrize(
    "option", [{"cycle_time": 3}, {"idle_when_stopped": False}, {"columns": {"a": "skip"}}]
)
def test_the_options_of_serial_lines_are_refused(small, tmp_path, option):
    save_line(SMALL_FAB, tmp_path / "fab.toml")
    for path in (small(), tmp_path / "fab.toml"):
        assert "is a fab; leave out" in refusal(path, **option)


@pytest.mark.parametrize(
    ("command", "words"),
    [
        (["analyze"], "analyze needs a line that moves in cycles"),
        (["export", "--policy", "gate"], "is a fab, and export needs a serial line"),
        (["compare", "--cycle-time", "3s"], "is a fab; leave out --cycle-time"),
    ],
)
def test_commands_refuse_what_is_not_for_a_fab(restime, small, command, words):
    assert words in restime(*command, small(), code=1).output
