"""Forecasts against closed forms, runs of the same line, and cases worked out by hand."""

import json

import numpy as np
import pytest
from scipy import stats

from reference import ROOT
from restime_baselines import make_policy
from restime_gym import Fab, FloorState, InputError, TimedLine
from restime_gym.catalog import TIMED_LINES
from restime_plant import make_forecast
from sweep.forecast import Case, calibration

MINUTE = 60
DAIRY = ("Dairy-v0", ROOT / "examples" / "dairy-floor.csv", "--down", "Sealer=12 min")


def oven(**changes):
    """The mixer is so slow that only the state's parts count. Nothing fails again."""
    keywords = {"process_time": ["1000 h", "4 min"], "capacity": 9, "names": ["Mixer", "Oven"]}
    keywords |= {"mtbf": [None, "9000 h"], "mttr": [None, "20 min"], "max_residence": "30 min"}
    return TimedLine(**keywords | changes)


def waiting(*minutes, **fields):
    return [{"name": f"A{m}", "station": "Oven", "time": m * MINUTE} | fields for m in minutes]


def down(minutes, **fields):
    return [{"station": "Oven", "down": minutes * MINUTE} | fields]


def chances(line, state, **keywords):
    keywords = {"horizon": "2 h", "futures": 4000, "compare": []} | keywords
    return [part.late_chance for part in make_forecast(line, state, **keywords).parts]


@pytest.mark.parametrize("late", ["scrap", "count"])
@pytest.mark.parametrize(("cv", "lasted"), [(1, 0), (1, 12), (0.4, 0), (0.4, 12), (2, 12), (2, 90)])
def test_one_broken_machine_in_closed_form(cv, lasted, late):
    """The first part is late if the repair outlasts its 10 minutes, given how long it has lasted.

    The second has 25. If the first goes on, it takes 4 of them; if it is scrapped, it takes none.
    """
    repair = stats.gamma(cv**-2, scale=20 * cv**2)
    rests = np.array([10, 25 if late == "scrap" else 21])
    found = chances(oven(repair_cv=cv, late=late), FloorState(waiting(20, 5), down(lasted)))
    assert found == pytest.approx(repair.sf(lasted + rests) / repair.sf(lasted), abs=0.025)


def test_a_constant_repair_and_a_known_end_leave_no_doubt():
    state = FloorState(waiting(23, 21, 19), down(12))  # 7, 9 and 11 minutes left, for 8 and 12
    assert chances(oven(repair_cv=0), state, futures=20) == [1, 0, 1]
    state = FloorState(waiting(23, 21, 19), down(12, back_in="2 min"))
    assert chances(oven(), state, futures=20) == [0, 0, 0]
    with pytest.raises(InputError, match="no repair of Oven takes over 20 min; say when"):
        chances(oven(repair_cv=0), FloorState(waiting(1), down(25)))


def test_two_kinds_of_stop_are_weighed_by_how_long_it_has_lasted():
    line = oven(short_mtbf=[None, "900 h"], short_mttr=[None, "2 min"])

    def survives(time):
        return 10 * np.exp(-time / 2) + np.exp(-time / 20)

    for lasted in (0, 4, 15):
        found = chances(line, FloorState(waiting(20), down(lasted)))
        assert found == pytest.approx([survives(lasted + 10) / survives(lasted)], abs=0.025)


def test_a_load_with_no_time_is_at_any_point_of_its_work():
    state = FloorState([*waiting(29), {"station": "Oven", "status": "running"}])
    forecast = make_forecast(oven(), state, horizon="1 h", futures=2000, compare=[])
    assert forecast.parts[0].late_chance == pytest.approx(3 / 4, abs=0.03)
    assert "A load with no time may be at any point" in str(forecast)


def test_rounded_times_decide_nothing_to_the_second():
    """The oven is back 15 s after the limit, by a wait that may be 30 s off either way."""
    state = FloorState(waiting(20), down(0, back_in="615 s"))
    assert chances(oven(), state) == pytest.approx([3 / 4], abs=0.025)
    assert chances(oven(), FloorState(waiting(20.05), state.machines), futures=20) == [1]


