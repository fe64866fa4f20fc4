"""The generator's fabs have every feature, and are busy but stable."""

import pytest

from restime_baselines import make_policy
from restime_gym import evaluate, random_lines
from restime_gym.fab import capacity


@pytest.mark.parametrize("groups", [5, 6, None, 30, 106])
def test_each_fab_has_every_feature_and_uses_every_group(groups):
    for fab in random_lines("fab", 1 if groups == 106 else 8, seed=1, machines=groups):
        steps = [step for route in fab.routes for step in route.steps]
        for field in ("min_batch", "interval", "setup", "setup_time", "rework", "same_tool_at"):
            assert any(getattr(step, field) for step in steps), field
        assert any(step.share < 1 for step in steps)
        plans = [plan for group in fab.groups for plan in group.maintenance]
        assert any(plan.every for plan in plans) and any(plan.wafers for plan in plans)
        assert any(group.min_run for group in fab.groups) and all(g.mtbf for g in fab.groups)
        assert fab.travel and fab.setups and fab.lots
        assert {order.priority for order in fab.orders} == {10, 20}
        assert fab.limits[0].end == fab.limits[1].start
        loads = capacity.loads(fab).values()
        assert min(loads) > 0 and 0.6 < max(loads) < 0.89


def test_106_groups_give_a_fab_of_the_size_of_smt2020():
    fab = random_lines("fab", 1, machines=106)[0]
    assert 1100 < fab.machines < 1400 and 1400 < len(fab.lots) < 2400
    assert len(fab.routes) == 10 and all(250 < len(route.steps) < 600 for route in fab.routes)


@pytest.mark.filterwarnings("ignore::restime_gym.errors.ResultWarning")
def test_the_fabs_keep_up_from_near_their_steady_level_with_some_passes_late():
    for fab in random_lines("fab", 4, seed=2):
        result = evaluate(fab, make_policy("none", fab), 2, "150 d", "100 d")
        per_second = sum(order.lots / order.every for order in fab.orders)
        assert result.production_rate.mean == pytest.approx(3600 * per_second, rel=0.03)
        assert len(fab.lots) == pytest.approx(per_second * result.lead_time.mean, rel=0.35)
        assert 0.02 < result.late_share.mean < 0.3
