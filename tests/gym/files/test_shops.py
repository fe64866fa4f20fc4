"""Shops in workbooks and folders, against the same fabs written out as keywords."""

import json
import shlex
import warnings
from pathlib import Path

import openpyxl
import pytest

from reference import ROOT
from restime_baselines import make_policy
from restime_gym import Fab, InputError, Line, evaluate, load_line, load_state, save_line
from restime_gym.errors import ReadingNote

CASES = ROOT / "tests" / "gym" / "files" / "shops"
HOUR = 3600
TOOLS = "Tool group,Tools\nSaw,2\nOven,1"
ROUTES = "Product,Step,Tool group,Time (min)\nA,10,Saw,30\nA,20,Oven,60"
ORDERS = "Product,Lots per day\nA,12"


@pytest.fixture(params=["workbook", "folder"])
def shop(request, tmp_path):
    """Reads tables, given as text, and keeps the notes."""

    def read(sheets=None, /, **keywords):
        usual = {"Tools": TOOLS, "Routes": ROUTES, "Orders": ORDERS}
        sheets = sheets or usual | {
            name: keywords.pop(name) for name in [*keywords] if name.istitle()
        }
        path = tmp_path / f"shop{len(list(tmp_path.iterdir()))}"
        if request.param == "folder":
            path.mkdir()
            for name, text in sheets.items():
                (path / f"{name}.csv").write_text(text, "utf-8")
        else:
            book, path = openpyxl.Workbook(), path.with_suffix(".xlsx")
            for name, text in sheets.items():
                sheet = book.create_sheet(name)
                for line in text.splitlines():
                    cells = line.split(";" if ";" in text else ",")
                    sheet.append(
                        [int(cell) if cell.isdecimal() else cell or None for cell in cells]
                    )
            book.save(path)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            fab = load_line(path, **keywords)
        read.notes = "\n".join(str(one.message) for one in caught)
        return fab

    return read


def without_numbers(fab):
    keywords = fab.to_dict()
    for route in keywords["routes"]:
        for step in route["steps"]:
            step.pop("number", None)
    return Fab.from_dict(keywords)


def test_the_back_end_is_its_json_and_asks_about_its_ovens(tmp_path):
    with pytest.warns(ReadingNote, match="share a load at Cure oven, PMC oven.*as separate"):
        fab = load_line(CASES / "backend.xlsx")
    assert without_numbers(fab) == load_line(CASES / "backend.json")
    assert [step.number for step in fab.steps_of("SiP")] == list(range(10, 101, 10))
    assert fab == load_line(CASES / "backend.xlsx", loads="separate")
    save_line(fab, tmp_path / "shop.toml")
    assert load_line(tmp_path / "shop.toml") == fab


def compared(restime, *options):
    sizes = ("--replications", 2, "--warmup", "5d", "--cycles", "60d", "--policies", "none")
    return restime("compare", CASES / "backend.xlsx", *sizes, *options)


def test_a_half_empty_oven_is_no_bottleneck(restime):
    text = compared(restime, "--loads", "separate").stdout
    busiest, batches = text.split("Busiest groups")[1].split("Batch tools")
    assert "Wire bond" in busiest and "PMC oven" not in busiest
    work, _, if_full = map(float, batches.split("PMC oven")[1].split()[1:4])
    assert work > 95 and if_full == pytest.approx(37, abs=1)


def test_shared_ovens_leave_few_passes_late(restime):
    def late_into_the_oven(*options):
        lines = compared(restime, *options).stdout.splitlines()
        rows = [line for line in lines if "QFN, steps 10 to 20" in line]
        return max((float(row.split("none")[1].split()[0]) for row in rows), default=0)

    assert late_into_the_oven("--loads", "separate") > 40
    assert late_into_the_oven("--loads", "shared") < 8


@pytest.mark.filterwarnings("ignore::restime_gym.errors.ResultWarning")
@pytest.mark.parametrize("rule", ["triage", "evolved"])
def test_rules_that_hold_lots_keep_up_with_shared_and_short_loads(rule):
    fab = load_line(ROOT / "examples" / "shop")
    ours, today = (
        evaluate(fab, make_policy(name, fab), 4, "40 d", "5 d") for name in (rule, "none")
    )
    assert 24 * ours.production_rate.mean == pytest.approx(18 + 9, rel=0.02)
    assert ours.late_share.mean < today.late_share.mean / 2


