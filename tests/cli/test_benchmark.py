import csv
import json
import os
import re
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
from scipy import stats

from reference import EXACT, ROOT
from restime_baselines import make_policy
from restime_cli.experiments.findings import Finding
from restime_cli.experiments.scores import interquartile_mean
from restime_gym import compare, evaluate

SMALL = "ResidenceLineSmall-v0"
SHORT = ("--replications", 16, "--cycles", 300)
GATED = ("benchmark", SMALL, "--policies", "none,trial_policies:gated", "--seeds", 3, *SHORT)


def results(folder):
    """The rows of the CSV, without the times."""
    with Path(folder, "results.csv").open(encoding="utf-8-sig", newline="") as file:
        return [
            {k: v for k, v in row.items() if "seconds" not in k} for row in csv.DictReader(file)
        ]


def wait_for(condition):
    deadline = time.monotonic() + 200
    while not (found := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)
    return found


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.fixture
def start(restime, tmp_path, monkeypatch):
    """Starts Python modules in the test's folder, and ends them afterwards."""
    monkeypatch.setenv("RESTIME_TRIAL", str(tmp_path))
    monkeypatch.setenv("PYTHONPATH", str(ROOT / "tests"), prepend=os.pathsep)
    started = []

    def run(*arguments):
        started.append(subprocess.Popen([sys.executable, "-m", *map(str, arguments)]))
        return started[-1]

    yield run
    for process in started:
        process.kill()
        process.wait()


def waiting_worker():
    return psutil.Process(int(wait_for(lambda: list(Path().glob("waiting.*")))[0].suffix[1:]))


def test_the_csv_and_the_report(restime):
    arguments = ("benchmark", SMALL, "--family", "C2", "--lines", 2, "--seeds", "3,4", *SHORT)
    arguments += ("--policies", "none,decomposition,kanban")
    summary = json.loads(restime(*arguments, "--out", "two", "--workers", 2, "--json").stdout)[
        "summary"
    ]
    restime(*arguments, "--out", "one", "--workers", 1)
    rows = results("two")
    assert rows == results("one") and len(rows) == 3 * 3 * 2
    assert [row["status"] for row in rows].count("skipped") == 4
    assert {row["line"]: row["baseline"] for row in rows} == {
        SMALL: "decomposition",
        "C2-1": "none",
        "C2-2": "none",
    }
    direct = compare(
        SMALL, {n: make_policy(n, SMALL) for n in ("decomposition", "none")}, 16, 300, seed=3
    )
    assert float(rows[0]["gain"]) == direct.difference("none").mean
    assert float(rows[0]["gap"]) == pytest.approx(
        EXACT["small"].optimum - direct["none"].reward.mean, abs=1e-5
    )
    assert summary[0]["losses"] == 1 and summary[0]["ties"] == 2
    page = Path("two/report.html").read_text("utf-8")
    assert page.count('<img src="data:') == 4 and not re.search(r"https?:|<script|<link", page)
    assert "differs in cycles" in restime(*arguments, "--out", "two", "--cycles", 9, code=1).stderr


def test_failing_jobs_are_reported_while_the_rest_go_on(restime, start):
    policies = "trial_policies:raising,trial_policies:dying,none"
    result = restime(
        "benchmark", SMALL, "--policies", policies, "--workers", 1, "--out", "b", *SHORT, code=1
    )
    assert "2 of the jobs failed" in result.stderr
    notes = [(row["status"], row["note"]) for row in results("b")]
    assert notes == [
        ("failed", "RuntimeError: <no policy>"),
        ("failed", "Its process died with code 3."),
        ("ok", ""),
    ]
    assert "&lt;no policy&gt;" in Path("b/report.html").read_text("utf-8")


def test_a_killed_run_resumes_without_loss_or_repetition(restime, start):
    run = start("restime_cli", *GATED, "--out", "b", "--workers", 1)
    worker = waiting_worker()
    run.kill()
    wait_for(lambda: is_gone(worker))
    Path("open").touch()
    assert "4 of 7 jobs are done" in restime(*GATED, "--out", "b", "--workers", 1).stderr
    assert Path("starts").read_text().split() == ["0", "1", "1", "2"]
    assert [row["status"] for row in results("b")] == ["ok"] * 6