def test_a_fab_in_closed_form():
    groups = [{"name": "Clean"}, {"name": "Oven", "mtbf": "9000 h", "mttr": "20 min"}]
    steps = [{"group": "Clean", "time": "6 min"}, {"group": "Oven", "time": "1 s"}]
    limits = [{"route": "A", "start": 1, "end": 2, "time": "30 min"}]
    fab = Fab(groups, [{"name": "A", "steps": steps}], limits=limits, lots=[{"route": "A"}])
    entering = {"station": "Clean", "status": "running", "time": "1 min"}
    state = FloorState([*waiting(31, 20), entering], down(12))
    forecast = make_forecast(fab, state, futures=3000, compare=[])
    expected = [1, np.exp(-10 / 20), np.exp(-35 / 20)]
    assert [part.late_chance for part in forecast.parts] == pytest.approx(expected, abs=0.025)
    assert forecast.late.mean == pytest.approx(sum(expected[1:]), abs=0.04)
    assert forecast.output == (3, 3, 3)
    assert "Already late, and not counted below: 1 (A31)." in str(forecast)


def test_without_a_time_the_next_release_may_come_at_any_moment():
    route = {"name": "A", "steps": [{"group": "Oven", "time": 1}]}
    fab = Fab([{"name": "Oven"}], [route], [{"name": "Lot", "route": "A", "every": "4 h"}])
    found = [
        make_forecast(fab, FloorState(now=now), horizon="1 h", futures=1000).output.mean
        for now in (None, "10 h", "11.5 h")
    ]
    assert found == pytest.approx([1 / 4, 0, 1], abs=0.04)


def test_an_unknown_dedicated_tool_is_drawn_or_asked_for():
    groups = [{"name": "Oven", "tools": 4, "mtbf": "9000 h", "mttr": "1 h"}, {"name": "Clean"}]
    steps = [{"group": name, "time": "5 min"} for name in ("Oven", "Clean", "Oven")]
    steps[0]["same_tool_at"] = 3
    limits = [{"route": "A", "start": 2, "end": 3, "time": "30 min"}]
    fab = Fab(groups, [{"name": "A", "steps": steps}], limits=limits, lots=[{"route": "A"}])
    lots = [{"step": 2, "status": "running", "time": 9}, {"step": 3, "time": 9, "machine": 2}]
    state = FloorState([*lots, {"step": 3, "time": 9}], down(5, machine=2, back_in="2 h"))
    forecast = make_forecast(fab, state, futures=2000, compare=[])
    assert [part.late_chance for part in forecast.parts] == pytest.approx([1 / 4, 1, 0], abs=0.03)
    for tool, chance in ((2, 1), (3, 0)):
        told = FloorState([lots[0] | {"dedicated_to": tool}], state.machines)
        assert chances(fab, told, futures=20) == [chance]
    assert forecast.cautions[0].startswith("part 3: the step needs the tool of an earlier one")


@pytest.mark.parametrize("late", ["scrap", "count"])
def test_it_says_when_the_horizon_ends_before_a_fate_is_known(late):
    state = FloorState(waiting(40, 28, 5), down(0, back_in="1 h"))
    forecast = make_forecast(oven(late=late), state, horizon="10 min", compare=[])
    found = [(part.already_late, part.late_chance, part.undecided) for part in forecast.parts]
    assert found == [(True, 1, 0), (False, 1, 0), (False, 0, 1)] and forecast.late == (1, 1, 1)
    assert "The horizon may end before it is known for A5," in str(forecast)


