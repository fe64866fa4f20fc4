"""The benchmark's baseline and intervals, and the studies' findings, from made-up results."""

import collections
import csv

import numpy as np
import pytest
from scipy import stats

from restime_cli.experiments import benchmark_report
from restime_cli.experiments.benchmark_plan import MEASURES, Plan, job_key
from restime_cli.experiments.findings import Finding
from restime_cli.experiments.reproduction import STUDIES
from restime_cli.experiments.scores import Scores, interquartile_mean
from restime_cli.experiments.studies import geometric, helpers
from restime_gym.catalog import LINES

HELPED = "ResidenceHelpers-v0"


def scored(env_id, rewards, notes=()):
    """`rewards[policy]` has a row of replications for each seed."""
    results = {}
    for policy, by_seed in rewards.items():
        for seed, samples in enumerate(by_seed):
            result = {name: {"mean": np.mean(samples), "half_width": 0.0} for name in MEASURES}
            result |= {"rewards": list(samples), "build_seconds": 0, "decision_seconds": 0}
            results[job_key(env_id, policy, seed)] = result | {"notes": list(notes)}
    sizes = (len(samples), 500, 100)
    plan = Plan({env_id: LINES[env_id]}, list(rewards), list(range(len(by_seed))), sizes, None)
    return Scores(plan, results, {})


def levels(**rewards):
    return {name.replace("_", "-"): [np.full(16, level)] for name, level in rewards.items()}


@pytest.mark.parametrize(
    ("env_id", "rewards", "baseline"),
    [
        (HELPED, levels(none=0.72, upstream_first=0.66, downstream_first=0.74), "downstream-first"),
        (HELPED, levels(none=0.72, upstream_first=0.74, downstream_first=0.73), "upstream-first"),
        (HELPED, levels(upstream_first=0.66, none=0.72, kanban=0.73), "none"),
        ("ResidenceLine-v0", levels(none=0.5, decomposition=0.61, linear_rl=0.62), "linear-rl"),
        ("GeometricLine-v0", levels(linear_rl=0.32, none=0.31), "none"),
    ],
)
def test_the_baseline_is_the_strongest_of_no_control_and_the_papers(env_id, rewards, baseline):
    scores = scored(env_id, rewards)
    assert {row["baseline"] for row in scores.rows} == {baseline}
    assert next(entry for entry in scores.summary if entry["policy"] == "none")["wins"] == 0


def test_no_control_is_a_rival_even_if_it_was_not_asked_for():
    scores = scored(HELPED, levels(upstream_first=0.66, mine=0.69))
    assert scores.baselines[HELPED] == "none"
    assert [entry["wins"] for entry in scores.summary] == [0, 0]
    assert scores.cells[HELPED, "mine"].gain.mean == pytest.approx(0.69 - 0.7215, abs=0.015)
    assert scored(HELPED, levels(first=0.75, second=0.8)).baselines[HELPED] == "first"


def test_notes_reach_the_csv_and_the_report(tmp_path):
    benchmark_report.write(scored(HELPED, levels(none=0.7), ["It <fell>.", "Twice."]), tmp_path)
    (row,) = csv.DictReader((tmp_path / "results.csv").read_text("utf-8-sig").splitlines())
    assert (row["status"], row["note"]) == ("ok", "It <fell>. Twice.")
    assert "It &lt;fell&gt;. Twice." in (tmp_path / "report.html").read_text("utf-8")


def t_interval(values):
    return stats.sem(values) * stats.t.ppf(0.975, len(values) - 1)


@pytest.mark.parametrize("seeds", [1, 4])
def test_pooled_intervals_are_over_the_seeds_or_with_one_the_replications(seeds):
    random = np.random.default_rng(0)
    none = random.normal(0.5, 0.01, (seeds, 50))
    mine = none + random.normal(0.1, 0.05, (seeds, 1)) + random.normal(0, 0.001, none.shape)
    cell = scored(HELPED, {"none": none, "mine": mine}).cells[HELPED, "mine"]
    for found, values in ((cell.reward, mine), (cell.gain, mine - none)):
        assert found.half_width == pytest.approx(
            t_interval(values[0] if seeds == 1 else values.mean(axis=1))
        )


