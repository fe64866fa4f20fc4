"""Advice against today's rule, in money, under a bound on stops, and beside the real line."""

import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from plain_floor import Floor
from plain_line import within
from restime_baselines import make_policy
from restime_gym import InputError, TimedLine, evaluate, save_line
from restime_gym.support.estimates import Estimate, estimate
from restime_plant import advise
from restime_plant.advice import page, plant_checks, summary, what_if
from restime_plant.advice.money import Money
from restime_plant.advice.terms import Terms

LINE = TimedLine(
    [40, 60], 60, process_cv=0.3, mtbf=[None, "4 h"], mttr=[None, "10 min"], interval=30,
    max_residence="20 min", names=["Filler", "Sealer"], hours="Mon-Fri 06:00-14:00",
    pauses=[{"every": "2 h", "start": "1 h", "length": "25 min", "stations": [2],
             "name": "changeover"}],
)  # fmt: skip
TERMS = {"today_caps": [25], "margin": 2, "scrap_cost": 6}
LOG = "Machine,Start,End\n" + "".join(
    f"Sealer,2026-03-0{day} {start},2026-03-0{day} {end}\n"
    for day, start, end in [(2, "06:05", "06:45"), (3, "10:00", "10:30"), (4, "13:45", "13:55")]
)


@pytest.fixture(scope="module")
def advice():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("restime_baselines.rules.trials._MOST_REPLICATIONS", 16)
        patch.setattr("restime_plant.advice.runs._MOST", 128)
        return advise(LINE, max_stops=2, **TERMS)


@pytest.fixture(autouse=True)
def hastier(hasty, monkeypatch):
    """Only the module's own advice has what-ifs; the other tests do not read them."""
    monkeypatch.setattr("restime_baselines.rules.trials._MOST_REPLICATIONS", 8)
    monkeypatch.setattr(what_if, "changes", lambda *_: [])
    monkeypatch.setattr(what_if, "errors", lambda *_: [])


def text_of(advice, folder):
    page.write(advice, "line", [], folder / "page.html")
    first_side = (folder / "page.html").read_text("utf-8").partition('<h2 class="new-side">')[0]
    return re.sub(r"(<[^>]*>)+", "|", first_side).replace("&#x27;", "'")


def number(pattern, text):
    return float(re.search(pattern.replace("#", r"([\d,.]*\d)"), text)[1].replace(",", ""))


def test_following_the_printed_words_earns_the_printed_money(advice, tmp_path):
    text, words = text_of(advice, tmp_path), " ".join(advice.words)
    assert "before Sealer's changeover" in words and "keep it stopped until" in words
    assert all(f"|{sentence}|" in text for sentence in advice.words)
    today = re.search(r"Today's rule was taken to be: (.*?)\|", text)[1]
    assert today == "Stop Filler while 25 or more parts are waiting for Sealer."

    def shifts(words):
        return [Floor(LINE, words, seed).run(8 * 3600) for seed in range(8)]

    def money(floors):
        return np.array([2 * floor.produced - 6 * sum(floor.scrapped) for floor in floors])

    before, after = shifts([today]), shifts(advice.words)
    earned = estimate(money(after) - money(before))
    assert within(earned, number("That earns # ±", text)) and earned.half_width < earned.mean / 5
    assert number("a shift and # ±", text) == pytest.approx(260 * earned.mean, rel=0.12)
    stops = estimate([floor.holds[0] / 8 for floor in after])
    promised = number("stops Filler # times", text)
    assert promised <= 2 and abs(stops.mean - promised) < 0.2
    scrap = [np.mean([sum(floor.scrapped) / 8 for floor in floors]) for floors in (before, after)]
    row = re.search(r"\|scrap per hour\|([\d.]+) ± [\d.]+\|([\d.]+) ±", text).groups()
    assert "|today|with the rule|" in text and list(map(float, row)) == pytest.approx(
        scrap, abs=1.5
    )
    overtime = np.mean([floor.overtime for floor in before]) / 60e6
    assert number(r"overtime to run empty, min\|#", text) == pytest.approx(overtime, rel=0.2)


def test_it_says_what_the_bound_costs(advice, tmp_path):
    free, bound = advice.comparison["unbounded"], advice.to_dict()["bound"]
    cost = free.reward.mean - advice.after.reward.mean
    assert free.holds.mean[0] > 5 and bound["met"] and bound["cost"]["mean"] == pytest.approx(cost)
    said = number("bound of 2 stops an hour, .* would add # ±", text_of(advice, tmp_path))
    assert said == pytest.approx(8 * 2 * cost, rel=0.01)


