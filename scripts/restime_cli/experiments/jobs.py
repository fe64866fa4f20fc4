"""Jobs whose results are stored as they finish, so that a killed run resumes."""

import contextlib
import hashlib
import json
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import click

from restime_cli import console
from restime_cli.experiments.executors import Job, on_cluster, on_processes
from restime_gym import Line
from restime_gym.errors import InputError
from restime_gym.files.idle_when_stopped import other_stops
from restime_gym.support import storage
from restime_gym.support.workers import cores

EXPERIMENT_VERSION = 1
RESULT_VERSION = 1
Results = dict[str, Any]
Failures = dict[str, str]


def run_jobs(
    jobs: Sequence[Job],
    folder: Path,
    settings: Mapping[str, Any],
    workers: int | None = None,
    scheduler: str | None = None,
) -> tuple[Results, Failures]:
    """Every job's result, or why it failed, by key. A failed job is tried again on a resume."""
    _claim(folder, settings)
    paths = _result_paths(folder, jobs)
    results = {key: _read_result(path) for key, path in paths.items() if path.exists()}
    left = [job for job in jobs if job.key not in results]
    failures: Failures = {}
    if results:
        console.say(f"Resuming {folder}: {len(results):,} of {len(jobs):,} jobs are done.")
    if not left:
        return results, failures
    outcomes = on_cluster(left, scheduler) if scheduler else on_processes(left, workers or cores())
    with contextlib.closing(outcomes), console.progress_bar(f"{len(left):,} jobs") as progress:
        for done, (key, result, error) in enumerate(outcomes, start=1):
            if error:
                failures[key] = error
                print(f"Failed: {key}: {error}", file=sys.stderr)  # above the progress bar
            else:
                stamp = storage.stamp("result", RESULT_VERSION)
                storage.write_text(paths[key], json.dumps(stamp | {"job": key, "result": result}))
                results[key] = result
            progress(done / len(left))
    return results, failures


def finish(folder: Path, failures: Failures) -> None:
    """Say what was written, and fail the command if a job failed."""
    console.say(f"Wrote {folder / 'results.csv'} and {folder / 'report.html'}")
    if failures:
        raise click.ClickException(
            f"{len(failures)} of the jobs failed; the report says why. The same command tries "
            "them again."
        )


def _result_paths(folder: Path, jobs: Sequence[Job]) -> dict[str, Path]:
    """A result is filed under its job and the user's code behind it, so versions never mix."""
    stored = {path.stem for path in folder.glob("jobs/*.json")}
    ever_run = {stem.partition("-")[0] for stem in stored}
    paths, changed, unrecorded = {}, [], []
    for job in jobs:
        stem = plain = _short_digest(job.key)
        if job.modules and plain in stored:
            unrecorded.append(job.key)
        elif job.modules:
            stem += f"-{_short_digest(json.dumps(job.modules, sort_keys=True))}"
            if stem not in stored and plain in ever_run:
                changed.append(job.key)
        paths[job.key] = folder / "jobs" / f"{stem}.json"
    if changed:
        console.say(
            f"Note: a policy's code has changed, so {len(changed):,} of the finished jobs run "
            f"again ({changed[0]} is the first). Restoring the code brings their results back."
        )
    if unrecorded:
        console.say(
            f"Note: {len(unrecorded):,} of the results were stored with no record of the policy's "
            f"code ({unrecorded[0]} is the first). If it has changed since, give another --out."
        )
    return paths


def _short_digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:20]


def _read_result(path: Path) -> Any:
    try:
        return storage.read_json(path, "result", RESULT_VERSION)["result"]
    except (InputError, KeyError) as error:
        raise InputError(f"{error} To run that job again, delete {path}.") from None


def _claim(folder: Path, settings: Mapping[str, Any]) -> None:
    """Record the settings of a new experiment, or check that they are those of the old one."""
    path, given = folder / "settings.json", json.loads(json.dumps(settings))
    if not path.exists():
        if any((folder / name).exists() for name in ("jobs", "results.csv", "report.html")):
            raise InputError(f"{folder} holds results but no settings.json; give another --out.")
        storage.write_json(path, storage.stamp("experiment", EXPERIMENT_VERSION) | given)
        return
    stored = storage.read_json(path, "experiment", EXPERIMENT_VERSION)
    changed = [name for name in given if stored.get(name) != given[name]]
    if changed:
        cure = _other_stops(stored.get("lines"), given.get("lines"))
        cure = cure or f"To resume it, give the settings in {path}; or give another --out."
        raise InputError(
            f"{folder} holds an experiment that differs in {' and '.join(changed)}. {cure}"
        )


def _other_stops(stored: Any, given: Any) -> str:
    with contextlib.suppress(InputError, LookupError, TypeError):  # other lines altogether
        for name in given:
            if cure := other_stops(Line.from_dict(stored[name]), Line.from_dict(given[name])):
                return f"{cure} Or give another --out."
    return ""
