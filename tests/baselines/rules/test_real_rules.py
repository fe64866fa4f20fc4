"""Rules on lines with pauses, belts and a supply, and their words."""

import collections
import random

import pytest

from plain_floor import Floor
from plain_timed import Luck, PlainTimed, random_real
from restime_baselines import make_policy
from restime_baselines.export.charts import decision_map
from restime_baselines.export.lookup_tables import is_lookup_table, lookup_table
from restime_baselines.rules import pauses, trials
from restime_baselines.rules.form import form_of
from restime_baselines.rules.workload import workload
from restime_gym import TimedLine, compare, evaluate
from restime_gym.policies.caps import Clause, PauseClause
from restime_gym.tables.writer import write_csv

pytestmark = pytest.mark.usefixtures("hasty")
DAIRY = TimedLine(
    [20, 38, 18, 17], [60, 40, 30], parallel=[1, 2, 1, 1], good_share=[1, 0.99, 1, 1],
    mtbf=["4 h", "3 h", "2 h", "6 h"], mttr=["10 min", "15 min", "12 min", "8 min"],
    max_residence=["10 min", "20 min", None], names=["Filler", "Sealer", "Cooler", "Packer"],
    pauses=[
        {"every": "4 h", "start": "2 h", "length": "20 min", "name": "break"},
        {"every": "4 h", "length": "25 min", "stations": [2], "name": "changeover"},
    ],
)  # fmt: skip
UNTUNED = [Clause(0, 1, 2, 1), PauseClause(0, 1, 240, 0)]


def test_on_the_dairy_gate_earns_at_least_what_the_untuned_rule_does(monkeypatch):
    monkeypatch.setattr("restime_baselines.rules.trials._MOST_REPLICATIONS", 10)
    gate = make_policy("gate", DAIRY)
    untuned = form_of(DAIRY).policy("untuned", (16, 99), UNTUNED)
    result = compare(DAIRY, {"untuned": untuned, "gate": gate}, 128)
    assert result["untuned"].scrap_rate.mean == pytest.approx(4.3, abs=1.2)
    assert result.difference("gate").mean > 0 and gate.pause_clauses


def test_the_words_and_the_table_of_a_pause_clause_and_a_restart_level(tmp_path):
    line = DAIRY.replace(pauses=DAIRY.pauses[1:])
    rule = form_of(line).policy("gate", (16, 99), UNTUNED[1:], {0: 5})
    assert rule.in_words() == [
        "Stop Filler while 16 or more parts are waiting for Sealer.",
        "Stop Filler from 4 minutes before Sealer's changeover until it ends.",
        "Once this rule has stopped Filler, keep it stopped until 5 or fewer parts are waiting for "
        "Sealer.",
    ]
    header, rows = lookup_table(rule)
    rows = list(rows)
    assert [row[2:] for row in rows] == [[16, "", "", "", 5], [0, "Sealer", "", "240", 5]]
    write_csv(tmp_path / "rule.csv", header, rows)
    assert len(header) == 7 and is_lookup_table(tmp_path / "rule.csv")
    assert "240 s before" in decision_map(rule).axes[0].get_yticklabels()[1].get_text()


def random_rule(line, draw):
    form, clauses, limits = form_of(line), [], range(len(line.limits))
    for limit in limits:
        first = draw.randrange(line.stations)
        clauses.append(Clause(limit, first, 1, draw.randint(0, 3)))
        for station in pauses.worth_watching(line, range(first, line.stations)):
            notice = draw.choice(pauses.notices(line, limit))
            clauses.append(PauseClause(limit, station, notice, draw.choice((0, 0, 1, 3))))
    caps = tuple(draw.randint(4, 12) for _ in limits)
    return form.policy("random", caps, clauses, {k: draw.randint(0, 3) for k in limits[::2]})


def test_a_floor_that_follows_the_words_does_just_what_the_clauses_do():
    met, said = collections.Counter(), ""
    for seed in range(24):
        line, draw = random_real(seed), random.Random(seed)
        named = [pause._replace(name=draw.choice(("break", "cleaning"))) for pause in line.pauses]
        line = line.replace(pauses=named)
        if not line.limits:
            continue
        rule = random_rule(line, draw)

        def caps(down, rule=rule):
            holding = [c for c in rule.clauses if down[c.station] >= c.down]
            return [min(c.cap for c in holding if c.limit == k) for k in range(len(rule.caps))]

        told = Floor(line, rule.in_words(), seed).run(2400)
        meant = PlainTimed(line, Luck(line, seed), caps, rule.pause_clauses, rule.restarts)
        meant.run(2400)
        for name in ("entered", "produced", "scrapped", "late", "holds", "lead_time"):
            assert getattr(told, name) == getattr(meant, name), (seed, name)
        met, said = met + meant.met, f"{said} {rule}"
    assert met["pause seen coming"] and met["awaits its restart"] and met["cap lifted to run out"]
    assert all(words in said for words in ("line closes", "sentences above", " or cleaning"))


def test_workload_counts_the_time_on_a_belt():
    line = TimedLine([4, 5, 10], 200, transit=[None, 600, None], windows=[(1, 3, 700)])
    first = TimedLine([4, 10], 200, transit=[600, None], max_residence=100)
    for belted in (line, first):
        result = evaluate(belted, workload(belted), 2)
        assert result.production_rate.mean == pytest.approx(360, rel=0.02)
        assert result.scrap_rate.mean == 0
    assert "are in S1 or waiting for S2" in str(workload(first))


def test_workload_empties_a_buffer_before_a_long_pause_only():
    def line(length):
        pause = {"every": "2 h", "length": length, "stations": [2]}
        return TimedLine([5, 10], 100, max_residence="5 min", pauses=[pause], interval=1)

    long, short = line("20 min"), line("1 min")
    result = compare(long, {name: make_policy(name, long) for name in ("none", "workload")}, 2)
    assert result["workload"].scrap_rate.mean < 1 < 100 < result["none"].scrap_rate.mean
    assert result["workload"].production_rate.mean > 0.97 * 300
    assert not make_policy("workload", short).pause_clauses


def test_a_rule_that_would_miss_a_demand_which_the_line_meets_is_not_offered():
    line = TimedLine([9, 9], 30, process_cv=1, max_residence="4 min", arrivals=12, scrap_weight=1e5)
    tight = make_policy("kanban", line, caps=1)
    result = compare(line, {"tight": tight, "gate": make_policy("gate", line)}, 16)
    assert result["tight"].production_rate.mean < 270
    assert result["gate"].production_rate.mean > 294


def test_a_fast_line_with_shifts_gets_fewer_and_at_most_so_long_trials():
    day = TimedLine([0.1, 0.1], 9, hours="6-22")
    assert trials.fewest_replications(DAIRY) == 16 > trials.fewest_replications(day) >= 4
    odd = day.replace(pauses=[{"every": "7 h", "length": "9 min"}])
    assert trials.first_lengths(odd).measured < 3 * 16 * 3600e6 + 1
