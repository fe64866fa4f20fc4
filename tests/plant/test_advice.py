"""Advice, against what can be worked out by hand or measured apart from it."""

import json
import math
import re
from pathlib import Path

import pytest

from plain_line import within
from restime_baselines import make_policy
from restime_gym import TimedLine, compare
from restime_plant import advise
from restime_plant.advice import summary, telling

pytestmark = pytest.mark.usefixtures("hasty")
LINE = TimedLine(
    [60, 50, 70], [30, 500], process_cv=0.5, mtbf=[None, "3 h", None], mttr="30 min",
    max_residence=["12 min", None], scrap_weight=3, names=["Fill", "Cap", "Pack"],
)  # fmt: skip


def test_the_advice_holds_on_other_seeds():
    line = LINE.replace(capacity=[30, 20])
    shares = []
    advice = advise(line, progress=shares.append)
    assert shares == sorted(shares) and advice.bottlenecks == ["Pack"] and not advice.reason
    rivals = {"none": make_policy("none", advice.line), "gate": advice.rule}
    true = compare(advice.line, rivals, 400, seed=9)
    for measure in ("production_rate", "scrap_rate"):
        claimed = advice.comparison.difference("gate", measure=measure)
        assert within(claimed, true.difference("gate", measure=measure).mean, errors=5)
    gains = {outcome.case: outcome.gain.mean for outcome in advice.errors}
    assert gains["MTBF -30%, MTTR +30%"] > gains["MTBF +30%, MTTR -30%"] > 0
    assert "still pays" in summary.robustness(advice)
    assert advice.changes[0].case.startswith("Make Pack 20% faster")
    scrap = [option.scrap.mean for option in advice.options]
    assert scrap == sorted(scrap, reverse=True) and sum(o.advised for o in advice.options) == 1
    spans = [option.weights for option in advice.options if option.weights]
    assert spans[0][0] == 0 and spans[-1][1] == math.inf
    assert [low for low, _ in spans[1:]] == pytest.approx([high for _, high in spans[:-1]])


def test_a_change_is_worth_what_arithmetic_says():
    advice = advise(TimedLine([36, 20], 5, good_share=[1, 0.5]))
    assert advice.capacities == {"S1": 50, "S2": 90} and "no limit on waiting" in advice.reason
    assert advice.changes[0].case.startswith("Make S1") and within(advice.changes[0].gain, 10)


def test_a_buffer_in_which_parts_must_wait_can_be_the_bottleneck():
    advice = advise(TimedLine([1, 2], 19, min_residence="10 min"))
    assert advice.bottlenecks == ["S1, with the least wait in the buffer after it,"]
    assert "at most 119.80 finished parts" in telling.bottleneck(advice)
    assert advice.comparison["none"].production_rate.mean == pytest.approx(120, rel=0.01)
    assert advice.changes[0].case.startswith("Enlarge the buffer")


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"max_residence": ["9 h", None]}, "one part in a thousand"),
        ({"scrap_weight": 0}, "costs 0 times what a good one earns"),
    ],
)
def test_if_no_rule_helps_it_says_why(changes, reason):
    advice = advise(LINE.replace(capacity=[30, 20], **changes))
    assert reason in summary.headline(advice) and advice.words == ["Never stop a station."]
    assert advice.to_dict()["change"]["reward"] == {"mean": 0, "half_width": 0}


def test_the_command_and_its_page(restime):
    Path("<i>.csv").write_text(
        "Station,Tag,Availability,Buffer size,Max wait (min)\n<script>,a,95%,20,5\n$x^{$,b,80%,,\n"
    )
    assert "--cycle-time" in restime("advise", "<i>.csv", code=1).stderr
    found = json.loads(restime("advise", "<i>.csv", "--cycle-time", "30s", "--json").stdout)
    assert found["rule"][0].startswith("Stop <script> while") and found["per"] == "hour"
    assert found["change"]["scrap_rate"]["mean"] < -found["change"]["scrap_rate"]["half_width"]
    assumed = " ".join(found["assumptions"])
    assert "'Tag'" in assumed and "MTTR" in assumed and "about one cycle" in assumed
    page = Path(found["page"]).read_text("utf-8")
    assert "Stop &lt;script&gt; while" in page and "<script" not in page and "<i>" not in page
    assert set(re.findall(r'(?:src|href)="(\w+):', page)) == {"data"}


def test_what_the_command_refuses(restime):
    assert "--template" in restime("advise", code=2).stderr
    assert "moves in cycles" in restime("advise", "ResidenceLine-v0", code=1).stderr
    assert ".html" in restime("advise", "Bakery-v0", "--out", "line.csv", code=2).stderr