@pytest.mark.parametrize(("lines", "seeds"), [(200, 1), (200, 4), (1, 200)])
def test_the_bootstrap_interval_is_as_wide_as_the_spread_of_the_mean(lines, seeds):
    # 200 independent normal values: one for each line, shared by its seeds, or one for each seed.
    normal = stats.norm.ppf((np.arange(200) + 0.5) / 200)
    values = np.broadcast_to(normal.reshape(lines, -1), (lines, seeds))
    spread = stats.trim_mean(np.random.default_rng(0).normal(size=(4000, 200)), 0.25, axis=1).std()
    found = interquartile_mean(values.tolist())
    assert found["high"] - found["low"] == pytest.approx(2 * 1.96 * spread, rel=0.08)


def test_a_findings_interval():
    normal = stats.norm.ppf((np.arange(400) + 0.5) / 400)
    assert Finding.mean("", normal).half_width == pytest.approx(t_interval(normal))
    median = Finding.median("", normal.tolist(), None)
    assert median.half_width == pytest.approx(1.96 * np.sqrt(np.pi / 2 / 400), rel=0.08)


def made_up(study, seed):
    """A result for each job of a study, with a random number for every measure."""
    random = np.random.default_rng(seed)

    def result(group):
        if group == "example":
            return random.random(2).tolist()
        if group == "bayesian" or (isinstance(group, tuple) and group[1] == "gap"):
            return random.random()
        distances = collections.defaultdict(lambda: seed)
        return collections.defaultdict(random.random, history=[distances])

    return {group: [result(group) for _ in jobs] for group, jobs in study.jobs(True).items()}


@pytest.mark.parametrize("name", STUDIES)
def test_our_figures_come_from_our_runs_and_the_published_ones_do_not(name, monkeypatch):
    study = STUDIES[name]
    first = list(study.findings(made_up(study, 0)))
    # The lines whose figures are computed on the spot.
    monkeypatch.setattr(geometric, "_LEAN", geometric._LEAN.replace(max_residence=12))
    for line in ("_EXAMPLE", "_ABSENT"):
        monkeypatch.setattr(helpers, line, getattr(helpers, line).replace(capacity=4))
    pairs = zip(first, study.findings(made_up(study, 1)), strict=True)
    compared = [(one, other) for one, other in pairs if one.published is not None]
    assert compared and all(one.published == other.published for one, other in compared)
    assert [one.figure for one, other in compared if one.ours == other.ours] == []


def findings_of(name, found):
    return {finding.figure: finding for finding in STUDIES[name].findings(found)}


def test_a_lead_that_we_do_not_find_is_not_reproduced():
    found = made_up(STUDIES["decomposition"], 0)
    for k, (ours, rival) in enumerate(
        zip(found[7, "decomposition"], found[7, "linear-rl"], strict=True)
    ):
        rival["reward"] = ours["reward"] - 0.001 * k
    lead = findings_of("decomposition", found)["7 machines, lead of decomposition over linear-rl"]
    assert (lead.ours, lead.published) == pytest.approx((0.002, 0.102))
    assert lead.verdict == "NOT reproduced"


def test_one_broken_window_is_not_reproduced():
    found = made_up(STUDIES["assembly"], 0)
    for k, result in enumerate(found["1"] + found["2"]):
        result["broken after"] = int(k == 4)
    *_, broken = findings_of("assembly", found).values()
    assert (broken.ours, broken.verdict) == (1, "NOT reproduced")


def test_the_noise_floor_is_the_error_of_an_exact_analysis():
    # With one place in the buffer, the analysis's chain is exact.
    line = LINES["GeometricLineSmall-v0"].replace(capacity=1)
    floor, error = geometric._noise_floor(line, 0), geometric._two_machine_errors(line, 0)
    assert floor == pytest.approx(error, rel=0.2)