def start_cluster(start, workers, threads):
    local = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    start(
        "distributed.cli.dask_scheduler", *local, "--port", 0, "--scheduler-file", "scheduler.json"
    )
    found = wait_for(
        lambda: re.search(
            r"tcp://[\d.:]+(?=\")", "".join(p.read_text() for p in Path().glob("scheduler.json"))
        )
    )
    for _ in range(workers):
        start(
            "distributed.cli.dask_worker",
            found[0],
            *local,
            "--no-nanny",
            "--nthreads",
            threads,
            "--local-directory",
            "dask",
        )
    return found[0]


def test_a_cluster_that_loses_a_worker_gives_the_local_results(restime, start):
    address = start_cluster(start, workers=2, threads=1)
    run = start("restime_cli", *GATED, "--out", "cluster", "--scheduler", address)
    waiting_worker().kill()
    Path("open").touch()
    assert run.wait(200) == 0
    assert Path("starts").read_text().split().count("1") == 2
    restime(*GATED, "--out", "local", "--workers", 1)
    assert results("cluster") == results("local")

    evolve = ("train", "FabSmall-v0", "--algo", "es", "--steps", 1, "--set", "n_envs=2")
    evolve += ("--replications", 2, "--cycles", "9d", "--warmup", "1d", "--json")
    here, there = restime(*evolve), restime(*evolve, "--out", "es", "--scheduler", address)
    assert json.loads(here.stdout)["rewards"] == json.loads(there.stdout)["rewards"]


@pytest.fixture
def rule(restime, tmp_path, monkeypatch):
    """Writes the policy `my_rule:make`, whose cap is in a module that it imports late."""
    monkeypatch.syspath_prepend(tmp_path)
    Path("my_rule.py").write_text(
        "from restime_baselines import make_policy\n"
        "def make(line):\n"
        "    from my_cap import CAP\n"
        "    return make_policy('kanban', line, caps=CAP)\n"
    )
    # Python takes a file of the same size and second for the one that it has compiled.
    yield lambda cap: Path("my_cap.py").write_text(f"CAP = {cap}" + " " * cap)
    sys.modules.pop("my_rule", None)


MINE = ("benchmark", "GeometricLineSmall-v0", "--policies", "none,my_rule:make", *SHORT)


def test_a_living_cluster_never_scores_stale_code(restime, start, rule):
    import distributed

    address = start_cluster(start, workers=1, threads=2)
    command = (*MINE, "--scheduler", address, "--out", "b")
    rule(1)
    restime(*command)
    first = results("b")
    rule(4)
    said = restime(*command, code=1).stderr
    assert "still runs the module my_cap as it was" in said and "restart" in said
    with distributed.Client(address, set_as_default=False) as client:
        client.upload_file("my_cap.py")
    said = restime(*command).stderr
    assert "code has changed, so 1 of" in said and "2 of 3 jobs are done" in said
    assert "one job at a time" in said
    line = "GeometricLineSmall-v0"
    direct = evaluate(line, make_policy("kanban", line, caps=4), 16, 300)
    assert float(results("b")[1]["reward"]) == direct.reward.mean != float(first[1]["reward"])
    rule(1)
    assert "3 of 3 jobs are done" in restime(*command).stderr and results("b") == first


def test_the_interquartile_mean_and_its_interval():
    values = np.random.default_rng(0).normal(size=(40, 3))
    found = interquartile_mean(values.tolist())
    assert found["mean"] == pytest.approx(stats.trim_mean(values.ravel(), 0.25))
    assert found["low"] < 0 < found["high"] < found["low"] + 0.8


def test_verdicts():
    samples = np.tile([0.4, 0.6], 100)  # with the paper's, a standard error of 0.01
    verdicts = [
        Finding.mean("", samples, published, better=1).verdict for published in (0.46, 0.48, 0.54)
    ]
    assert verdicts == ["better", "reproduced", "NOT reproduced"]


def test_reproduce_reports_the_row_that_does_not_reproduce(restime):
    printed = restime(
        "reproduce", "--quick", "--only", "helpers", "--workers", 1, "--out", "r"
    ).stdout
    failed = [row["figure"] for row in results("r") if row["verdict"] != "reproduced"]
    assert failed == [f"{n} machines, helper-mdp over downstream-first" for n in (3, 4)]
    assert printed.count("NOT reproduced") == 2 and len(list(Path("r/figures").iterdir())) == 2
