"""By default, the advised rule is one that people can follow, and its page is a manager's."""

import json
import math
import re
from pathlib import Path

import pytest

from restime_baselines.rules.bounded import LevelSearch
from restime_baselines.rules.gate_rules import GateRules
from restime_baselines.rules.racing import Race
from restime_baselines.rules.timed_form import TimedForm
from restime_gym import InputError, TimedLine, compare, save_line
from restime_gym.policies.caps import Clause
from restime_gym.support.estimates import Estimate
from restime_plant import advise
from restime_plant.advice import page, summary, what_if
from sweep import levels

PIE = TimedLine(
    [5, 36 / 7, 60 / 13, 180 / 17, 4, 4.5], [200, 150, 150, 100, 60], parallel=[1, 1, 1, 2, 1, 1],
    good_share=[0.995, 0.99, 1, 0.985, 0.995, 1], max_residence=[1200, 900, None, None, None],
    mtbf=[11238, 9306, 11880, 6558, 60120, 17772], mttr=[514, 922, 637, 566, 467, 509],
    repair_cv=[1.03, 1.13, 1.13, 1.13, 1.11, 0.89], scrap_weight=0.60 / 0.35, interval=5,
    names=["Depositor", "Lidder", "Glazer", "Wrapper", "Checkweigher", "Packer"],
    hours="Mon-Fri 06:00-22:00",
    pauses=[{"every": "8 h", "start": "225 min", "length": length, "stations": stations}
            for length, stations in (("20 min", [1, 2]), ("30 min", [4]))],
)  # fmt: skip
# With no bound, the best cap stops Filler for nearly every part.
LINE = TimedLine(
    [20, 30], 60, mtbf=[None, "1 h"], mttr=[None, "6 min"], max_residence="6 min",
    names=["Filler", "Sealer"], scrap_weight=3,
)  # fmt: skip


@pytest.fixture(autouse=True)
def hastier(hasty, monkeypatch):
    monkeypatch.setattr("restime_baselines.rules.trials._MOST_REPLICATIONS", 8)
    monkeypatch.setattr(what_if, "changes", lambda *_: [])
    monkeypatch.setattr(what_if, "errors", lambda *_: [])


def sides(path):
    text = re.sub(r"<style>.*</style>|<img[^>]*>", "", Path(path).read_text("utf-8"), flags=re.S)
    return text.split('<h2 class="new-side">')


def test_the_pie_line_gets_a_rule_as_good_as_a_sensible_guess(monkeypatch):
    """Even at a small part of the usual work."""
    monkeypatch.setattr("restime_baselines.rules.trials._FEWEST_REPLICATIONS", 4)
    monkeypatch.setattr("restime_baselines.rules.bounded._WORK", 2e9)
    search = LevelSearch(PIE, 0)
    rule = search.rules.policy(search.within(4, lambda share: None))
    next_is_down = [Clause(0, 1, 1, 0), Clause(1, 2, 1, 0)]
    guess = TimedForm(PIE).policy("guess", (12, 30), next_is_down, {0: 2, 1: 5})
    result = compare(PIE, {"guess": guess, "found": rule}, 16)
    assert result.difference("found").mean > -0.01 * result["guess"].production_rate.mean
    assert result["found"].holds.mean.max() < 4 and len(rule.in_words()) <= 9


def test_the_search_is_level_with_a_random_search(monkeypatch):
    monkeypatch.setattr(levels, "_WORK", 2e8)
    monkeypatch.setattr(levels, "_CHANGES", 30)
    monkeypatch.setattr(levels, "_DRAWS", 30)
    line = levels.plant_line(77, 5).replace(interval=1)
    search = LevelSearch(line, 0)
    rule = search.rules.policy(search.within(6, lambda share: None))
    rival = levels.random_search(line, 0)
    lead, stops = levels.lead(line, rule, rival)
    assert lead.mean > -1 and stops <= 6 and rival.in_words() != ["Never stop a station."]


def test_a_race_runs_each_heat_once_and_pairs_its_runs():
    rules = GateRules(TimedForm(LINE))
    race, capped = Race(LINE, rules, 16, 0), rules.fixed((3,))
    assert race.heats == [2, 2, 4, 8] and race.lead(capped, capped, 1) == (0, 0)
    lead, error = race.lead(capped, rules.never, 3)
    assert race.spent == 32
    policies = {"none": rules.policy(rules.never), "capped": rules.policy(capped)}
    assert abs(lead - compare(LINE, policies, 64).difference("capped").mean) < 4 * error < lead / 2


