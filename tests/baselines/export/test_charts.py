import numpy as np
import pytest

from restime_baselines import make_policy
from restime_baselines.export import charts
from restime_gym import Line
from restime_gym.support.plotting import as_svg


def test_a_policy_map_shows_the_rule_and_keeps_names_as_text():
    line = Line.bernoulli((0.9, 0.7), 5, 7, names=(r"$\bad{$", "_<b>é"))
    figure = charts.policy_map(make_policy("kanban", line, caps=3))
    stops = figure.axes[0].images[0].get_array()
    assert [np.unique(column.compressed()).tolist() for column in stops.T] == [[0]] * 3 + [[1]] * 3
    assert rb"$\bad{$" in as_svg(figure)


def test_helper_and_occupancy_maps_agree_with_the_exact_solution():
    policy = make_policy("helper-mdp", "SharedHelpers-v0")
    assert (policy.bottlenecks == charts.helper_map(policy).axes[1].images[0].get_array().T).all()
    shares = charts.occupancy_map({"best": policy}).axes[0].images[0].get_array().T / 100
    assert np.abs(shares - policy.stationary).max() < 0.015


@pytest.mark.parametrize(("capacity", "cap"), [(60, 13), (2000, 41)])
def test_a_map_of_a_large_buffer_shows_the_cap_sharply_in_few_cells(capacity, cap):
    line = Line.bernoulli((0.9, 0.7), capacity, 200)
    axes = charts.policy_map(make_policy("kanban", line, caps=cap)).axes[0]
    stops, (left, right, *_) = axes.images[0].get_array(), axes.images[0].get_extent()
    firsts = np.linspace(left, right, stops.shape[1], endpoint=False) + 0.5
    assert (stops == (firsts >= cap)).all()
    assert cap in firsts
    assert axes.get_xlim()[1] < 2.1 * cap
    assert stops.count() > stops.size / 8
