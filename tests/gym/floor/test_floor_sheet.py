"""The sheet of what is on the floor, and the options beside it."""

import pytest

from restime_gym import Fab, InputError, load_state
from restime_gym.catalog import TIMED_LINES
from restime_gym.errors import ReadingNote

BAKERY, DAIRY, SEGMENT = (TIMED_LINES[f"{name}-v0"] for name in ("Bakery", "Dairy", "FabSegment"))
STEPS = [{"group": name, "time": "1 h"} for name in ("Etch", "Clean", "Etch")]
FAB = Fab(
    [{"name": "Etch", "tools": 2, "mtbf": "9 d", "mttr": "1 h"}, {"name": "Clean"}],
    [{"name": "A", "steps": STEPS}, {"name": "B", "steps": STEPS[:2]}],
    lots=[{"route": "A"}],
)
USUAL = "Lot,Waiting for,Waited (min)\nA17,Oven,20\n"


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def from_text(text, line=BAKERY, **options):
        (tmp_path / "floor.csv").write_text(text, "utf-8")
        return load_state("floor.csv", line, **options)

    return from_text


@pytest.mark.parametrize(
    ("text", "now"),
    [
        (USUAL, None),
        ("Floor at two\n\nPart;Station;Wait [h];Qty\nA17; oven ;0,333333333;1\nTotal;;;1\n", None),
        ("Lot,Waiting for,Waited\n,,min\nA17,Oven,20\n", None),
        ("Lot,Waiting for,Waited\nA17,Oven,0:20:00\n", None),
        ("Lot,Waiting for,Since\nA17,Oven,14:10\n", "14:30"),
        ("Lot,Waiting for,Since\nA17,Oven,11:50 pm\n", "2026-03-03 00:10"),
        ("Lot,Waiting for,Time stamp\nA17,Oven,03.03.2026 14:10\n", "2026-03-03 14:30"),
        ("Lot,Waiting for,Since\nA17,Oven,2026-03-03T13:10:00Z\n", "2026-03-03T14:30+01:00"),
        ("Lot,Machine,In machine,Elapsed\nA17,Oven,no,20 min\n", None),
    ],
)
@pytest.mark.filterwarnings("ignore::restime_gym.errors.ReadingNote")
def test_ways_to_write_one_part(read, text, now):
    (part,) = read(text, now=now).parts
    assert (part.name, part.station, part.status, part.count) == ("A17", "Oven", "waiting", 1)
    assert part.time == pytest.approx(1200)


def test_loads_breakdowns_and_maintenance(read):
    text = (
        "Lot,Waiting for,In machine,Station,Status,Count,Waited (min),Back in (min)\n"
        "A1,,Oven 2,,,12,15,\n,Packer,,,,48,3,\nA0,Packer,,,blocked,5,1,\n"
        ",,,Mixer,down,,4,\n,,,Packer,PM,,,25\n"
    )
    down = ["Oven #2=since 14:18, back at 15:00"]
    state = read(text, now="14:30", down=down, maintenance={"all Oven": "in 1 h for 30 min"})
    assert [part[:6] for part in state.parts] == [
        ("A1", "Oven", 900, 12, "running", 2),
        ("row 3", "Packer", 180, 48, "waiting", None),
        ("A0", "Packer", 60, 5, "blocked", None),
    ]
    assert [one[:4] for one in state.machines] == [
        ("Mixer", None, 240, None),
        ("Oven", 2, 720, 1800),
    ]
    stops = [("Packer", 1500, 0, None), ("Oven", 1800, 3600, 1), ("Oven", 1800, 3600, 2)]
    assert list(state.maintenance) == stops


def test_a_fabs_lots(read):
    text = "Lot,Product,Step,Tool group,Waited (h),Priority,Due\nL1,A,3,,2,20,2026-03-02 14:30\n"
    first, second = read(text + "L2,b,,Clean,1,,\n", FAB, now="2026-03-03 14:30").parts
    assert (first.step, first.time, first.priority, first.due) == (3, 7200, 20, -86400)
    assert (second.station, second.step, second.due) == ("Clean", None, None)