def test_pauses_and_known_maintenance_count():
    line = oven(pauses=[{"at": "10:00", "length": "20 min"}])
    parts = waiting(15)
    assert chances(line, FloorState(parts, now="10 h 1 min"), futures=20) == [1]
    assert chances(line, FloorState(parts, now="10 h 6 min"), futures=20) == [0]
    with pytest.raises(InputError, match="the time decides the answer"):
        chances(line, FloorState(parts))
    for length, chance in (("14 min", 0), ("16 min", 1)):
        state = FloorState(parts, maintenance=[{"station": "Oven", "length": length}])
        assert chances(oven(), state, futures=20) == [chance]


def test_the_unknown_start_of_a_limit_is_asked_for_only_if_it_decides():
    names = ["Mixer", "Cutter", "Oven"]
    line = TimedLine(["99 h", "2 min", "4 min"], 9, windows=[(1, 3, "30 min")], names=names)
    soon, later = (FloorState(waiting(8), down(0, back_in=t)) for t in ("2 min", "15 min"))
    assert "would be much the same" in str(make_forecast(line, soon, horizon="1 h", compare=[]))
    with pytest.raises(InputError, match=r"entry 1: .* 0% if no part .* 100% .*--no-earlier-waits"):
        chances(line, later, futures=20)
    assert chances(line, later, futures=20, no_earlier_waits=True) == [0]
    told = FloorState(waiting(8, limit_running="16 min"), later.machines)
    assert chances(line, told, futures=20) == [1]


def test_it_warns_if_empty_machines_decide():
    forecast = make_forecast(oven(), FloorState(waiting(29)), horizon="1 h", compare=[])
    answer, *_, check, _, _ = str(forecast).split("\n\n")
    assert answer.startswith("What to do:") and answer.endswith('under "Check this" below.')
    assert check.startswith("Check this:\n- The state lists no part in a machine")
    assert "A29 runs late with a chance of 7" in forecast.cautions[0]
    assert not make_forecast(oven(), FloorState(waiting(9)), horizon="1 h", compare=[]).cautions


BALANCED = oven(process_time=["2 min", "2 min"], capacity=50, max_residence="9 min", scrap_weight=3)


def test_holding_is_counted_as_by_hand():
    """The oven is back after 31 minutes. Of the 15 parts mixed by then, 10 spoil.

    A hold saves those, and costs the one part for which the oven then waits.
    """
    state = FloorState(machines=down(1, back_in="31 min"))
    forecast = make_forecast(BALANCED, state, futures=20)
    (decision,) = forecast.holding.decisions
    assert "more than it costs: 10 fewer scrapped, and 1.0 fewer finished." in str(forecast)
    assert "The net gain equals 29 ± 0 parts." in str(forecast)
    assert (decision.better, decision.until_repair_of) == ("hold", "Oven")
    assert (decision.late, decision.output) == (-10, -1)
    assert decision.gain.mean == 29 and decision.settled


def test_releasing_wins_when_nothing_is_at_risk_and_overrules_a_policy():
    forecast = make_forecast(BALANCED, FloorState(), hold="10 min", futures=20)
    (decision,) = forecast.holding.decisions
    assert (decision.better, decision.output, decision.late) == ("release", -5, 0)
    advice = "- Start the parts at Mixer now. Holding them would cost more than it saves.\n"
    figures = "for 10 min: as many scrapped, and 5.0 fewer finished. The net loss equals 5.0 ± 0"
    assert advice in str(forecast) and figures in str(forecast)
    state = FloorState(waiting(1), down(1, back_in="1 min"))
    capped = make_forecast(BALANCED, state, make_policy("kanban", BALANCED, caps=[1]), futures=20)
    assert capped.holding.decisions[0].policy_holds and "kanban holds it" in str(capped)


def test_a_closed_line_has_nothing_to_release():
    forecast = make_forecast("Dairy-v0", FloorState(now="17 h"), futures=20)
    assert str(forecast).startswith("What to do:\n- The line is outside its hours")


def test_a_difference_within_noise_is_called_so():
    line = TIMED_LINES["Bakery-v0"]
    forecast = make_forecast(line, FloorState(), hold="1 min", futures=40)
    assert [decision.better for decision in forecast.holding.decisions] == ["either"] * 2
    assert "- Go on as usual at Mixer, Moulder. A hold shows no gain" in str(forecast)