def test_a_bound_that_cannot_be_met_and_a_loss_are_said():
    line = LINE.replace(pauses=(), hours=None, process_time=[50, 60])
    assert "bound on stops cannot be met" in summary.headline(advise(line, max_stops=0))
    worse = advise(line, max_stops=0, **TERMS | {"today_caps": 8})
    assert worse.words == ["Never stop a station."] and worse.money.per_shift.mean < 0
    assert "raises scrap" in summary.headline(worse) and "That loses" in summary.money(worse)[0]


def test_caps_that_cannot_be_bettered_are_kept():
    advice = advise(TimedLine([10, 20], 8, max_residence=100), today_caps=2, margin=1, scrap_cost=1)
    assert "keep that" in advice.reason and advice.words == list(advice.today)
    assert advice.money.per_year.mean == 0 and not summary.money(advice)


@pytest.mark.parametrize(
    ("output", "scrap", "said"),
    [(1.04, 0.9, None), (1.25, 1, "20% below"), (1, 0.5, "100% above")],
)
def test_it_warns_if_the_model_is_far_from_the_real_line(advice, tmp_path, output, scrap, said):
    today = evaluate(advice.line, make_policy("kanban", advice.line, caps=25), 128)
    real = Terms(
        real_output=output * today.production_rate.mean, real_scrap=scrap * today.scrap_rate.mean
    )
    checked = replace(advice, matches=plant_checks.matches(LINE, advice.before, real))
    text = text_of(checked, tmp_path)
    assert checked.to_dict()["trusted"] == (not said) == ("near enough" in text)
    assert ("Do not trust the gain" in text.partition("|The advice|")[0]) == bool(said)
    assert (said or "4% below") in text


@pytest.mark.parametrize(
    ("hours", "shift", "year"),
    [
        (None, 8, 2000),
        ("Mon-Fri 6-22", 8, 52 * 80),
        ("Mon-Thu 7-17", 10, 52 * 40),
        ("24/7", 8, 8736),
    ],
)
def test_a_shift_and_a_year(hours, shift, year):
    money = Money.of(TimedLine([1, 1], 1, hours=hours), 3, 1, Estimate(2.0, 0.5))
    assert money.per_shift == Estimate(6 * shift, 1.5 * shift) and money.per_year.mean == 6 * year
    assert f"{shift} hours" in money.basis and ("no working hours" in money.basis) == (not hours)


def test_a_replay_runs_the_logged_stops_under_the_rule_tuned_without_them(restime):
    line = LINE.replace(process_cv=0, interval=60)
    save_line(line, "line.toml")
    Path("log.csv").write_text(LOG)
    terms = ("line.toml", "--today-caps", 25, "--margin", 2, "--scrap-cost", 6, "--max-stops", 3)
    log = ("--replay", "log.csv", "--log-hours", "Mon-Fri 6-14")
    found = json.loads(restime("advise", *terms, *log, "--json").stdout)
    exported = restime("export", *terms, "--policy", "gate", "--replications", 4, "--json")
    assert json.loads(exported.stdout)["rule"] == found["rule"]
    assert Path("rule.csv").read_bytes() == Path(found["table"]).read_bytes()

    hour, day = 3600, 86400
    stops = [(300, 2400), (day + 4 * hour, 1800), (2 * day + 7.75 * hour, 600)]
    listed = [{"station": 2, "start": start, "length": length} for start, length in stops]
    line, replay = line.replace(listed_stops=listed), found["replay"]

    def period(words):
        """From the log's first row to its last."""
        floor = Floor(line, words, 0).run(300)
        before = np.array([floor.produced, floor.scrapped[0]])
        floor.run(24 * hour - 300)
        return np.array([floor.produced, floor.scrapped[0]]) - before

    output, scrap = period(found["rule"]) - period(found["today"])
    change = [replay["change"][name]["mean"] for name in ("output", "scrap")]
    assert change == pytest.approx([output, scrap], abs=1) and replay["stops"] == 3
    assert replay["money"]["mean"] == pytest.approx(2 * output - 6 * scrap, abs=8)
    text = Path(found["page"]).read_text("utf-8")
    assert number("would have spoilt # fewer", text) == pytest.approx(-scrap, abs=1)
    assert number("and so earned #", text) == pytest.approx(replay["money"]["mean"], rel=0.01)