@pytest.mark.parametrize(
    ("now", "hours"), [("Tue 14:30", 32.5), ("2026-03-06 07:00", 97), ("14:30", 8.5), ("3 h", 3)]
)
def test_the_time_counts_from_the_weeks_first_opening(read, now, hours):
    assert read("Lot,At,Waited (s)\nA,Sealer,5\n", DAIRY, now=now).now == hours * 3600


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (USUAL + "A18,Ofen,3\n", {}, "row 3: the line has no station 'Ofen'. Did you mean 'Oven'"),
        (USUAL + "A18,Oven,\n", {}, "row 3: its wait is missing"),
        (USUAL + "A18,Oven,-3\n", {}, "row 3, column waited: '-3' is negative"),
        ("Lot,At,Waited\nA,Oven,20\n", {}, "row 2, column waited: '20' has no unit"),
        ("Lot,At,Waited\nA,Oven,14:10\n", {}, "may be a duration or a time of day"),
        ("Lot,At,Since\nA,Oven,14:10\n", {}, "say what time it is"),
        ("Lot,At,Since\nA,Oven,14:40\n", {"now": "14:30"}, "row 2, .* lies after --now"),
        ("Lot,At,Since\nA,Oven,03/04/2026 9:00\n", {"now": "2026-04-03 9:30"}, "--dates"),
        (
            "At,Cuont,Waited (min)\nOven,5,20\n",
            {},
            "'Cuont' is not a known column. If it is 'Count'",
        ),
        ("At,Qty,Waited (min)\nOven,50,9\nOven,31,5\n", {}, "row 3: with it, 81 parts .* holds 80"),
        ("In machine,Qty,Waited (min)\nOven,25,9\n", {}, "row 2: it does not fit into Oven"),
        ("At,Waited (min),Age (min)\nOven,20,9\n", {}, "row 2: .* 20 min is longer than its age"),
        ("In machine,Waited (min)\nMixer,2\n", {"down": "Mixer=5 min"}, "row 2: it has been in"),
        (USUAL, {"down": ["Oven=1 min"] * 2 + ["Oven=2 min"]}, '"Oven=2 min": .* than the 2'),
        (USUAL, {"down": "Oven=12"}, "'12' has no unit"),
        (USUAL, {"down": "Oven"}, "give a station, an equals sign and a time"),
        (USUAL, {"maintenance": "Oven=1 h"}, "give its start and length"),
        (USUAL, {"now": "soon"}, "--now: 'soon' is not a date or a time"),
        ("a,b\n1,2\n", {}, "has no header row; add one that names Lot, Waiting for"),
    ],
)
def test_a_fault_is_named_with_its_row(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)


@pytest.mark.parametrize(
    ("line", "text", "options", "message"),
    [
        (SEGMENT, "At,Waited (min),Limit running (min)\nFurnace,50,40\n", {}, "longer than the 40"),
        (FAB, "At,Waited (min)\nEtch,5\n", {}, "row 2: its product is missing"),
        (FAB, "Product,At,Waited (min)\nA,Etch,5\n", {}, "comes to Etch at step 1, 3; give one"),
        (FAB, "Product,Step,Qty,Waited (h)\nB,2,25,1\n", {}, "'Qty' may count lots or wafers"),
        (FAB, "Product,Step,Waited (min)\nB,3,5\n", {}, "no step of its route, which has 1, 2;"),
        (DAIRY.replace(run_out=False), "At,Waited (s)\nSealer,5\n", {"now": "9:00"}, "on the day"),
        (DAIRY.replace(hours="Mon-Thu 6-22, Fri 6-14"), USUAL, {"now": "9:00"}, "on the day"),
    ],
)
def test_what_other_lines_need(read, line, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, line, **options)


def test_a_column_that_is_not_read_is_named(read):
    with pytest.warns(ReadingNote, match="these columns are not read: 'Customer'"):
        read("Lot,Customer,Waiting for,Waited (min)\nA17,Smith,Oven,20\n")


