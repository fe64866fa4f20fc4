"""`restime advise` on a fab, against the shop of the cases and fabs that can be worked by hand."""

import json
import re

import pytest

from reference import ROOT
from restime_baselines import make_policy
from restime_gym import DispatchRule, Fab, InputError, load_line, save_line
from restime_plant import advise_fab
from restime_plant.fab_advice.page import Report
from small_fabs import one_queue

BACKEND = ROOT / "tests/gym/files/shops/backend.json"


@pytest.fixture(autouse=True)
def few_runs(monkeypatch):
    monkeypatch.setattr("restime_plant.fab_advice.runs._MOST", 4)


def rules(monkeypatch, **efforts):
    monkeypatch.setattr("restime_plant.fab_advice.study._EFFORT", efforts)


def pairs(etch="Etch", **etcher):
    """Every 10 h, the second of two lots waits 3 h for the etcher, and is late for the oven."""
    steps = [
        {"group": "Wash", "time": "1 h", "batch": 2, "number": 10},
        {"group": etch, "time": "3 h", "number": 20},
        {"group": "Oven", "time": "1 h", "number": 30},
    ]
    return Fab(
        [{"name": "Wash"}, {"name": etch, **etcher}, {"name": "Oven"}],
        [{"name": "A", "steps": steps}],
        [{"name": "Pairs", "route": "A", "every": "10 h", "lots": 2}],
        limits=[{"route": "A", "start": 1, "end": 3, "time": "5 h"}],
    )


def rushed(priority=20):
    """A lot of high priority comes each hour, and forces two setups of 6 min."""
    step = {"group": "Etch", "time": "27 min", "setup_time": "6 min"}
    return Fab(
        [{"name": "Etch"}],
        [{"name": name, "steps": [step | {"setup": name}]} for name in "AB"],
        [
            {"name": "A", "route": "A", "every": "1 h", "priority": priority},
            {"name": "B", "route": "B", "every": "1 h"},
        ],
    )


def test_a_half_empty_oven_is_no_bottleneck(restime, tmp_path):
    found = json.loads(restime("advise", BACKEND, "--json").stdout)
    tools = {tool["group"]: tool for tool in found["tools"]}
    gains = [tool["gain"]["mean"] for tool in found["tools"]]
    assert list(tools)[:2] == ["Cure oven", "Mold"] and gains == sorted(gains, reverse=True)
    today = found["rules"][0]["late_share"]["mean"]
    assert today == pytest.approx(0.204, abs=0.02)
    assert tools["PMC oven"]["late_share"]["mean"] == pytest.approx(0.203, abs=0.02)
    assert tools["Mold"]["late_share"]["mean"] == pytest.approx(0.164, abs=0.02)
    assert found["rule"] in ("triage", "evolved") and found["causes"][0]["group"] == "Cure oven"
    page = (tmp_path / found["page"]).read_text("utf-8")
    assert re.search(r"PMC oven</td><td[^>]*>37 %, fill 3\d %", page)


def test_the_answers_for_a_fab_that_can_be_worked_by_hand(restime, monkeypatch, tmp_path):
    rules(monkeypatch, none=1, qtcr=2)
    save_line(pairs("<Etch>"), "fab.json")
    printed = restime("advise", "fab.json", "--margin", "€900", "--scrap-cost", "50").stdout
    assert "Keep the rule none" in printed and "within the noise" in printed
    assert "waits for <Etch>, though their limit ends at Oven" in printed and "20 of A" in printed
    gain = re.search(r"pays most at <Etch>: €([\d,]+) ± 0 a year", printed)[1]
    assert int(gain.replace(",", "")) == pytest.approx(50 * 365 * 24 / 10, rel=0.001)
    # The etcher has 6 h of work in 10 h, and no more lots wait until it is full.
    assert "66 % more lots can be released. Above that, the fab cannot keep up." in printed
    page = (tmp_path / "fab-advice.html").read_text("utf-8")
    assert "&lt;Etch&gt;" in page and "<Etch>" not in page


def test_a_tool_that_gains_nothing_is_not_advised(monkeypatch):
    rules(monkeypatch, none=1)
    answers = Report(advise_fab(pairs(tools=2), margin=900, scrap_cost=50)).answers()
    assert answers[1:3] == [
        "No lot ran late under today's rule.",
        "Under today's rule, no further tool gains beyond the noise.",
    ]


def test_lots_that_are_late_for_maintenance_are_seen_to_be(monkeypatch):
    rules(monkeypatch, none=1)
    # Every tenth lot finds the etcher stopped from 0.5 h until 5.5 h, and waits only for that.
    stop = {"every": "100 h", "time": "5 h", "first": "0.5 h"}
    fab = pairs(maintenance=[stop]).replace(
        orders=[{"name": "One", "route": "A", "every": "10 h"}],
        routes=[{"name": "A", "steps": [{"group": g, "time": "1 h"} for g in ("Wash", "Etch")]}],
        limits=[{"route": "A", "start": 1, "end": 2, "time": "2 h"}],
    )
    advice = advise_fab(fab)
    assert "tools down 100 % while they wait, 5 % overall" in str(Report(advice).tables())


@pytest.mark.parametrize(("bound", "words"), [(4, "more lots can"), (1.6, "fewer lots must")])
def test_releases_meet_the_lead_time_of_a_queue(monkeypatch, bound, words):
    rules(monkeypatch, none=1)
    monkeypatch.setattr("restime_plant.fab_advice.runs._MOST", 32)
    advice = advise_fab(one_queue(every=7200), max_lead_time=f"{bound} h")
    exact = 100 * (1 - 1 / bound) / 0.5  # M/M/1 with a mean of 1 h has a lead time of 1/(1 − load)
    assert exact - 6 < advice.release.percent <= exact + 1
    assert words in Report(advice).answers()[3]


