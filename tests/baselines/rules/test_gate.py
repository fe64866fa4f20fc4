"""The gate, against computed values and exact optima."""

import numpy as np
import pytest

from plain_line import within
from restime_baselines import load_policy, make_policy, solve_optimal
from restime_baselines.exact.optimal import exact_reward
from restime_baselines.rules.form import form_of
from restime_baselines.rules.wording import sentences
from restime_gym import Line, TimedLine, compare, evaluate, observe
from restime_gym.catalog import LINES
from restime_gym.policies.caps import Clause

PLACE = "parts are waiting for B"
PARTLY = f"If B has 1 or more machines down, stop A while 4 or more {PLACE}."
C_DOWN = f"If C is down, stop A while 2 or more {PLACE}."
LONG = Line.geometric(
    (0.005, 0.01, 0.012, 0.01, 0.015), (0.08, 0.06, 0.05, 0.07, 0.05), 8,
    windows=[(1, 5, 30)], scrap_weight=3, idle_when_stopped=True,
)  # fmt: skip


def test_it_reaches_the_computed_figures():
    line = LINES["GeometricLongStops-v0"]
    assert exact_reward(line, make_policy("gate", line)) == pytest.approx(0.582, abs=0.002)
    assert within(evaluate(LONG, make_policy("gate", LONG), 1024).reward, 0.361)


def test_it_is_near_the_optimum_and_never_behind_kanban():
    draw, gaps = np.random.default_rng(5), []
    for machines in (2, 2, 3, 3):
        repair, size = draw.uniform(0.02, 0.1, machines), int(draw.integers(2, 5))
        line = Line.geometric(
            repair * draw.uniform(0.05, 0.25, machines), repair, size, size + 2,
            scrap_weight=draw.uniform(1, 3), idle_when_stopped=True,
        )  # fmt: skip
        gate, kanban = (exact_reward(line, make_policy(name, line)) for name in ("gate", "kanban"))
        gaps.append(1 - gate / solve_optimal(line).gain)
        assert gate > kanban - 0.002
    assert np.mean(gaps) < 0.01


def test_a_clause_lowers_the_cap_only_while_its_machine_is_down(tmp_path):
    line = LINES["GeometricLongStops-v0"]
    form_of(line).policy("gate", (3, 9), [Clause(0, 2, 1, 1)]).save(tmp_path / "gate.npz")
    policy = load_policy(tmp_path / "gate.npz")
    for waiting, up, runs in [([1, 0], 1, 1), ([2, 1, 0], 1, 0), ([0], 0, 0), ([], 0, 1)]:
        action = policy.predict(observe(line, [waiting, []], machine_up=[1, 1, up]))[0]
        assert action.tolist() == [runs, 1]
    assert str(policy) == (
        "Stop M1 while 3 or more parts are waiting for M2.\n"
        "If M3 is down, stop M1 while any parts are waiting for M2."
    )


def test_on_a_timed_line_it_names_only_the_machine_that_matters(monkeypatch):
    monkeypatch.setattr("restime_baselines.rules.trials._MOST_REPLICATIONS", 48)
    line = TimedLine(
        [60, 60, 1], [30, 5000], process_cv=1, mtbf=[None, "3 h", "3 h"], mttr="30 min",
        max_residence=["12 min", None], scrap_weight=3, names=["Fill", "Cap", "Pack"],
    )  # fmt: skip
    policies = {name: make_policy(name, line) for name in ("kanban", "gate")}
    gain = compare(line, policies, 64).difference("gate")
    assert gain.mean > 3 * gain.half_width
    assert "Cap is down" in str(policies["gate"]) and "Pack" not in str(policies["gate"])


@pytest.mark.parametrize(
    ("cap", "clauses", "words"),
    [
        (99, [(1, 3, 0), (2, 1, 0)], ["Stop A while all 3 machines of B are down or C is down."]),
        (99, [(1, 1, 4), (1, 3, 0)], [PARTLY, "Stop A while all 3 machines of B are down."]),
        (7, [(2, 1, 2), (1, 2, 9)], [f"Stop A while 7 or more {PLACE}.", C_DOWN]),
        (99, [(1, 1, 4), (2, 1, 2)], [PARTLY, C_DOWN]),
    ],
)
def test_the_words(cap, clauses, words):
    line = TimedLine([1] * 3, 20, parallel=[1, 3, 1], max_residence=[9, None], names=[*"ABC"])
    assert sentences(form_of(line), [cap], [Clause(0, *clause) for clause in clauses]) == words


def test_the_words_name_the_machines_whose_parts_count():
    line = TimedLine([1, 5, 2], 4, parallel=[1, 5, 1], windows=[(1, 3, 20)], names=[*"ABC"])
    assert str(make_policy("kanban", line, caps=7)) == (
        "Stop A while 7 or more parts are on their way from it to C, counting those in B."
    )


def test_export_takes_caps_and_rules_and_spares_other_files(restime, tmp_path):
    quick = ("--replications", 8)
    assert "3 or more" in restime("export", "ResidenceLineSmall-v0", "--caps", "3,9", *quick).stdout
    assert (
        "is down" in restime("export", "GeometricLongStops-v0", "--policy", "gate", *quick).stdout
    )
    assert "M2 was up" in (tmp_path / "rule.csv").read_text("utf-8-sig")
    assert "per hour" in restime("export", "FabSegment-v0", "--caps", 9, *quick).stdout
    assert "Etch,in Etch or waiting for Clean,9,," in (tmp_path / "rule.csv").read_text("utf-8-sig")
    (tmp_path / "rule.csv").write_text("order,due\n")
    assert "--overwrite" in restime("export", "FabSegment-v0", "--caps", 9, code=2).stderr
    assert (tmp_path / "rule.csv").read_text() == "order,due\n"
    restime("export", "FabSegment-v0", "--caps", 9, "--overwrite", *quick)
    assert "--caps is 'many'" in restime("export", "FabSegment-v0", "--caps", "many", code=2).stderr
