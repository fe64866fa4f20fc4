import numpy as np

from restime_baselines import charts, make_policy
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