def test_late_parts_that_go_on_are_counted_and_charged():
    advice = advise(LINE.replace(late="count", scrap_weight=2))
    found = advice.to_dict()
    assert found["change"]["late_rate"]["mean"] < -10 and found["change"]["scrap_rate"]["mean"] == 0
    assert "lowers late parts by" in summary.headline(advice)
    assert found["options"][0]["late_rate"]["mean"] > 10


def test_a_rule_that_falls_behind_the_supply_says_so():
    advice = advise(LINE.replace(arrivals=50, scrap_weight=3))
    assert "no longer keeps up" in summary.headline(advice) and "72 raw parts" in advice.notes[0]
    assert summary.worth_table(advice)[-2][::2] == ["lead time", "grows without end", ""]


def test_the_wait_of_raw_parts_is_reported():
    advice = advise(LINE.replace(arrivals=120, scrap_weight=3))
    assert advice.bottlenecks == ["The supply of raw parts"] and "keep" not in str(advice.notes)
    assert advice.after.production_rate.mean == pytest.approx(30, rel=0.01)
    wait = advice.to_dict()["change"]["raw_wait"]["mean"]
    text = summary.costs(advice)[1]
    assert number("raw part waits # min for Filler instead of 0 s", text) * 60 == pytest.approx(
        wait, rel=0.05
    )


def test_no_rule_is_offered_to_save_next_to_nothing():
    line = TimedLine(
        ["15 min", "80 min"], 40, parallel=[1, 4], mtbf=["100 h", "60 h"], mttr=["2 h", "3 h"],
        max_residence="3 h", arrivals="30 min",
    )  # fmt: skip
    advice = advise(line)
    assert "one part in a thousand" in advice.reason and advice.before.scrap_rate.mean < 0.01
    assert advice.before.production_rate.mean == pytest.approx(2, abs=0.005)


def test_no_change_touches_a_time_that_quality_depends_on():
    line = LINE.replace(
        transit=["5 min", None], min_residence=30, short_mtbf=[None, 600], short_mttr=[None, 20],
        pauses=[*LINE.pauses, {"at": "10:00", "length": "15 min", "name": "cleaning"}],
    )  # fmt: skip
    changed = {case: line.replace(**keywords) for case, keywords in what_if.improvements(line)}
    for other in changed.values():
        assert (other.limits, other.min_residence) == (line.limits, line.min_residence)
        assert (other.transit, other.pauses[1]) == (line.transit, line.pauses[1])
    assert changed["Make each changeover of Sealer 20% shorter"].pauses[0].length == 20 * 60
    assert changed["Run Sealer 20% longer between short stops: 12 min"].short_mtbf[1] == 720
    assert changed["Load Filler 20% closer: a load every 33.33 s"].process_time[0] < 34


def test_a_rule_moves_to_a_changed_line_with_all_its_parts(advice):
    moved = what_if.moved(advice.rule, advice.line.replace(capacity=200))
    assert moved.in_words() == advice.words


@pytest.mark.parametrize(
    ("terms", "said"),
    [
        ({"margin": 2}, "scrap_cost is missing"),
        ({"margin": 0, "scrap_cost": 1}, "margin is 0"),
        ({"max_stops": float("nan")}, "max_stops"),
        ({"today_caps": [3, 4]}, "give 1, .* Filler to Sealer"),
        ({"today_caps": 0}, "today_caps"),
        ({"real_scrap": -1}, "real_scrap"),
    ],
)
def test_bad_terms_are_refused(terms, said):
    with pytest.raises(InputError, match=said):
        advise(LINE, **terms)


def test_what_the_commands_refuse(restime):
    save_line(LINE, "line.toml")
    Path("log.csv").write_text("Machine,Start,End\nSealer,02/03/2026 07:00,02/03/2026 07:10\n")
    money = ("--margin", 1, "--scrap-cost", 1)
    assert (
        "leave it out" in restime("advise", "line.toml", *money, "--scrap-weight", 2, code=2).stderr
    )
    assert "need --replay" in restime("advise", "line.toml", "--log-unit", "s", code=2).stderr
    assert "20,none" in restime("advise", "line.toml", "--today-caps", "many", code=2).stderr
    assert "--policy gate" in restime("export", "line.toml", *money, code=2).stderr
    assert "--log-dates" in restime("advise", "line.toml", "--replay", "log.csv", code=1).stderr
