"""What `Fab` accepts, and what its errors say."""

import json
import pickle
from datetime import timedelta

import pytest

from restime_gym import Fab, InputError
from restime_gym.errors import TooLargeError
from small_fabs import one_queue, random_fab

STEP = {"group": "Etch", "time": "1 h"}
ORDER = {"name": "Lot", "route": "A"}


def group(**fields):
    return {"groups": [{"name": "Etch", **fields}, {"name": "Oven"}]}


def steps(*changes):
    return {"routes": [{"name": "A", "steps": [STEP | change for change in changes]}]}


def order(**fields):
    return {"orders": [ORDER | fields]}


def limit(start, end, route="A"):
    return {"limits": [{"route": route, "start": start, "end": end, "time": "1 h"}]}


@pytest.mark.parametrize("seed", range(10))
def test_a_fab_comes_back_from_json_and_a_pickle(seed):
    fab = random_fab(seed)
    for twin in (Fab(**json.loads(json.dumps(fab.to_dict()))), pickle.loads(pickle.dumps(fab))):
        assert twin == fab and hash(twin) == hash(fab)
    assert fab.replace(orders=fab.orders[1:]) != fab


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"groups": []}, "groups is missing; give"),
        ({"orders": []}, "orders is missing; give .* or give lots"),
        ({"groups": ["Etch"]}, "group 1 is 'Etch'; give a dict"),
        ({"late": "scrapp"}, "late is 'scrapp'.*scrap"),
        ({"limit": []}, "limit.*limits"),
        (group(tools=0), "group 'Etch': tools .*1"),
        (group(tool=2), "group 'Etch': .*tool.*tools"),
        (group(name="Oven"), "group 'Oven' is listed twice; give"),
        (group(ranking="fifo"), "group 'Etch': ranking is 'fifo'.*first-come"),
        (group(mtbf="9 h"), "group 'Etch' has only one of mtbf and mttr; give both"),
        (group(maintenance=[{"time": 5}]), "'Etch': maintenance 1 needs every or wafers"),
        (group(maintenance=[{"time": 5, "every": 5}]), "'Etch' is always in maintenance; give"),
        (steps({}, {"group": "Ecth"}), "route 'A': step 2: group is 'Ecth'.*Etch"),
        (steps({}, {"time": None}), "route 'A': step 2: time is missing; give"),
        (steps({"time": "soon"}), "route 'A': step 1: time is 'soon'"),
        (steps({"time": float("nan")}), "route 'A': step 1: time is nan"),
        (steps({"cv": 1, "spread": 1}), "step 1 has both cv and spread; give one"),
        (steps({"spread": "2 h"}), "step 1: the spread is larger .*; give"),
        (steps({"batch": 2, "min_batch": 3}), "step 1: min_batch is 3; give at most"),
        (steps({"setup_time": 5}), "step 1 has a setup_time but no setup; give"),
        (steps({"share": 0.5}), "route 'A' has no step that every lot does; give"),
        (steps({"share": 50}), "step 1: share is 50"),
        (steps({"rework": 0.1, "rework_to": 2}, {}), "step 1 .* give rework_to, from 1 to 1"),
        (steps({"rework_to": 1}), "step 1 has rework_to but no chance of rework; give"),
        (steps({"same_tool_at": 1}), "step 1: same_tool_at is 1; give a later step"),
        (group() | steps({"same_tool_at": 2}, {"group": "Oven"}), "step 1: .* of 'Oven'; give"),
        (steps({"same_tool_at": 2}, {"batch": 2}), "step 1: .* with batches; give"),
        (steps({"same_tool_at": 3}, {"same_tool_at": 3}, {}), "route 'A': two steps .* chain"),
        (limit(1, 2, "B"), "limit 1: route is 'B', which is not listed"),
        (limit(1, 2), "limit 1 must lead from a step of 'A' to a later one, 1 to 1"),
        (steps({}, {"share": 0.5}) | limit(1, 2), "limit 1 ends at step 2 .* may skip; give"),
        (order(), "order 'Lot' needs every or releases; give one"),
        (order(every=5, route="B"), "order 'Lot': route is 'B', which is not listed"),
        (order(releases=[5, 1]), "order 'Lot': releases must rise from 0; sort"),
        (order(releases=[5], start=1), "order 'Lot' lists its releases; leave out start"),
        (order(releases=[1, 5], dues=[9]), "order 'Lot' has dues; give one for each"),
        (group(ranking="critical-ratio"), "order 'Lot' meets .* critical ratio; give an allowance"),
        ({"lots": [{"route": "A", "step": 2}]}, "lot 1: step is 2; give at most its route's 1"),
        ({"setups": [{"to": "a", "time": 1}] * 2}, "setups has two times for one change; give"),
        ({"travel": [{"time": 1}] * 2}, "travel has two times for one move; give"),
        ({"travel": [{"time": 1, "origin": "Bay"}]}, "travel 1: location is 'Bay', which is not"),
    ],
)
def test_an_error_names_the_part_and_the_cure(changes, message):
    with pytest.raises(InputError, match=message):
        one_queue().replace(**changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (group(tools=100_000), "100,001 tools; give at most 100,000"),
        (
            {"groups": [{"name": f"G{g}", "location": f"L{g}"} for g in range(1001)]},
            "1,001 locations; give at most 1,000",
        ),
        (
            {"setups": [{"before": f"a{k}", "to": f"b{k}", "time": 1} for k in range(1501)]},
            "3,002 setups in its table; give at most 3,000",
        ),
        (steps({}, {}) | {"limits": limit(1, 2)["limits"] * 65}, "65 limits .* at most 64"),
        (
            steps(*({"same_tool_at": 66 + k} for k in range(65)), *[{}] * 65),
            "route 'A' has 65 chains .* at most 64",
        ),
    ],
)
def test_a_fab_that_is_too_large_is_refused(changes, message):
    with pytest.raises(TooLargeError, match=message):
        one_queue().replace(**changes)


@pytest.mark.parametrize("name", ["groups", "routes", "orders", "limits", "lots"])
def test_a_long_list_is_refused_before_its_parts_are_read(name):
    with pytest.raises(InputError, match=f"{name} .*at most"):
        one_queue().replace(**{name: [None] * 500_001})


@pytest.mark.parametrize("first", ["30 d", "1:30:00", timedelta(days=30)])
def test_maintenance_by_wafers_is_not_first_due_at_a_time(first):
    def fab(**plan):
        groups = [{"name": "A", "maintenance": [{"time": "1 h", **plan}]}]
        routes = [{"name": "R", "steps": [{"group": "A", "time": 60}]}]
        return Fab(groups, routes, lots=[{"route": "R"}])

    with pytest.raises(InputError, match="give first as a number of wafers"):
        fab(wafers=2000, first=first)
    with pytest.raises(InputError, match="wafers is"):
        fab(wafers=first)
    assert fab(wafers=2000, first="800").groups[0].maintenance[0].first == 800
    assert fab(every="40 d", first=first).groups[0].maintenance[0].first >= 5400
