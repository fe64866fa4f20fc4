"""A fab's dispatch list against the simulation's own starts, and cases worked out by hand."""

import csv
import json

import numpy as np
import openpyxl
import pytest

from reference import ROOT
from restime_baselines import make_policy
from restime_gym import DispatchRule, Fab, FloorState, evaluate, load_state, save_line, save_state
from restime_plant import make_forecast
from small_fabs import random_fab

SHOPS = ROOT / "tests" / "gym" / "files" / "shops"
QUICK = {"futures": 20, "compare": []}


def clean_and_oven(oven=None, clean=None, **keywords):
    """A lot has an hour from Clean to Oven. Nothing is released, and nothing fails again."""
    groups = [{"name": "Clean"}, {"name": "Oven", "mtbf": "9000 h", "mttr": "1 h"}]
    steps = [
        {"group": "Clean", "time": "10 min", "number": 10} | (clean or {}),
        {"group": "Oven", "time": "30 min", "number": 25} | (oven or {}),
    ]
    limits = [{"route": "A", "start": 1, "end": 2, "time": "1 h"}]
    routes = [{"name": "A", "steps": steps}]
    return Fab(groups, routes, limits=limits, lots=[{"route": "A"}], **keywords)


def lot(name, step, minutes, **fields):
    return {"name": name, "step": step, "time": 60 * minutes} | fields


def oven_down(back_in):
    return [{"station": "Oven", "down": 60, "back_in": 60 * back_in}]


def listed(forecast):
    return [(turn.lot.part, turn.action, turn.starts_in) for turn in forecast.dispatch]


def some_lots(fab, seed):
    draw, lots = np.random.default_rng(seed), []
    for k in range(25):
        route = fab.routes[draw.integers(len(fab.routes))]
        step, due = int(draw.integers(len(route.steps))) + 1, draw.uniform(-10, 80)
        fields = {"product": route.name, "priority": int(draw.choice([10, 10, 20])), "due": due}
        lots.append(lot(f"L{k}", step, draw.uniform(0, 0.03), limits=(), **fields))
    return FloorState(lots, now=0)


def without_chance(fab):
    def steady(part):
        if isinstance(part, dict):
            random = ("cv", "spread", "share", "rework", "mtbf", "mttr", "repair_", "maintenance")
            part = {k: v for k, v in part.items() if not k.startswith((*random, "same_tool"))}
            return {k: steady(v) for k, v in part.items()}
        return list(map(steady, part)) if isinstance(part, list) else part

    return Fab.from_dict(steady(fab.to_dict()))


def rule_of(name, fab):
    if name == "weights":
        return DispatchRule(
            fab, weights={"waited": 1, "setup_time": 3}, hold={"next_queue": 1, "bias": -6.5}
        )
    return make_policy(name, fab)


@pytest.mark.filterwarnings("ignore::restime_gym.errors.ResultWarning")
@pytest.mark.parametrize("name", ["none", "triage", "edd", "evolved", "weights"])
def test_the_list_is_the_order_in_which_the_simulation_starts_the_lots(name):
    compared = 0
    for seed in (1, 2, 5, 6):
        fab = without_chance(random_fab(seed))
        rule, state = rule_of(name, fab), some_lots(fab, seed)
        turns = make_forecast(fab, state, rule, horizon=50, **QUICK).dispatch
        log = evaluate(fab, rule, replications=2, cycles=150, warmup=0, start=state, log=True).log
        steps, starts = {part.name: part.step for part in state.parts}, {}
        for row in np.flatnonzero(log["replication"] == 0):
            if steps.pop(log["lot"][row], None) and log["tool"][row]:
                starts[log["lot"][row]] = (log["started"][row], log["tool"][row])
        assert len(turns) == 25
        for group in fab.names:
            ours = [t for t in turns if t.lot.station == group and t.lot.part in starts]
            free = [turn.lot.part for turn in ours if turn.action != "hold"]
            assert free == [one for one in starts if one in free]
            for turn in ours:
                time, tool = starts[turn.lot.part]
                assert turn.starts_in == pytest.approx(time)
                assert (turn.action == "start") == (time == 0) and turn.tool in (None, tool)
                compared += 1
    assert compared > 50