def test_a_command_asks_all_at_once_and_keeps_the_answers(restime):
    Path("shop").mkdir()
    routes = "Product,Tool group,Time,Batch\nA,Oven,60,4\nB,Oven,60,4"
    orders = "Product,Lots per day,Priority\nA,5,1\nB,5,2"
    for name, text in {"tools": TOOLS, "routes": routes, "orders": orders}.items():
        Path(f"shop/{name}.csv").write_text(text)
    asked = restime("show", "shop/", "--cycles", 1, code=1).stderr
    assert "3 questions" in asked and "In routes.csv, 'Time' has which unit?" in asked
    command = asked.splitlines()[-1].replace("?", "time (min)")
    restime(*shlex.split(command)[1:])
    with pytest.warns(ReadingNote, match="shop.answers.toml"):
        fab = load_line("shop")
    (a,), (b,) = fab.steps_of("A"), fab.steps_of("B")
    assert a.time == HOUR and a.recipe == b.recipe != ""
    assert fab.orders[0].priority > fab.orders[1].priority


EXPECTED = Fab(
    [{"name": "Saw", "tools": 2, "mtbf": "40 h", "mttr": "1.5 h"}, {"name": "Oven"}],
    [
        {
            "name": "A",
            "steps": [
                {"group": "Saw", "time": "30 min"},
                {"group": "Oven", "time": "1 h", "batch": 4, "min_batch": 1, "recipe": "R"},
            ],
        }
    ],
    [{"name": "A", "route": "A", "every": "2 h", "allowance": "2 d"}],
    limits=[{"route": "A", "start": 1, "end": 2, "time": "3 h"}],
)
SPELLINGS = {
    "German": {
        "Maschinen": "Maschinengruppe;Anzahl;MTBF [Std];MTTR [Std]\nSaw;2;40;1,5\nOven;1",
        "Arbeitspläne": "Artikel;AVO;Arbeitsplatz;Bearbeitungszeit (min/Los);Chargengröße;Rezept;"
        "Max. Liegezeit bis zum nächsten Schritt (h)\nA;0010;Saw;30;;;3\nA;0020;Oven;60;4;R",
        "Aufträge": "Artikel;Lose pro Woche;Lieferzeit (Tage)\nA;84;2",
    },
    "Spanish": {
        "Máquinas": "Nombre;Cantidad;MTBF (horas);MTTR (minutos)\nSaw;2;40;90\nOven;1",
        "Rutas": "Producto;Paso;Máquina;Tiempo de proceso (min);Tamaño de carga;Receta\n"
        "A;1;Saw;30\nA;2;Oven;60;4;R",
        "Pedidos": "Producto;Lotes por día;Plazo de entrega (días)\nA;12;2",
        "Límites": "Producto;Desde;Hasta;Tiempo máximo (h)\nA;1;2;3",
    },
    "French": {
        "Postes": "Poste de travail;Nombre;MTBF (h);MTTR (h)\nSaw;2;40;1,5\nOven;1",
        "Gammes": "Produit;Phase;Poste de travail;Durée (min);Taille de fournée;Recette;"
        "Attente max avant (h)\nA;10;Saw;30\nA;20;Oven;60;4;R;3",
        "Commandes": "Produit;Lots par jour;Délai (jours)\nA;12;2",
    },
    "unnamed sheets, a title, a row of units, unsorted steps, a row for each tool": {
        "One": "Our tools\n\nMachine,Work center,MTBF,MTTR,Max batch\n,,h,h\nS1,Saw,40,1.5\n"
        "S2,Saw,40,1.5\nO1,Oven,,,4",
        "Two": "PartNo,OpNo,Operation,WorkCenter,RunTime,Recipe\nA,Op 20,Bake,oven,1 h,R\n"
        ",Op 10,Cut,SAW,0:30:00",
        "Three": "Part number,Release every (h),Due in (d)\na,2,2",
        "Four": "From,To,Max time\nCut,Bake,180 min",
    },
    "pieces, and a sheet for the product": {
        "Equipment": "Equipment,Qty,Availability (%),MTTR (h)\nSaw,2,96.3855421686747,1.5\nOven,1",
        "Route A": "Machine,Time (s/pc),Time per batch (h),Batch size (pcs),Recipe,Max wait (h)\n"
        "Saw,36,,,,3\nOven,,1,200,R",
        "Demand": "Product,Demand (pcs/week),Lot size,Lead time (days)\nA,4200,50,2",
    },
}


@pytest.mark.parametrize("sheets", SPELLINGS.values(), ids=SPELLINGS)
def test_other_words_and_layouts_give_the_same_fab(shop, sheets):
    assert without_numbers(shop(sheets)) == EXPECTED


