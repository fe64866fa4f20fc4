"""Where jobs run: local processes, or a Dask cluster."""

import contextlib
import functools
import importlib
import json
import multiprocessing
import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from multiprocessing.connection import wait
from typing import Any, NamedTuple

from restime_cli.experiments import guard, sources
from restime_gym.errors import InputError
from restime_gym.support.workers import cluster

# With one thread each, sums are added in one order, so results do not depend on the workers.
_ONE_THREAD = dict.fromkeys(
    ("RESTIME_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"
)


class Job(NamedTuple):
    """One call that a worker makes. Its result is stored under `key`."""

    key: str
    function: Callable[..., Any]  # returns plain JSON values
    arguments: tuple[Any, ...] = ()
    modules: guard.Digests | None = None  # the user's code that it runs
    files: guard.Digests | None = None  # and the files that it reads


Outcome = tuple[str, Any, str]  # the key, and the result or why there is none


def attempt(job: Job) -> Outcome:
    """Run a job. Whatever it raises becomes the reason that it has no result."""
    try:
        return job.key, json.loads(json.dumps(job.function(*job.arguments), allow_nan=False)), ""
    except (Exception, SystemExit) as error:
        return job.key, None, f"{type(error).__name__}: {error}"


def on_processes(jobs: Sequence[Job], workers: int) -> Generator[Outcome, None, None]:
    """A process that dies fails only the job that it held, which a shared pool cannot promise."""
    waiting = list(reversed(jobs))
    busy: dict[Any, tuple[Any, Job]] = {}
    idle: list[tuple[Any, Any]] = []
    try:
        while waiting or busy:
            while waiting and len(busy) < workers:
                pipe, process = idle.pop() if idle else _start()
                busy[pipe] = (process, waiting.pop())
                with contextlib.suppress(OSError):  # a dead process shows when it is read
                    pipe.send(busy[pipe][1])
            finished: list[Any] = wait(list(busy))
            for pipe in finished:
                process, job = busy.pop(pipe)
                try:
                    outcome, fault = pipe.recv()
                    idle.append((pipe, process))
                except (EOFError, OSError):
                    process.join()
                    died = f"Its process died with code {process.exitcode}."
                    outcome, fault = (job.key, None, died), ""
                yield _accepted(outcome, fault)
    finally:
        for process in [*(process for process, _ in busy.values()), *(p for _, p in idle)]:
            process.kill()
            process.join()


def _start() -> tuple[Any, Any]:
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_serve, args=(theirs,))
    with _as_workers_inherit():
        process.start()
    theirs.close()
    return ours, process


@contextlib.contextmanager
def _as_workers_inherit() -> Iterator[None]:
    """One thread, and deaf to Ctrl-C from the first moment: the parent alone handles that."""
    environment, main = dict(os.environ), threading.current_thread() is threading.main_thread()
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN) if main else None
    os.environ.update(_ONE_THREAD)
    try:
        yield
    finally:
        os.environ.clear()
        os.environ.update(environment)
        if main:
            signal.signal(signal.SIGINT, handler)


def _serve(pipe: Any) -> None:
    def end_with_parent() -> None:
        parent: Any = multiprocessing.parent_process()
        parent.join()
        os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()
    sys.stdout = sys.stderr  # what a user's policy prints must not get into the JSON
    with contextlib.suppress(EOFError, OSError):
        while True:
            job = pipe.recv()
            call = pickle.dumps(functools.partial(attempt, job))
            pipe.send(guard.run(call, {}, job.modules or {}, job.files or {}))


def on_cluster(jobs: Sequence[Job], address: str) -> Generator[Outcome, None, None]:
    """Dask gives the jobs of a worker that dies to another."""
    with cluster(address) as client:
        dask: Any = importlib.import_module("distributed")
        if max(client.nthreads().values(), default=0) > 1:
            print(
                "Note: a worker runs one job at a time, since its threads share random generators. "
                "For speed, start a worker for each core, with --nthreads 1.",
                file=sys.stderr,
            )
        ours = sources.package_code()
        futures = {
            client.submit(pickle.loads, _packed(job, ours), pure=False): job.key for job in jobs
        }
        for future in dask.as_completed(futures, loop=client.loop):
            try:
                outcome, fault = future.result()
            except Exception as error:  # such as a job that killed one worker after another
                outcome, fault = (futures[future], None, f"{type(error).__name__}: {error}"), ""
            future.release()  # or Dask would run it again if its worker died
            yield _accepted(outcome, fault)


class _Call(NamedTuple):
    """Makes the call when it is unpickled."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]

    def __reduce__(self) -> tuple[Any, ...]:
        return self.function, self.arguments


def _packed(job: Job, packages: guard.Digests) -> bytes:
    """A job with its guard, as bytes that only a worker opens: the scheduler needs none of ours."""
    cloudpickle = importlib.import_module("cloudpickle")
    call = cloudpickle.dumps(functools.partial(attempt, job))
    cloudpickle.register_pickle_by_value(guard)
    try:
        arguments = (call, packages, job.modules or {}, job.files or {})
        return bytes(cloudpickle.dumps(_Call(guard.run, arguments)))
    finally:
        cloudpickle.unregister_pickle_by_value(guard)


def _accepted(outcome: Outcome, fault: str) -> Outcome:
    if fault:
        raise InputError(f"{fault} The jobs that have finished are kept.")
    return outcome