def test_the_order_does_not_depend_on_when_the_tool_comes_back():
    lots = [lot("Old", 2, 20), lot("New", 2, 5), lot("Hot", 2, 1, priority=20)]
    state = FloorState(lots, [{"station": "Oven", "down": 60}])
    for late in ("count", "scrap"):
        forecast = make_forecast(
            clean_and_oven({"time": "3 min", "cv": 1}, late=late), state, **QUICK
        )
        assert [turn.lot.part for turn in forecast.dispatch] == ["Hot", "Old", "New"]


def test_each_hold_has_its_reason():
    fab, state = clean_and_oven(), FloorState([lot("A1", 1, 5), lot("A2", 2, 9)], oven_down(90))
    text = str(make_forecast(fab, state, "triage", **QUICK))
    assert "Clean  hold  A1 (in " in text and ": step 25 (Oven) should be able to start" in text
    rules = {
        "its next_queue is 1": DispatchRule(fab, hold=lambda lot: lot.next_queue > 0),
        "it would wait for about": DispatchRule(fab, hold={"chain_wait": 1, "bias": -0.5}),
    }
    rules["it would wait for"] = make_policy("evolved", fab)
    for reason, rule in rules.items():
        held = make_forecast(fab, state, rule, **QUICK).dispatch[0]
        assert held.action == "hold" and held.reason.startswith(reason)
    short = make_forecast(clean_and_oven({"batch": 4, "min_batch": 3}), state, **QUICK)
    assert listed(short) == [("A1", "start", 0), ("A2", "hold", None)]
    assert short.dispatch[1].reason == "its batch has 1 of the 3 lots that it needs"


def test_lots_that_can_be_saved_come_first():
    """The oven is back in 20 minutes, and then takes a lot every 30."""
    lots = [lot("Lost", 2, 50), lot("Near", 2, 30), lot("Next", 1, 1), lot("Late", 2, 70)]
    lots += [lot("Held", 2, 15, status="on hold")]
    forecast = make_forecast(clean_and_oven(), FloorState(lots, oven_down(20)), **QUICK)
    answer, table, *_ = str(forecast).split("\n\n")
    assert table.splitlines() == [
        "Lot   At     Product  Step  Limit               Time left  Chance of running late",
        "Near  Oven   A        25    60 min, to step 25  30 min     over 99%",
        "Held  Oven   A        25    60 min, to step 25  45 min     certain, if it stays on hold",
        "Next  Clean  A        10    60 min, to step 25  not begun  over 99%",
        "Lost  Oven   A        25    60 min, to step 25  10 min     over 99%, and cannot be saved",
    ]
    assert "clear the hold in time: Held (at most 45 min left)." in answer
    assert forecast.output == (4, 4, 4) and listed(forecast)[-1] == ("Held", "on hold", None)


@pytest.mark.parametrize(("mttr", "better"), [("25 min", "either"), ("5 h", "hold")])
def test_no_hold_is_advised_for_a_gain_too_small_to_matter(mttr, better):
    """The lot is late if the repair takes over 70 minutes, which a hold prevents."""
    fields = clean_and_oven(scrap_weight=1, wip_weight=0).to_dict()
    fields["groups"][1]["mttr"] = mttr
    state = FloorState([lot("A1", 1, 5)], [{"station": "Oven", "down": 60}])
    forecast = make_forecast(Fab.from_dict(fields), state, futures=1000)
    (decision,), (turn,) = forecast.holding.decisions, forecast.dispatch
    assert decision.gain.mean > decision.gain.half_width and decision.better == better
    assert ("- Hold Clean" in str(forecast)) == (better == "hold")
    assert turn.action == "start" and ("advises a hold" in turn.reason) == (better == "hold")


