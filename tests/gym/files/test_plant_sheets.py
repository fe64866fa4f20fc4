"""Sheets in a plant's own words: other languages, packs, rates, and what is not modelled."""

import itertools
import re
import warnings
from pathlib import Path

import pytest

from restime_baselines import make_policy
from restime_gym import InputError, Line, TimedLine, evaluate, load_line
from restime_gym.errors import ReadingNote
from restime_gym.files.sheet.omissions import DoubtNote, feature_in
from restime_gym.files.sheet.template import write_template
from restime_gym.tables.headings.lines import field_of, read_heading

pytestmark = pytest.mark.filterwarnings("ignore::restime_gym.errors.ReadingNote")
SHEETS = Path(__file__).parent / "sheets"


@pytest.fixture
def sheet(tmp_path):
    def write(text):
        (tmp_path / "a.csv").write_text(text, "utf-8")
        return tmp_path / "a.csv"

    return write


def doubted(path, **reading):
    with warnings.catch_warnings(record=True, action="always", category=ReadingNote) as notes:
        line = load_line(path, **reading)
    return line, "\n".join(n.message.text for n in notes if isinstance(n.message, DoubtNote))


def output_and_scrap(line):
    result = evaluate(line, make_policy("none", line), 256)
    return result.production_rate.mean, result.scrap_rate.mean


@pytest.mark.parametrize(
    ("name", "output", "scrap"), [("tools", 2.94, 0.011), ("german", 537, 35), ("trays", 1365, 9)]
)
def test_known_output_and_scrap(name, output, scrap):
    found = output_and_scrap(load_line(SHEETS / f"{name}.csv"))
    assert found[0] == pytest.approx(output, rel=0.01)
    assert found[1] == pytest.approx(scrap, rel=0.25)


def test_rates_of_failure_and_repair(sheet):
    path = SHEETS / "repair-rate.csv"
    for to in (None, "mttr", "repair"):
        line = load_line(path, columns=to and {"Repair rate (per hour)": to})
        assert line.mttr == (600, 720) and line.mtbf == (4 * 3600, 2 * 3600)
    text = "CT (s),Buffer,Failures per day,Repair (1/h)\n9,5,3,20 min\n9,,0,4"
    line = load_line(sheet(text))
    assert line.mtbf == (8 * 3600, None) and line.mttr[0] == 1200


def test_a_french_and_a_spanish_sheet():
    line, doubts = doubted(SHEETS / "brasserie.csv")
    assert [3600 * speed for speed in line.speeds] == pytest.approx([12000, 11000, 12400], 1e-5)
    assert line.availability == pytest.approx((0.975, 0.92, 0.9)) and line.mttr == (240, 420, 300)
    assert line.capacity == (600, 900) and line.max_residence == (360, 180)
    assert "not used: 'Puissance (kW)'." in doubts and "row 4 says '2 équipes" in doubts
    line, doubts = doubted(SHEETS / "conservas.csv")
    assert [3600 * speed for speed in line.speeds] == pytest.approx([3600, 3800, 170 * 24], 1e-5)
    assert line.mtbf == (14400, 7200, 18000) and line.mttr == (360, 480, 300)
    assert line.max_residence == (1200, 3600) and "rates are in unidades" in doubts


@pytest.mark.parametrize(
    ("heading", "field", "unit"),
    [
        ("Max. Liegezeit [Std.]", "max_residence", "std"),
        ("Mindestliegezeit in Minuten", "min_residence", "min"),
        ("Leistung (Stück/h)", "rate", "/h"),
        ("Stk. pro Stunde", "rate", "/h"),
        ("Verfuegbarkeit", "efficiency", ""),
        ("Störungen pro Tag", "mtbf", "/d"),
        ("Stück pro Karton", "pack", ""),
        ("Capacidad (piezas/h)", "rate", "/h"),
        ("Tiempo minimo de espera (horas)", "min_residence", "h"),
        ("Cadence (pièces/h)", "rate", "/h"),
        ("Attente min (min)", "min_residence", "min"),
        ("Attente max (d)", "max_residence", "d"),
        ("Temps de cycle en secondes", "process_time", "s"),
    ],
)
def test_further_headings(heading, field, unit):
    assert read_heading(heading)[:2] == (field, unit)


@pytest.mark.parametrize("heading", ["Attente (min)", "Liegezeit (min)", "Cost per unit"])
def test_headings_that_are_not_guessed(heading):
    assert field_of(heading) is None


def test_packs_come_to_single_parts(sheet):
    line, doubts = doubted(SHEETS / "yoghurt.csv")
    assert line.batch == (1, 1, 12, 12) and line.capacity == (1500, 1200, 480)
    assert [60 * speed for speed in line.speeds] == pytest.approx([240, 260, 264, 300], 1e-5)
    assert "rates are in cups" in doubts
    text = "Name,CT (s),Cups per tray,Buffer (cups)\nA,1,,50\nB,5,6,60\nC,5,6,"
    assert load_line(sheet(text)).capacity == (50, 60)