def test_an_asked_policy_gives_what_its_compiled_form_does():
    line, state = TIMED_LINES["Bakery-v0"], FloorState(waiting(50, count=30), down(10))
    rule = make_policy("kanban", line, caps=[12, 45])
    compiled, asked = (
        make_forecast(line, state, policy, futures=20).to_dict() | {"policy": ""}
        for policy in (rule, lambda seen: rule.predict(seen)[0])
    )
    assert compiled == asked


def test_a_fab_holds_only_the_entries_of_one_group():
    """Three lots would enter a limit while its only furnace is down. The other product goes on."""
    groups = [{"name": "Clean"}, {"name": "Oven", "mtbf": "9000 h", "mttr": "5 h"}]
    clean = {"group": "Clean", "time": "10 min"}
    routes = [
        {"name": "A", "steps": [clean, {"group": "Oven", "time": "5 min"}]},
        {"name": "B", "steps": [clean]},
    ]
    limits = [{"route": "A", "start": 1, "end": 2, "time": "1 h"}]
    weights = {"scrap_weight": 1, "wip_weight": 1}
    fab = Fab(groups, routes, limits=limits, lots=[{"route": "A"}], **weights)
    lots = [{"product": "A", "step": 1, "time": "9 min", "count": 3}]
    lots += [{"product": "B", "step": 1, "time": "1 min"}]
    forecast = make_forecast(fab, FloorState(lots, down(5, back_in="4 h")), futures=20)
    (decision,) = forecast.holding.decisions
    assert (decision.station, decision.better, decision.late) == ("Clean", "hold", -3)
    # A's lots finish 10, 15 and 20 minutes later, and B's lot 30 minutes sooner.
    assert decision.gain.mean == pytest.approx(3 - 15 / 1440)


def test_the_chances_come_true_on_states_of_a_run():
    """`python -m sweep forecast` has enough states to tell each tenth within a few points."""
    line = oven(process_time=["5 min", "4 min"], mtbf=[None, "1 h"], process_cv=0.3, repair_cv=0.6)
    parts, chance, share, error = calibration(Case(line, "none", 3600, 7200, 150, 100)).T
    assert parts.min() > 5 and (abs(share - chance) < 0.05 + 2.5 * error).all()
    assert abs(parts @ (share - chance)) / parts.sum() < 0.05


def test_the_command_leads_with_what_to_do(restime, tmp_path):
    options = (*DAIRY, "--now", "14:30", "--futures", 100)
    lines = restime("forecast", *options, "--plot", "a.svg").stdout.splitlines()
    assert lines[0] == "What to do:" and len(lines) < 25
    assert lines[1].startswith("- Hold Filler until Sealer has a machine back")
    assert "Y-102 (8)" in (tmp_path / "a.svg").read_text("utf-8")
    found = json.loads(restime("forecast", *options, "--json", "--compare", "none").stdout)
    assert [part["part"] for part in found["parts"]][:2] == ["Y-101", "Y-102"]
    assert 0.2 < found["parts"][1]["late_chance"] < 0.8 and not found["holding"]["decisions"]
    stored = json.loads((ROOT / "tests" / "samples" / "v1" / "forecast.json").read_text())
    assert stored.keys() <= found.keys() and stored["parts"][0].keys() <= found["parts"][0].keys()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ((), 'give it, as in --now "Tue 14:30"'),
        (("--now", "9:00", "--compare", "Packer"), "no limit starts at Packer"),
        (("--now", "9:00", "--horizon", "8"), "--horizon has no unit"),
        (("--now", "9:00", "--horizon", "360 d", "--futures", 100_000, "--hold", "x"), "hold is"),
    ],
)
def test_the_command_asks(restime, options, message):
    code = 2 if "unit" in message else 1
    assert message in restime("forecast", *DAIRY, *options, code=code).stderr
