from datetime import datetime, timedelta

import numpy as np
import pytest

from restime_gym.errors import InputError, ReadingNote
from restime_gym.tables.dates import as_datetime, is_time, read_times
from restime_gym.tables.reader import Cell


def column(*texts):
    return [Cell("t.csv", row, "start", text, "", ".") for row, text in enumerate(texts, 2)]


def shown(times):
    return [f"{as_datetime(time):%d %H:%M}" for time in times]


@pytest.mark.parametrize(
    "pattern",
    [
        "%Y-%m-%d %H:%M",
        "%Y-%m-%dT%H:%M:%SZ",
        "%Y-%m-%dT%H:%M:%S-05:30",
        "%Y/%m/%d %H:%M",
        "%d.%m.%Y %H:%M",
        "%d/%m/%y %H:%M:%S",
        "%m/%d/%Y %I:%M %p",
        "%d-%b-%Y %H:%M",
        "%b %d, %Y %I:%M:%S %p",
    ],
)
def test_times_are_read_and_written_back_alike(pattern):
    minutes = np.random.default_rng(0).integers(10**6, size=200).tolist()
    moments = [datetime(2025, 1, 1) + timedelta(minutes=m) for m in [0, 720, *minutes]]
    texts = [moment.strftime(pattern) for moment in moments]
    (times,), form = read_times([column(*texts)])
    assert list(map(as_datetime, times)) == moments
    assert list(map(form.write, times)) == texts
    assert all(map(is_time, texts))
    assert not any(map(is_time, ["1350", "12.5", "46083", "1,234.5", "90 min", "1.234.567"]))


@pytest.mark.parametrize(
    "text",
    [
        "02.03.2026 14:00",
        "Mon, 2nd March 2026 2pm",
        "2. März 2026, 14:00 Uhr",
        "2026年3月2日 14:00",
        "20260302 14h00",
        "20260302T140000Z",
        "20260302T1400+0100",
        "20260302140000",
        "1772460000",
        "1772460000.0",
        "1772460000000",
        "46083.5833333333",
        "3/2/26 2:00 p.m.",
    ],
)
def test_other_ways_to_write_a_time(text):
    (times,), _ = read_times([column(text)], order="month-first" if "/" in text else None)
    assert as_datetime(times[0]) == datetime(2026, 3, 2, 14)


def test_the_order_of_day_and_month_holds_for_all_columns_or_is_asked():
    start = column("02/03/2026 10:00")
    with pytest.raises(InputError, match=r"row 2.*2 March or 3 February; give --dates"):
        read_times([start])
    for other, day in (("13/03/2026 10:00", "02"), ("02/13/2026 10:00", "03")):
        assert shown(read_times([start, column(other)]).columns[0]) == [f"{day} 10:00"]
    with pytest.raises(InputError, match=r"row 3.*is not day-first, as row 2 is"):
        read_times([column("13/03/2026 10:00", "03/14/2026 10:00")])


def test_clock_times_pass_midnight():
    starts, ends = column("22:00", "23:50", "0:10", "0:30"), column("24:00", "0:05", "", "0:20")
    (first, second), form = read_times([starts, ends], groups="aaab", early=3600)
    assert [time / 60 for time in first] == [1320, 1430, 1450, 1470]
    assert second == [1440 * 60, 1445 * 60, None, 1460 * 60]
    assert [form.write(first[2]), form.write(first[2] + 5)] == ["00:10", "00:10:05"]


def test_a_date_column_may_be_filled_only_where_it_changes():
    dates = column("2026-03-02 00:00:00", "", "2026-03-09")
    times = read_times([column("23:00", "1:00", "8:00"), column("0:30", "2:00", "9:00")], [dates])
    assert shown(times.columns[0]) == ["02 23:00", "03 01:00", "09 08:00"]
    assert shown(times.columns[1]) == ["03 00:30", "03 02:00", "09 09:00"]


def test_a_change_to_summer_time_adds_no_hour():
    with pytest.warns(ReadingNote, match=r"UTC\+01:00"):
        (times,), _ = read_times([column("2026-03-29T01:50+01:00", "2026-03-29 03:10 +0200")])
    assert times[1] - times[0] == 1200


@pytest.mark.parametrize("text", ["25:00", "13:00 pm", "2026-02-30 10:00", "2026-03-02", "soon"])
def test_a_bad_time_is_named(text):
    with pytest.raises(InputError, match=f"row 2, column start: '{text}'"):
        read_times([column(text)])