def test_speeds_that_count_single_parts_already_are_not_multiplied(sheet):
    path = sheet("Name,BPM,Bottles per case,Buffer\nFiller,300,,500\nPacker,330,24,")
    line, doubts = doubted(path)
    assert line.batch == (1, 1) and '--column "Bottles per case=pack"' in doubts
    assert load_line(path, columns={"Bottles per case": "pack"}).batch == (1, 24)


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("Tools", ("wrench", "")),
        ("Max. Liegezeit (min)", ("ca. 8", "")),
        ("Ausfallrate (1/h)", ("0.5", "1")),
        ("Chargengröße", ("1", "900")),
    ],
)
def test_a_sheet_loads_without_an_optional_column_that_cannot_be_read(sheet, heading, cells):
    path = sheet(f"Name,CT (s),Buffer,{heading}\nA,10,5,{cells[0]}\nB,10,,{cells[1]}")
    line, doubts = doubted(path)
    assert line == TimedLine([10, 10], 5, names=["A", "B"]) and "until this is mended" in doubts


def test_an_optional_column_gives_way(sheet):
    line = load_line(
        sheet("Taktzeit (s),Leistung (%),Puffer,Tools,Machines\n6,90,5,7,2\n5,95,,7,1")
    )
    assert line.process_time == (6, 5) and line.parallel == (2, 1)
    assert isinstance(load_line(sheet("p,capacity,Tools\n.9,3,2\n.8,,2"), timed=False), Line)


def test_a_mapping_that_is_suggested_is_taken(sheet):
    names = ("Repair rate", "Downtime", "Shelf life", "Buffer after it", "Line speed", "OEE", "Qty")
    units = ("", " (min)", " (per hour)", " %", " (m)")
    values = ("6", "0.5", "85%", "1:30", "2 h", "0", "yes", "3 kg", "250")
    suggested = 0
    for name, unit, value in itertools.product(names, units, values):
        others = {"Name": "A", "CT (s)": "10", "Buffer": "5"}
        others |= {"MTBF (h)": "4"} if name in names[:2] else {}
        others.pop({"Buffer after it": "Buffer", "Line speed": "CT (s)"}.get(name), None)
        cells = ",".join([*others.values(), value])
        path = sheet(f"{','.join(others)},{name}{unit}\n{cells}\n{cells.replace('A', 'B')}")
        try:
            load_line(path, timed=True)
        except InputError as error:
            for heading, to in re.findall(r'--column "?(.*?)=(\w+(?: \(.*?\))?)', str(error)):
                if to != "skip":
                    suggested += 1
                    load_line(path, timed=True, columns={heading: to})
    assert suggested > 50


@pytest.mark.parametrize(
    ("name", "headings"),
    [
        ("changeovers", "Rüstzeit (min), Formatwechsel, Cambio de formato, Setups per shift"),
        ("cleaning", "CIP every (h), Reinigungsdauer, Limpieza (min), Nettoyage"),
        ("breaks", "Breaks, Pausenzeit, Descansos, Pauses"),
        ("demand", "Demand per shift, Tagesbedarf, Demanda diaria, Wafer starts per week"),
        ("shifts", "Shift pattern, Schichten, Turnos, Équipes, Hours/day"),
        ("belts", "Belt speed, Bandgeschwindigkeit, Longitud de cinta, Vitesse (m/min)"),
        ("product mix", "Mix (%), Product, Produkt, Cycle time product B"),
    ],
)
def test_features_are_recognised(name, headings):
    for heading in headings.split(", "):
        assert feature_in(heading, is_heading=True).name.startswith(name), heading


def test_ordinary_words_are_no_features(tmp_path):
    for heading in ("Breakdowns", "Mix time (min)", "Product temperature", "Output per shift"):
        assert not feature_in(heading, is_heading=True)
    assert not any(map(feature_in, ("Tunnel oven", "Cleaning", "Mix", "Conveyor 2")))
    write_template(tmp_path / "a.csv")
    assert not doubted(tmp_path / "a.csv")[1]


def test_a_product_mix_is_refused_with_how_to_average_it(sheet):
    with pytest.raises(InputError, match=r"no product mix.* averaged by their shares") as error:
        load_line(SHEETS / "electrode.csv")
    assert "same value" not in str(error.value) and "\n" not in str(error.value)
    with pytest.raises(InputError, match="averaged by their shares"):
        load_line(sheet("Name,Grade,CT,Buffer\nA,x,5,5\nB,x,5,5\nA,y,6,5\nB,y,7,"))