def test_a_note_is_given_once_however_many_cells_it_is_about(read):
    text = "Lot;At;Wartezeit (Sekunden)\nA;Oven;1,500\nB;Oven;2,500\nC;Oven;0.5\n"
    with pytest.warns(ReadingNote, match="is read as") as notes:
        state = read(text)
    assert len(notes) == 1 and [part.time for part in state.parts] == [1500, 2500, 0.5]


def numbered(*numbers):
    steps = [step | {"number": number} for step, number in zip(STEPS, numbers, strict=True)]
    return Fab(FAB.to_dict()["groups"], [{"name": "A", "steps": steps}], lots=[{"route": "A"}])


def test_operation_numbers_are_the_fabs_own(read):
    fab, header = numbered(2, 3, 10), "Oper,At,Waited (min)\n"
    assert [part.step for part in read(header + "3,,5\n10,,5\n", fab).parts] == [2, 3]
    with pytest.raises(InputError, match=r"row 2, .*'1' is no step of its route, which has 2, 3"):
        read(header + "1,,5\n", fab)
    with pytest.raises(InputError, match="its step is 3, and A comes to Etch at step 2, 10;"):
        read(header + "3,Etch,5\n", fab)


def test_steps_count_in_tens_only_if_the_groups_show_it(read):
    header = "Product,Oper,At,Waited (min)\n"
    with pytest.warns(ReadingNote, match="10, 20, 30 are steps 1, 2, 3"):
        assert [p.step for p in read(header + "A,30,Etch,5\nB,20,Clean,5\n", FAB).parts] == [3, 2]
    for row in ("A,30,,5\n", "A,30,Clean,5\n"):
        with pytest.raises(InputError, match="'30' is no step of its route"):
            read(header + row, FAB)


def test_a_flag_puts_a_waiting_lot_on_hold(read):
    text = "Lot,Part,Step,State,Hold,Waited (h)\n1,A,1,wait,Y,1\n2,A,1,run,Y,0\n3,B,1,wait,N,1\n"
    assert [part.status for part in read(text, FAB).parts] == ["on hold", "running", "waiting"]
    with pytest.raises(InputError, match="only a fab's lots can be on hold"):
        read("At,Status,Waited (min)\nOven,hold,5\n")


@pytest.mark.filterwarnings("ignore::restime_gym.errors.ReadingNote")
def test_autoscheds_starting_lots(read):
    header = "LOT\tPART\tPRIOR\tPIECES\tSTART\tCURSTEP\tDUE\tORDER\tHOTLOT\tTRACE\n"
    row = "Init_1\tA\t20\t25\t01/01/18 00:00:00\t3\t01/02/18 06:00:00\tO_Init_WIP\n"
    (part,) = read(header + row, FAB).parts
    assert (part.name, part.product, part.step, part.priority) == ("Init_1", "A", 3, 20)
    assert (part.count, part.time, part.due, part.limits) == (1, 0, 30 * 3600, ())
    assert read(header + row, FAB, now="2018-01-01 02:00").parts[0].time == 7200


def test_priorities_in_words_and_ranks(read):
    def levels(heading, *cells):
        text = f"Product,Step,Waited (h),{heading}\n" + "".join(f"A,1,1,{x}\n" for x in cells)
        return [part.priority for part in read(text, FAB).parts]

    assert levels("Priority", "Hot", "normal", "") == [30, 10, None]
    assert levels("Priority rank", 1, 50, 50, 99) == [11, 10, 10, 9]


def test_only_due_dates_need_a_date_in_now(read):
    header = "Product,Step,Waited (h),"
    parts = read(header + "Due in (min)\nA,1,1,40.5\nA,1,1,-2\n", FAB).parts
    assert [part.due for part in parts] == [2430, -120]
    with pytest.warns(ReadingNote, match="the due dates are not read, since --now gives no date"):
        assert read(header + "Due\nA,1,1,2026-03-02 14:30\n", FAB).parts[0].due is None
