import json
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest

from restime_gym import TimedLine, load_line, save_line
from restime_gym.interface.model import model_of
from restime_plant.logs.fitting.repairs import choose_repairs, thinned


def gamma(random, count, cv):
    return random.gamma(cv**-2, 400 * cv**2, count) + 1


def two_kinds(random, count):
    is_long = random.random(count) < 0.05
    return np.where(is_long, random.gamma(3, 1000, count), random.exponential(45, count)) + 1


def three_kinds(random, count):
    return random.choice([30, 600, 6000], count, p=[0.7, 0.25, 0.05]) * random.uniform(
        0.8, 1.2, count
    )


KNOWN = {
    "steady": ("gamma", lambda random, count: gamma(random, count, 0.3)),
    "exponential": ("gamma", lambda random, count: gamma(random, count, 1)),
    "wide": ("gamma", lambda random, count: gamma(random, count, 2)),
    "rounded": ("gamma", lambda random, count: (gamma(random, count, 0.5) / 60).round() * 60 + 60),
    "two kinds": ("two-kinds", two_kinds),
    "three kinds": ("logged", three_kinds),
}


@pytest.mark.parametrize("name", KNOWN)
def test_the_form_of_a_generated_log_is_found(name):
    right, draw = KNOWN[name]
    forms = [choose_repairs(draw(np.random.default_rng(seed), 1000)).form for seed in range(20)]
    assert forms.count(right) >= 18


@pytest.mark.parametrize("name", ["wide", "two kinds", "three kinds"])
def test_the_written_line_stops_as_the_log_did(run, name):
    random = np.random.default_rng(1)
    downs = KNOWN[name][1](random, 1500).round()
    starts = np.cumsum(random.exponential(1800, 1500) + 1 + np.r_[0, downs[:-1]]).round()
    rows = (
        f"Saw,{datetime(2026, 1, 5) + timedelta(seconds=start)},{down}\n"
        for start, down in zip(starts, downs, strict=True)
    )
    Path("log.csv").write_text("machine,start,seconds\n" + "".join(rows))
    save_line(TimedLine([3000, 3000], 1, names=["Saw", "Drill"], interval=60), "line.toml")
    assert run("restime fit log.csv --hours 24/7 --line line.toml").exit_code == 0
    stops, share_down = simulated_stops(load_line("line-fitted.toml"))
    hours = (starts[-1] - starts[0]) / 3600
    assert share_down == pytest.approx(downs.sum() / 3600 / hours, 0.1)
    for length in (900, 1800):
        hourly = [(stops > length).sum() / (128 * 2000 / 60), (downs > length).sum() / hours]
        assert hourly[0] == pytest.approx(hourly[1], 0.2)
        lost = [times[times > length].sum() / times.sum() for times in (stops, downs)]
        assert lost[0] == pytest.approx(lost[1], abs=0.07)


def simulated_stops(line):
    """The first station's stops, as a look each minute sees them, and its share of time down."""
    batch = model_of(line).batch(128)
    batch.seed(np.arange(128, dtype=np.uint64))
    batch.reset()
    down = np.zeros((2000, 128), int)
    for step in down[1:-1]:
        batch.step(np.ones((128, 1)))
        step[:] = 1 - batch.details()["machines_up"][:, 0]
    changes = np.diff(down.T.ravel())
    return 60 * (np.flatnonzero(changes < 0) - np.flatnonzero(changes > 0)), down.mean()


def test_micro_stops_beside_two_breakdowns_keep_their_tail(run):
    said = run("restime fit log-micro-stops.csv").stdout
    assert "the 200 logged lengths  15 min      1.0%, fit 1.0%  44%, fit 44%" in said
    assert "one gamma would put 6.0% of the stops and 81% of the time down past 15 min" in said
    assert "Warning" not in said
    (machine,) = json.loads(run("restime fit log-micro-stops.csv --json").stdout)["machines"]
    assert machine["over_30_min"]["fit"] == pytest.approx(0.01)
    assert (machine["repairs"]["form"], machine["mttr"]) == ("logged", pytest.approx(211, 1e-3))


def test_many_lengths_are_thinned_to_the_same_mean_and_tail():
    downs = three_kinds(np.random.default_rng(0), 30_001)
    kept = np.array(thinned(downs, 2000))
    assert (len(kept), kept.mean()) == (2000, pytest.approx(downs.mean(), 1e-4))
    assert (kept > 6500).mean() == pytest.approx((downs > 6500).mean(), abs=1 / 2000)