def test_short_loads_setups_and_starting_lots(shop):
    routes = "Product,Step,Tool group,Time (min),Batch,Min batch,Max batch wait (min),Setup (min)\n"
    fab = shop(
        Routes=routes + "A,10,Saw,30,,,,5\nA,20,Oven,60,4,,45\nA,35,Oven,9,4,2,",
        Lots="Lot,Product,Step,Due in (h),Qty\nL1,A,35,5,4800",
    )
    saw, full, pair = fab.steps_of("A")
    assert (saw.setup, saw.setup_time) == ("A", 300)
    assert (full.min_batch, full.max_wait, pair.min_batch, pair.max_wait) == (4, 2700, 2, None)
    assert [(lot.name, lot.step, lot.due) for lot in fab.lots] == [("L1", 3, 5 * HOUR)]
    assert "not read: 'Qty'" in shop.notes


def test_an_order_book_counts_from_its_first_release(shop):
    header = "Order,Product,Lots,Release date,Due date\n"
    with pytest.raises(InputError, match="row 3: it does not say how much"):
        shop(Orders=header + "W1,A,3,2026-03-03\nW2,A,,2026-03-02")
    assert shop(Orders=header + "W1,A,3,46083,46085").orders[0].allowance == 48 * HOUR
    first, second = shop(
        Orders=header + "W1,A,3,2026-03-03,2026-03-05\nW2,A,1,2026-03-02 12:00,2026-03-03"
    ).orders
    assert (first.name, first.lots, first.releases) == ("W1", 3, (12 * HOUR,))
    assert (first.allowance, second.releases, second.allowance) == (48 * HOUR, (0,), 12 * HOUR)


def test_all_faults_come_at_once_with_sheet_and_row(shop):
    with pytest.raises(InputError) as caught:
        shop(
            Tools="Tool group,Tools,MTBF (h)\nSaw,two\nOven,1,50",
            Routes=ROUTES + "\nA,20,Saw,5\nB,10,Ovn,5\nB,20,Saw,",
            Orders=ORDERS + "\nC,1",
            Limits="Product,From,To,Limit (h)\nB,10,30,1\nB,20,10,1",
        )
    text = str(caught.value).replace(".csv", "").replace("\\", "/")
    for sheet, row, words in [
        ("Tools", 2, "'two' is not a number"),
        ("Tools", 3, "only one of MTBF and MTTR"),
        ("Routes", 4, "'20' stands twice in A"),
        ("Routes", 5, "Did you mean 'Oven'?"),
        ("Routes", 6, "is no process time"),
        ("Orders", 3, "'C' is not among"),
        ("Limits", 2, "give one of 10, 20"),
        ("Limits", 3, "to a later one"),
    ]:
        assert any(f"{sheet}, row {row}" in line and words in line for line in text.splitlines())
    assert len(text.splitlines()) == 8


def test_a_fault_that_only_the_fab_finds_has_its_row_and_the_plants_number(shop):
    with pytest.raises(InputError, match=r"Routes(.csv)?, row 3: route 'A': step 20: cv is"):
        shop(Routes="Product,Step,Tool group,Time (min),CV\nA,10,Saw,30\nA,20,Oven,60,50")


WAITS = "Product,Tool group,Time (min),Max wait (h)\nA,Saw,30\nA,Oven,60,2\nA,Saw,5"


@pytest.mark.parametrize(
    ("sheets", "question", "answer"),
    [
        ({"Routes": WAITS}, "bounds which time", {"Max wait": "limit_before"}),
        (
            {"Tools": "Tool group,Installed\nSaw,2\nOven,1"},
            "'Installed' is not known",
            {"Installed": "tools"},
        ),
        ({"Tools": "Tool group,Tools,Shifts\nSaw,2,2\nOven,1,3"}, "round the", {"Shifts": "skip"}),
        (
            {"Orders": "Product,Call-offs\nA,12"},
            "'Call-offs' is not",
            {"Call-offs": "lots per day"},
        ),
        (
            {"Routes": ROUTES.replace("(min)", "(min),Use by (h)").replace("30", "30,2")},
            "'Use by .h.' is not known",
            {"Use by": "limit_after"},
        ),
        (
            {"Routes": ROUTES.replace("(min)", "(min),Queue time (h)").replace("30", "30,2")},
            "bounds which time",
            {"Queue time": "skip"},
        ),
        (
            {"Orders": "Product,Demand per day,Lot size\nA,12,50"},
            "counts lots .* or pieces",
            {"Demand per day": "rate"},
        ),
        ({"Routes": ROUTES.replace(" (min)", "")}, "'Time' has which unit", {"Time": "time (min)"}),
    ],
)
def test_what_decides_the_answer_is_asked(shop, sheets, question, answer):
    with pytest.raises(InputError, match=question):
        shop(**sheets)
    fab = shop(**sheets, columns=answer)
    assert (fab.groups[0].tools, fab.orders[0].every) == (2, 2 * HOUR)
    assert fab.steps_of("A")[0].time == 1800
    assert [(limit.start, limit.end) for limit in fab.limits] in ([], [(1, 2)])


