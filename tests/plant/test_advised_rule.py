"""The advised rule: that it is sensible, that it is one rule, and that its words are true."""

import json
import re
import runpy
from pathlib import Path

import pytest

from plain_floor import Floor
from plain_line import within
from reference import ROOT
from restime_baselines import make_policy
from restime_baselines.rules.gate import GateSearch
from restime_gym import Line, TimedLine, compare, evaluate
from restime_gym.support.estimates import estimate
from restime_plant import advise
from restime_plant.advice import page, telling, what_if
from restime_plant.advice.runs import Runs

pytestmark = pytest.mark.usefixtures("hasty")
FAST_FIRST = TimedLine(
    [5, 60, 55, 50], [200, 20, 20], mtbf="8 h", mttr="10 min", max_residence="10 min",
    scrap_weight=2,
)  # fmt: skip
SPAN = TimedLine(
    [25, 280, 28, 20], [30, 30, 20], parallel=[1, 12, 1, 1], mtbf=["6 h", None, "2 h", "6 h"],
    mttr=["10 min", None, "15 min", "5 min"], windows=[(1, 3, "10 min")], interval=10,
    names=["Coater", "Dryer", "Laminator", "Packer"], scrap_weight=4,
)  # fmt: skip


@pytest.fixture(scope="module")
def advice():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("restime_baselines.rules.trials._MOST_REPLICATIONS", 32)
        patch.setattr("restime_plant.advice.runs._MOST", 64)
        return advise(SPAN)


@pytest.mark.parametrize("name", ["kanban", "gate"])
def test_a_fast_first_station_does_not_trap_the_search(name):
    known = make_policy("kanban", FAST_FIRST, caps=[3, 8, 8])
    result = compare(FAST_FIRST, {"known": known, "tuned": make_policy(name, FAST_FIRST)}, 64)
    assert within(result["known"].reward, 55.1)
    assert result.difference("tuned").mean > -0.01 * 55.1


def test_the_search_is_level_with_a_random_search(monkeypatch):
    sweep = runpy.run_path(str(ROOT / "scripts" / "sweep" / "search.py"))
    monkeypatch.setitem(sweep["random_search"].__globals__, "_CHANGES", 60)
    line = next(line for k in range(1, 99, 2) if (line := sweep["sweep_line"](3, k)).stations == 4)
    rules = {"random": sweep["random_search"](line, 0), "gate": make_policy("gate", line)}
    result = compare(line, rules, 32)
    assert result.difference("gate").mean > -0.02 * result["random"].production_rate.mean


def test_closing_the_line_is_never_offered_even_if_it_would_pay():
    line = TimedLine(
        [10, 10, 10], 5, process_cv=1, windows=[(1, 3, 4)], scrap_weight=50, interval=1
    )
    advice = advise(line)
    assert advice.comparison["gate"].reward.mean < 0 < min(advice.rule.caps)
    assert all(option.output.mean > 1 for option in advice.options)
    assert "altogether" not in json.dumps(advice.to_dict())
    assert any("still costs more than its output earns" in note for note in advice.notes)
    in_cycles = Line.bernoulli([0.9, 0.2], 3, 1, scrap_weight=9)
    assert make_policy("kanban", in_cycles).caps == [1]


def test_a_rule_that_loses_on_fresh_seeds_gives_way_to_the_fixed_caps(monkeypatch):
    search = GateSearch(SPAN, 0)
    starved = search.rules.fixed((1,))
    monkeypatch.setattr(
        search, "_pruned", lambda rule: rule if rule.caps[1:] == starved.caps[1:] else starved
    )
    monkeypatch.setattr(search, "_starts", lambda fixed: [fixed.with_cap(1, 0)])
    monkeypatch.setattr(search, "_best_clause", lambda rule, c: rule)
    best = search.best().caps
    assert best[0] > 10 and best[1:] == starved.caps[1:]