def test_releases_at_which_the_runs_do_not_settle_are_not_advised(monkeypatch):
    rules(monkeypatch, none=1)
    monkeypatch.setattr("restime_plant.fab_advice.runs._WORK", 1e7)
    advice = advise_fab(one_queue(every=7200), max_lead_time="10000 h")
    assert advice.release.outcome.result.settled and advice.release.percent < 199
    assert "Above that, the runs do not settle." in Report(advice).answers()[3]


def test_due_dates_that_more_releases_would_cost_are_named(monkeypatch):
    rules(monkeypatch, none=1)
    fab = one_queue(every=7200)
    fab = fab.replace(orders=[fab.orders[0]._replace(allowance=4 * 3600)])
    answer = Report(advise_fab(fab, max_lead_time="4 h")).answers()[3]
    # Lead times are exponential: 1 − exp(−4 / 2) are on time now, and 1 − exp(−4 / 4) at the bound.
    now, then = map(int, re.search(r"Lots on time fall from (\d+) to (\d+)", answer).groups())
    assert 63 <= then <= 75 and now == pytest.approx(86, abs=2)


def test_a_simple_rule_is_preferred_where_it_does_as_well(monkeypatch):
    # With one step, the least work left is the shortest process time.
    times = {"Short": "10 min", "Long": "3 h"}
    fab = Fab(
        [{"name": "Etch"}],
        [{"name": name, "steps": [{"group": "Etch", "time": t}]} for name, t in times.items()],
        [
            {"name": name, "route": name, "every": every, "cv": 1}
            for name, every in zip(times, ("1 h", "5 h"), strict=True)
        ],
    )
    rules(monkeypatch, none=1, spt=2, srpt=1)
    assert advise_fab(fab).rule == "srpt"
    rules(monkeypatch, none=1, spt=1, srpt=2)
    assert advise_fab(fab).rule == "spt"
    assert advise_fab(fab, today="srpt").rule == "srpt"


def test_a_rule_may_lengthen_the_lead_time_only_within_its_bound(monkeypatch):
    rules(monkeypatch, none=1, triage=3)
    fab = load_line(BACKEND)
    fab = fab.replace(groups=fab.groups[::-1])  # so that all other tools come after Test's
    advice = advise_fab(fab, margin=400, scrap_cost=150, max_lead_time="27 h")
    assert (advice.rule, advice.too_slow) == ("none", "triage")
    assert "if you accept its longer lead time" in Report(advice).answers()[0]
    # All other tools keep their failures, so one after the last limit changes no late pass.
    assert advice.tools["Test"].gain.to_dict() == {"mean": 0, "half_width": 0}


def test_a_rule_that_saves_lots_from_scrap_may_lengthen_the_lead_time(monkeypatch):
    def policy(name, fab):  # the second lot waits outside, and so is saved
        return DispatchRule(fab, wip_cap=1) if name == "triage" else make_policy(name, fab)

    rules(monkeypatch, none=1, triage=3)
    monkeypatch.setattr("restime_plant.fab_advice.runs.build_policy", policy)
    steps = [{"group": "Wash", "time": "1 h"}, {"group": "Etch", "time": "3 h"}]
    limit = {"route": "A", "start": 1, "end": 2, "time": "1 h"}
    fab = pairs().replace(routes=[{"name": "A", "steps": steps}], limits=[limit], late="scrap")
    advice = advise_fab(fab, margin=400, scrap_cost=0)
    before, after = (advice.rules[name].result for name in ("none", "triage"))
    assert after.lead_time.mean > 1.2 * before.lead_time.mean and advice.rule == "triage"


def test_a_fab_that_cannot_keep_up_says_so(monkeypatch):
    rules(monkeypatch, none=1, qtcr=2)
    with pytest.raises(InputError, match=r"cannot keep up: its orders need 120%.*'Etch'"):
        advise_fab(pairs().at_load(2))
    # The orders alone need 90 % of the time, and the setups take more than the rest.
    with pytest.raises(InputError, match=r"cannot keep up.*'Etch'.*None of the 2 rules"):
        advise_fab(rushed())


def test_a_rule_that_keeps_up_replaces_one_that_does_not(monkeypatch):
    def policy(name, fab):  # today's takes the lots in turn, whatever setups that needs
        return DispatchRule(fab) if name == "fifo" else make_policy(name, fab)

    rules(monkeypatch, none=1)
    monkeypatch.setattr("restime_plant.fab_advice.runs.build_policy", policy)
    fab = rushed(priority=10)
    turns = [order._replace(start=k * 1800) for k, order in enumerate(fab.orders)]
    report = Report(advise_fab(fab.replace(orders=turns), today="fifo"))
    assert report.cautions()[0].startswith("The fab cannot keep up under today's rule, fifo")
    assert report.answers()[0].startswith("Run the rule none")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--max-late", "0.05"], "give a per cent"),
        (["--max-lead-time", "30"], "with its unit"),
        (["--today", "fifa"], "Did you mean 'fifo'"),
        (["--day-cost", "5"], "day_cost needs money"),
        (["--max-stops", "2"], "--max-stops is for a serial line"),
    ],
)
def test_bad_options_are_refused(restime, options, words):
    code = 1 if options[0] in ("--today", "--day-cost") else 2
    assert words in restime("advise", BACKEND, *options, code=code).output


def test_what_is_no_lasting_fab_is_refused(restime):
    line = ROOT / "examples/dairy-line.csv"
    assert "--today is for a fab" in restime("advise", line, "--today", "edd", code=2).output
    jobs = pairs().replace(orders=[{"name": "Job", "route": "A", "releases": [0, 10]}])
    with pytest.raises(InputError, match="orders come to an end"):
        advise_fab(jobs)
