"""A log's headings and `--hours` may be written as those of a line's sheet are."""

from pathlib import Path

import pytest

from restime_gym import InputError, TimedLine, load_line
from restime_gym.timed.hours import openings
from restime_plant.logs import fit_log

GERMAN = Path(__file__).parent / "cases" / "dauer-minuten.csv"


def test_a_duration_in_german_minutes():
    (press,) = fit_log(GERMAN, hours="24/7").machines
    assert (len(press.downs), press.mttr.value) == (6, 300)


def test_a_fit_with_hours_on_the_twelve_hour_clock():
    (press,) = fit_log(GERMAN, hours="6am-2:30pm").machines
    assert (len(press.downs), press.mttr.value) == (4, (4 + 7 + 5 + 5) * 60 / 4)


def test_the_hour_of_the_day_is_no_duration(tmp_path):
    rows = [f"2026-03-02 {h}:00,{h},{'Down' if h % 2 else 'Running'}" for h in range(10, 17)]
    (tmp_path / "log.csv").write_text("\n".join(["Timestamp,Hora,State", *rows]))
    (line,) = fit_log(tmp_path / "log.csv", hours="24/7", as_read=True).machines
    assert line.mttr.value == 3600


@pytest.mark.filterwarnings("ignore::restime_gym.errors.ReadingNote")
@pytest.mark.parametrize(
    "hours",
    [
        "Mon-Fri 6am-2:30pm",
        "Mo bis Fr 6.00-14.30 Uhr",
        "6h-14h30 (lun au ven)",
        "weekdays 6-2:30pm",
    ],
)
def test_a_sheet_and_a_keyword_read_hours_alike(tmp_path, hours):
    sheet = tmp_path / "line.csv"
    sheet.write_text(f"Station,Cycle time (s),Buffer,Shifts\nA,5,3,{hours}\nB,5,,\n")
    lines = load_line(sheet, timed=True), TimedLine(process_time=[5, 5], capacity=[3], hours=hours)
    weekdays = [((24 * day + 6) * 3600, (24 * day + 14.5) * 3600) for day in range(5)]
    assert [openings(line.hours) for line in lines] == [weekdays, weekdays]


@pytest.mark.parametrize("hours", ["6-14 Mon-Fri, Sat 6-10", "Sat 6-10; 6-14 Mon-Fri"])
def test_each_shift_between_commas_has_its_own_days(hours):
    assert openings(hours) == openings("Mon-Fri 06:00-14:00, Sat 06:00-10:00")


def test_a_start_that_may_be_in_either_half_of_the_day_is_refused():
    with pytest.raises(InputError, match="'2-10pm'; give am or pm"):
        fit_log(GERMAN, hours="Mon-Fri 2-10pm")


@pytest.mark.parametrize("hours", ["6-14 Mon-Fri and Sat 6-10", "6-14 Mon, Tue, Sat 6-10"])
def test_days_both_before_and_after_their_times_are_refused(hours):
    with pytest.raises(InputError, match="put the days before their times"):
        openings(hours)