def test_following_the_words_gives_the_promised_gain(advice):
    assert any("is down" in sentence for sentence in advice.words)
    floors = [Floor(SPAN, advice.words, seed).run(8 * 3600) for seed in range(6)]
    reward = estimate([(floor.produced - 4 * sum(floor.scrapped)) / 8 for floor in floors])
    promised = advice.comparison.difference("gate").mean
    assert within(reward, advice.comparison["none"].reward.mean + promised)
    assert reward.half_width < promised / 5


def test_the_page_says_which_way_things_go(advice, tmp_path):
    none, rule = (evaluate(SPAN, p, 64, seed=5) for p in (make_policy("none", SPAN), advice.rule))
    assert rule.scrap_rate.mean < none.scrap_rate.mean / 2
    page.write(advice, "line", [], tmp_path / "page.html")
    text = re.sub(r"(<[^>]*>)+", "|", (tmp_path / "page.html").read_text("utf-8"))
    saved = float(re.search(r"The rule lowers scrap by ([\d.]+) parts", text)[1])
    assert saved == pytest.approx(none.scrap_rate.mean - rule.scrap_rate.mean, rel=0.2)
    assert "|no control|with the rule|change|" in text
    row = re.search(r"\|scrap per hour\|([\d.]+) ± [\d.]+\|([\d.]+) ± [\d.]+\|([-+\d.]+)", text)
    expected = [none.scrap_rate.mean, rule.scrap_rate.mean, -saved]
    assert list(map(float, row.groups())) == pytest.approx(expected, rel=0.25)
    before, after = (float(cell.split()[0]) for cell in telling.scrap_table(advice)[1][1:])
    assert [before, after] == pytest.approx(expected[:2], rel=0.25)
    more_output = rule.production_rate.mean > none.production_rate.mean
    assert f"{'raises' if more_output else 'lowers'} output by" in text


def test_each_change_to_the_line_is_what_its_words_say():
    changed = {case: SPAN.replace(**keywords) for case, keywords in what_if.improvements(SPAN)}
    assert changed["Repair Laminator 20% sooner: MTTR 12 min"].mttr[2] == 12 * 60
    assert changed["Run Laminator 20% longer between stops: MTBF 2.4 h"].mtbf[2] == 2.4 * 3600
    assert changed["Make Packer 20% faster: 16.67 s a load"].process_time[3] == pytest.approx(
        50 / 3
    )
    assert changed["Enlarge the buffer after Dryer to 36"].capacity == (30, 36, 20)
    assert all(other.limits == SPAN.limits for other in changed.values())


def test_a_large_line_says_which_changes_were_tried(monkeypatch):
    monkeypatch.setattr(Runs, "most_trials", lambda runs: 5)
    runs = Runs(SPAN, 0)
    found = what_if.changes(runs, make_policy("none", SPAN), lambda share: None)
    assert len(found) == 5 and sum("Laminator" in outcome.case for outcome in found) == 4
    assert "only 5 of its 13 small changes" in what_if.notes(runs)[0]


def test_a_station_and_its_least_wait_are_the_bottleneck():
    advice = advise(TimedLine([60, 70], 0, min_residence=50, names=["Press", "Trimmer"]))
    assert re.match(r"Press, with the least wait .* at most 32\.7", telling.bottleneck(advice))
    assert advice.comparison["none"].production_rate.mean == pytest.approx(32.7, rel=0.01)


def test_advise_and_export_write_one_rule(restime):
    Path("line.csv").write_text(
        "Station,MTBF (min),MTTR (min),Buffer size,Max wait (min)\n"
        "Mixer,120,8,20,6\nDivider,90,10,20,5\nOven,60,10,,\n"
    )
    reading = ("line.csv", "--cycle-time", "30s", "--json")
    advised = json.loads(restime("advise", *reading).stdout)
    more = ("--policy", "gate", "--replications", 8, "--cycles", 4000, "--plot", "rule.png")
    exported = json.loads(restime("export", *reading, *more).stdout)
    assert advised["rule"] == exported["rule"] and len(advised["rule"]) > 1
    assert Path(advised["table"]).read_bytes() == Path(exported["table"]).read_bytes()
    assert exported["results"][0]["cycles"] == "1000 min" and Path("rule.png").exists()