def test_a_lot_on_hold_is_stored_and_joins_no_queue(tmp_path):
    fab, state = clean_and_oven(), FloorState([lot("A1", 2, 5, status="on hold")])
    save_state(state, tmp_path / "floor.json")
    assert load_state(tmp_path / "floor.json", fab) == state
    assert listed(make_forecast(fab, state, **QUICK)) == [("A1", "on hold", None)]


@pytest.mark.parametrize("shop", [["backend.json"], ["backend.xlsx", "--loads", "shared"]])
def test_a_plants_export_gives_a_list_and_a_sheet(restime, tmp_path, shop):
    given = (SHOPS / shop[0], SHOPS / "backend-wip.csv", *shop[1:], "--futures", 20)
    result = restime("forecast", *given, "--out", "list.csv")
    assert (
        result.output.startswith("What to do:") and "'Qty' is taken as its pieces" in result.stderr
    )
    assert "next     Q1002 (in 30 min), B2001 (in 50 min)" in result.stdout
    rows = list(csv.DictReader((tmp_path / "list.csv").read_text("utf-8").splitlines()))
    said = {row["Lot"]: (row["Order"], row["Action"], row["Time left (min)"]) for row in rows}
    assert said["Q1006"] == ("", "on hold", "120") and said["Q1001"] == ("1", "start", "25")
    assert said["B2001"] == ("3", "next", "90") and "Q1003" not in said
    assert rows[-1]["Step"] == ("60" if shop[1:] else "6")
    restime("forecast", *given, "--out", "list.xlsx", "--compare", "none")
    assert [*openpyxl.load_workbook(tmp_path / "list.xlsx").active.values][-1][:3] == (
        "Mold",
        3,
        "B2001",
    )


def test_the_command_asks_what_the_plants_words_mean(restime, tmp_path):
    save_line(clean_and_oven(), tmp_path / "fab.json")
    text = "Carrier,Where now,Stage,Dwell,Prio\nA,25,ENG,9,3\nB,25,WAIT,30,3\nC,25,WAIT,5,1\n"
    (tmp_path / "wip.csv").write_text(text, "utf-8")
    given = ["forecast", "fab.json", "wip.csv", "--futures", 20, "--compare", "none"]
    for pair in ("Carrier=lot", "Where now=step", "Stage=status", "Dwell=waited (min)"):
        given += ["--column", pair]
    asked = restime(*given, code=1).stderr
    assert "2 questions" in asked and "--column Prio=rank" in asked and "'ENG'" in asked
    given += ["--state", "ENG=on hold", "--json", "--column"]
    for meaning, order in (("rank", "CBA"), ("priority", "BCA")):
        found = json.loads(restime(*given, f"Prio={meaning}").stdout)["dispatch"]
        assert "".join(turn["lot"] for turn in found) == order
    assert "no column 'Pri'" in restime(*given, "Pri=rank", code=1).stderr
    assert "is an input file" in restime(*given, "Prio=rank", "--out", "wip.csv", code=2).stderr


def test_it_says_when_the_order_needs_due_dates_that_are_missing():
    fab, state = clean_and_oven(), FloorState([lot("A1", 2, 5), lot("A2", 2, 5, due=9)])
    rule = DispatchRule(fab, weights={"due_in": 1})
    assert "A1: no due date is known" in str(make_forecast(fab, state, rule, **QUICK))
    assert "due date" not in str(make_forecast(fab, state, **QUICK))


def test_the_command_asks_for_the_date_if_due_dates_set_the_order(restime):
    given = ("forecast", SHOPS / "backend.json", SHOPS / "backend-wip.csv", "--policy", "edd")
    assert "Due dates set the order; give today's date" in restime(*given, code=2).stderr
    found = restime(*given, "--now", "2026-12-24 09:00", "--futures", 20, "--compare", "none")
    assert "Dispatch list, by edd:" in found.stdout and "due date" not in found.output