def test_the_default_is_bounded_and_says_what_no_bound_adds():
    usual, free = advise(LINE), advise(LINE, max_stops=math.inf)
    assert usual.after.holds.mean.max() <= 6 < 30 < free.after.holds.mean.max()
    assert "keep it stopped until" in " ".join(usual.words)
    assert usual.to_dict()["bound"]["unbounded_rule"] == free.words
    assert free.to_dict()["bound"] is None and "bound" not in summary.costs(free)[0]
    said = re.search(r"would add a gain of ([\d.]+) ±", summary.costs(usual)[0])[1]
    assert float(said) == pytest.approx(free.after.reward.mean - usual.after.reward.mean, abs=0.05)


def test_no_limit_gets_over_two_conditions_beside_its_stop_level():
    """Each station's breakdown backs up to the first at once, so each would earn a clause."""
    line = TimedLine(
        [30] * 5, [9, 0, 0, 0], mtbf=[None, *["1 h"] * 4], mttr=[None, *["5 min"] * 4],
        max_residence=[100, None, None, None], scrap_weight=9,
    )  # fmt: skip
    search = LevelSearch(line, 0)
    bounded = search.within(1000, lambda share: None)
    rules = map(search.rules.policy, (bounded, search.unbounded(bounded, lambda share: None)))
    few, many = (sum(clause.down > 0 for clause in rule.clauses) for rule in rules)
    assert few == 2 < many


def test_the_default_bound_does_not_rule_out_better_caps_of_today():
    advice = advise(LINE.replace(mtbf=None, mttr=None, max_residence=70), today_caps=1)
    assert advice.words == list(advice.today) and "keep that" in advice.reason
    assert advice.after.holds.mean.max() > 6 and "misses" not in summary.costs(advice)[0]


@pytest.mark.parametrize("keywords", [{}, {"real_output": 9, "today_caps": 30}, {"max_stops": 0}])
def test_the_first_side_has_no_flags_and_no_scrap_weight(keywords, tmp_path):
    caution = "The column 'Crew' is not used; give --column Crew=skip. Is that right?"
    page.write(advise(LINE, **keywords), "line", [], tmp_path / "page.html", [caution])
    first, rest = sides(tmp_path / "page.html")
    assert "--" not in first and "weight" not in first
    assert "is not used. Is that right? The last side says more." in first
    assert "--column Crew=skip" in rest


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (("--margin", "€0.35", "--scrap-cost", "0.6"), "earns €0.35 and a spoilt one costs €0.60"),
        (("--margin", 2, "--scrap-cost", "6 CHF", "--currency", "CHF"), "earns CHF 2 and a"),
    ],
)
def test_the_page_has_the_currency(restime, options, said):
    save_line(LINE, "line.toml")
    found = json.loads(restime("advise", "line.toml", *options, "--json").stdout)
    first, currency = sides(found["page"])[0], found["money"]["currency"]
    assert said in first and re.search(
        rf"That earns {currency} ?\d.* would add {currency}", first, re.S
    )


@pytest.mark.parametrize(
    ("mean", "width", "said"),
    [(0.539, 0.177, "0.54 ± 0.18"), (-42.94, 3.2, "42.94 ± 3.20"), (10_721, 810, "10,700 ± 800")],
)
def test_money_has_two_decimals_or_none(mean, width, said):
    assert summary.rounded(Estimate(mean, width)) == said


def test_the_command_takes_none_for_no_bound(restime):
    save_line(LINE, "line.toml")
    found = json.loads(restime("advise", "line.toml", "--max-stops", "none", "--json").stdout)
    assert found["bound"] is None and found["stops"]["Filler"] > 30


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (("--margin", "$1", "--scrap-cost", "£2"), "give one currency"),
        (("--margin", "35c", "--scrap-cost", "0.6"), "with a decimal point"),
        (("--margin", "35¢", "--scrap-cost", "0.6"), "with a decimal point"),
        (("--margin", "1,500", "--scrap-cost", "1"), "with a decimal point"),
        (("--max-stops", "few"), "or none"),
    ],
)
def test_doubtful_money_and_bounds_are_refused(restime, options, said):
    assert said in restime("advise", "line.toml", *options, code=2).stderr


def test_a_currency_needs_money():
    with pytest.raises(InputError, match="currency needs money"):
        advise(LINE, currency="€")
