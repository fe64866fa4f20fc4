from pathlib import Path

import openpyxl
import pytest
from click.testing import CliRunner

from restime_cli.main import restime
from restime_gym import load_line
from restime_gym.errors import InputError
from restime_plant.logs import fit_log
from restime_plant.logs.writing.fill_in import fill_sheet

pytestmark = pytest.mark.filterwarnings("ignore::restime_gym.errors.ReadingNote")
CV = 2.5**0.5 / 3  # of 1, 2, 3, 4 and 5


@pytest.fixture
def fit(tmp_path, monkeypatch):
    """Filler is up for 57.5 minutes and down for 3, on average. Capper stops once."""
    monkeypatch.chdir(tmp_path)
    rows = [f"filler,2026-03-02 1{k}:00,{k}" for k in range(1, 6)] + ["Capper,2026-03-02 12:30,9"]
    Path("log.csv").write_text("\n".join(["machine,start,minutes", *rows]))
    return fit_log("log.csv")


@pytest.mark.parametrize(
    ("text", "capper"),
    [
        ("Line 2\nStation,Tag,Cycle time (s),Buffer size\nFiller,=1+1,2.5,9\nCapper,b,2,", 540),
        ("Station;CT (s);MTBF (h);MTTR (s);Buffer\nFiller;2,5;4;15;9\nCapper;2;8;60;", 60),
        ("Station,CT,MTBF,MTTR,Buffer\n,s,h,min,pcs\nFiller,2.5,4,15,9\nCapper,2,8,1,", 60),
        ("Station,CT (s),Availability,Buffer\nFiller,2.5,90%,9\nCapper,2,80%,", 540),
        ("Station,CT (s),failure,repair,Buffer\nFiller,2.5,.1,.5,9\nCapper,2,.1,.5,", 4),
    ],
)
def test_the_filled_sheet_loads_with_the_figures(fit, text, capper):
    Path("line.csv").write_text(text)
    fill_sheet(fit, Path("line.csv"), Path("new.csv"))
    line, written = load_line("new.csv"), Path("new.csv").read_text()
    assert (line.mtbf[0], line.mttr[0], line.repair_cv[0]) == pytest.approx((3450, 180, CV), 1e-3)
    assert (line.process_time, line.mttr[1], line.repair_cv[1]) == ((2.5, 2), capper, 1)
    assert written.startswith(text.split("\n")[0])
    assert ",=" not in written


def test_a_workbook_keeps_its_other_cells_and_is_not_overwritten(fit):
    book = openpyxl.Workbook()
    book.active.append(["About this line"])
    sheet = book.create_sheet("Line")
    for row in (["Station", "CT (s)", "Buffer", "Notes"], ["Filler", 2, 9, "=x"], ["Packer", 3]):
        sheet.append(row)
    sheet["D2"].data_type = "s"
    book.save("line.xlsx")
    before, command = Path("line.xlsx").read_bytes(), ["fit", "log.csv", "--line", "line.xlsx"]
    said = CliRunner().invoke(restime, command).stdout
    assert "Not in the sheet: Capper." in said
    assert "left as they were: Packer." in said
    assert load_line("line-fitted.xlsx").mtbf == (3450, None)
    new = openpyxl.load_workbook("line-fitted.xlsx", data_only=True)
    assert new.active["A1"].value == "About this line"
    assert list(new["Line"].values)[1] == ("Filler", 2, 9, "=x", 57.5, 3, round(CV, 4))
    assert "is an input" in CliRunner().invoke(restime, [*command, "--out", "line.xlsx"]).stderr
    assert Path("line.xlsx").read_bytes() == before


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("Notes", "has no header row"),
        ("Station,Buffer\nSaw,3\nDrill,", r"names none of the log's machines \(filler, Capper\)"),
    ],
)
def test_a_sheet_of_other_machines_is_refused(fit, text, said):
    Path("line.csv").write_text(text)
    with pytest.raises(InputError, match=said):
        fill_sheet(fit, Path("line.csv"), Path("new.csv"))
