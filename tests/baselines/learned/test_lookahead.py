import pytest

from reference import EXACT
from restime_baselines import make_policy
from restime_baselines.exact.optimal import exact_reward
from restime_baselines.learned.lookahead import learning
from restime_gym import compare
from restime_gym.catalog import LINES
from restime_gym.errors import ResultWarning

DEFAULT = LINES["ResidenceLine-v0"]


@pytest.mark.parametrize(
    "name", ["small", "eq. 3.21", "overlapping", "helpers", "limits and helper"]
)
def test_lookahead_comes_close_to_the_optimum(name):
    exact = EXACT[name]
    assert (
        exact_reward(exact.line, make_policy("lookahead", exact.line, steps=3000))
        > 0.993 * exact.optimum
    )


def test_lookahead_beats_decomposition_on_the_papers_line():
    policies = {
        "decomposition": make_policy("decomposition", DEFAULT),
        "ours": make_policy("lookahead", DEFAULT, steps=3000),
    }
    assert compare(DEFAULT, policies, 64, 1000).difference("ours").mean > 0.02


def test_lookahead_falls_back_to_kanban(monkeypatch):
    line, learn = EXACT["limit"].line, learning.learn
    monkeypatch.setattr(
        learning, "learn", lambda *given: {k: 0 * v for k, v in learn(*given).items()}
    )
    with pytest.warns(ResultWarning, match="lookahead fell back to kanban"):
        policy = make_policy("lookahead", line, steps=1)
    assert policy.caps == make_policy("kanban", line).caps
    assert policy.settings["gain_over_kanban"]["mean"] < 0