@pytest.mark.parametrize(
    ("cells", "columns", "first_to_last"),
    [
        (("2", "1", "3"), {"Prio": "rank"}, "YXZ"),
        (("2", "1", "3"), {"Prio": "priority"}, "ZXY"),
        (("", "Low", "RUSH"), {}, "ZXY"),
        (("", "1", "2"), {"Prio": "rank"}, "YZX"),
    ],
)
def test_priorities(shop, cells, columns, first_to_last):
    rows = (f"\n{name},A,4,{cell}" for name, cell in zip("XYZ", cells, strict=True))
    fab = shop(Orders="Order,Product,Lots per day,Prio" + "".join(rows), columns=columns)
    by_priority = {order.priority: order.name for order in fab.orders}
    assert "".join(by_priority[key] for key in sorted(by_priority, reverse=True)) == first_to_last


def test_pieces_are_not_taken_for_lots(shop):
    sheets = {
        "Routes": "Product,Tool group,Time (min),Batch size\nA,Oven,60,1500",
        "Orders": "Order,Product,Qty,Lot size\nW1,A,1200,500",
    }
    with pytest.raises(InputError, match=r"(?s)'Batch size' counts lots.*'Qty' counts lots"):
        shop(**sheets)
    fab = shop(**sheets, columns={"Qty": "pieces", "Batch size": "piece_batch"})
    assert (fab.steps_of("A")[0].batch, fab.orders[0].lots) == (3, 3)


def test_what_is_missing_or_unread_is_named(shop):
    with pytest.raises(InputError, match="has no table of orders; add one called Orders"):
        shop({"Tools": TOOLS, "Routes": ROUTES})
    with pytest.raises(InputError, match="has no column 'Cots'"):
        shop(columns={"Cots": "skip"})
    shop(Routes=ROUTES + "\nA.,30,Saw,5")
    assert "these routes have no orders: 'A.'" in shop.notes
    shop(Tools="Tool group,Tools,Vendor\nSaw,2,X\nOven,1,Y", Prices="Steel,Copper\n1,2")
    assert "not read: 'Vendor'" in shop.notes and "not read: 'Prices'" in shop.notes


def test_a_lines_workbook_with_orders_beside_it_is_still_a_line(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Machine", "Efficiency", "Buffer"], ["Saw", 0.9, 5], ["Oven", 0.8]):
        book.active.append(row)
    book.create_sheet("Orders").append(["Product", "Lots per day"])
    times = book.create_sheet("Study")
    times.append(["Machine", "Time (s)"])
    book.save(tmp_path / "line.xlsx")
    assert isinstance(load_line(tmp_path / "line.xlsx"), Line)


def test_reports_use_the_plants_step_numbers(restime):
    sizes = ("--replications", 2, "--warmup", "1d", "--cycles", "20d", "--policies", "none")
    text = restime("compare", ROOT / "examples" / "shop", *sizes, "--log", "log.csv").stdout
    assert "Panel, steps 20 to 40" in text and "% at 20 (Primer)" in text


def test_an_export_of_lots_may_have_the_workbooks_headings(tmp_path):
    text = "Los;Artikel;AVO;Arbeitsplatz;Wartezeit (min)\nL1;Panel;0020;Primer;95"
    (tmp_path / "lots.csv").write_text(text)
    (lot,) = load_state(tmp_path / "lots.csv", load_line(ROOT / "examples" / "shop")).parts
    assert (lot.product, lot.step, lot.station, lot.time) == ("Panel", 2, "Primer", 95 * 60)


def test_the_template_is_the_example(restime):
    for name in ("shop.xlsx", "shop"):
        restime("advise", "--shop-template", name)
        assert load_line(name) == load_line(ROOT / "examples" / "shop")
        assert "is there already" in restime("advise", "--shop-template", name, code=1).stderr
    sizes = ("--replications", 2, "--warmup", "1d", "--cycles", "5d")
    assert json.loads(restime("compare", "shop", *sizes, "--json").stdout)["target"] == "shop"
