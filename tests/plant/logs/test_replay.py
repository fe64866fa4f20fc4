from datetime import datetime, timedelta

import numpy as np
import pytest

from restime_baselines import make_policy
from restime_gym import TimedLine, evaluate
from restime_gym.errors import InputError
from restime_gym.timed.pauses import ListedStop
from restime_plant.logs.replay.replay import replay_of

WEDNESDAY = datetime(2026, 3, 4)
HOURS = "Mon-Fri 06:00-22:00"


def line_with(**changes):
    keywords = {"names": ["Filler", "Sealer", "Packer"], "mtbf": "2 h", "mttr": "5 min"}
    return TimedLine([300, 280, 250], 5, **keywords | changes)


def write(folder, rows):
    text = "".join(f"{name},{start:%Y-%m-%d %H:%M:%S},{length}\n" for name, start, length in rows)
    (folder / "log.csv").write_text("machine,start,duration (s)\n" + text)
    return folder / "log.csv"


def weekdays(names, days=range(14), closes=22):
    """A stop in each hour of each weekday."""
    random = np.random.default_rng(1)
    return [
        (name, day + timedelta(hours=hour, seconds=int(start)), int(length))
        for day in (WEDNESDAY + timedelta(k) for k in days)
        for hour in range(6, closes)
        for name in names
        for start, length in [random.integers([0, 20], [3000, 500])]
        if day.weekday() < 5
    ]


def time_down(replay):
    """By station, in a run that measures whole days from time 0."""
    day = 16 * 3600 if replay.line.hours else 86400
    length = day * np.ceil((replay.start + replay.length) / day)
    result = evaluate(
        replay.line,
        make_policy("none", replay.line),
        cycles=f"{length} s",
        warmup=0,
        replications=2,
        seed=0,
    )
    return result.down.mean * length * replay.line.parallel


@pytest.mark.parametrize("hours", [HOURS, None])
def test_the_replayed_line_is_down_as_long_as_the_log_says(tmp_path, hours):
    rows = weekdays(["filler", "Sealer", "Sealer", "Packer"])
    replay = replay_of(line_with(hours=hours, parallel=[1, 2, 1]), write(tmp_path, rows))
    logged = [sum(r[2] for r in rows if r[0] == name) for name in ("filler", "Sealer", "Packer")]
    assert time_down(replay) == pytest.approx(logged, 1e-4)
    assert (replay.stops, replay.period) == (len(rows), "4 March 2026 to 17 March 2026")
    assert replay.length == pytest.approx(160 * 3600, 0.01)
    assert any("end to end" in note for note in replay.notes) == (hours is None)


@pytest.mark.parametrize(
    ("hours", "clock", "start"),
    [(HOURS, 51, 35), (None, 57, 57), ("Sun 22-24, Mon-Fri 0-24", 59, 59)],
)
def test_a_stop_keeps_its_weekday_and_time_of_day(tmp_path, hours, clock, start):
    rows = [("Sealer", WEDNESDAY + timedelta(hours=hour), 600) for hour in (9, 15)]
    replay = replay_of(line_with(hours=hours), write(tmp_path, rows))
    assert replay.line.listed_stops == tuple(ListedStop(2, (clock + k) * 3600, 600) for k in (0, 6))
    assert (replay.start, replay.length) == (start * 3600, 6 * 3600 + 600)
    assert "Not in the log, so still failing at random: Filler, Packer." in replay.notes


def test_a_holiday_is_no_production_and_the_times_of_day_stay(tmp_path):
    rows = weekdays(["Filler"], [k for k in range(21) if k != 8])
    replay = replay_of(line_with(hours=HOURS), write(tmp_path, rows))
    assert replay.length == pytest.approx(14 * 16 * 3600, 0.01)
    seconds = [(start - WEDNESDAY).seconds - 6 * 3600 for _, start, _ in rows]
    assert [stop.start % 86400 for stop in replay.line.listed_stops] == seconds


def test_a_shift_that_was_not_worked_is_no_production(tmp_path):
    replay = replay_of(line_with(hours=HOURS), write(tmp_path, weekdays(["Filler"], closes=14)))
    assert replay.length == pytest.approx(80 * 3600, 0.05)
    assert any("shows production in only" in note for note in replay.notes)


def test_a_station_that_is_logged_with_no_failure_never_fails(tmp_path):
    (tmp_path / "log.csv").write_text(
        "machine,start,minutes,reason\nFiller,2026-03-02 00:00,10,jam\n"
        "Sealer,2026-03-02 09:00,20,changeover\nPacker,2026-03-02 20:00,5,jam\n"
    )
    line = line_with(mtbf=["2 h", "2 h", None], mttr=["5 min", "5 min", None])
    replay = replay_of(line, tmp_path / "log.csv")
    assert time_down(replay) == pytest.approx([600, 0, 300])
    assert (replay.stops, replay.line.mtbf[1]) == (2, 7200)
    assert "The log's planned stops are not replayed, and the line has no pauses." in replay.notes


@pytest.mark.parametrize(
    ("names", "changes", "said"),
    [
        (["Saw"], {}, "spell them alike"),
        (["Filler", "Seeler"], {}, "Is 'Seeler' of .* the line's 'Sealer'"),
        (["Sealer 1", "Sealer 2"], {}, "2 machines of Sealer, and the line has 1"),
        (["Sealer"] * 5, {"parallel": 2}, "More stops of Sealer overlap"),
        (["Filler"], {"hours": "Mon-Fri 6-14"}, '(?s)80 of the 160 .*--hours "Mon-Fri 6-14"'),
    ],
)
def test_a_log_that_does_not_fit_the_line_is_questioned(tmp_path, names, changes, said):
    with pytest.raises(InputError, match=said):
        replay_of(line_with(**changes), write(tmp_path, weekdays(names)))
