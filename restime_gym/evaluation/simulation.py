"""Estimating a policy's long-run performance by simulation."""

import threading
from collections.abc import Mapping
from typing import Any

from restime_gym.catalog import Target, as_line
from restime_gym.errors import refuse_unknown
from restime_gym.interface.batch import choose_backend
from restime_gym.interface.measures import Evaluation
from restime_gym.interface.model import model_of
from restime_gym.policies.base import Predictor
from restime_gym.policies.driver import Driver, check_policy, runs_compiled
from restime_gym.support import checks, draws
from restime_gym.support.workers import Progress, cores, in_threads, split

_KEYWORDS = ("replications", "cycles", "warmup", "seed", "trace", "start", "backend", "progress")


def evaluate(
    line: Target,
    policy: Predictor,
    replications: int = 256,
    cycles: int = 2000,
    warmup: int = 200,
    seed: int = 0,
    *,
    trace: bool = False,
    start: Mapping[str, Any] | None = None,
    backend: str = "auto",
    progress: Progress | None = None,
    **unknown: object,
) -> Evaluation:
    """Simulate `policy` for `warmup` + `cycles` cycles, and measure the last `cycles`.

    With one `seed`, every policy meets the same failures. Different seeds are independent of
    each other and of the seeds of any environment.

    Args:
        line: a `Line`, a registered id or a line file.
        policy: anything with Stable-Baselines3's `predict`. A table policy runs compiled on all
            cores; any other is asked for a batch of actions in each cycle.
        trace: also estimate each measure in each cycle. Only this takes memory per cycle.
        start: the options of `reset`, to start from a given state.
        progress: called now and then with the share of the work that is done.
    """
    refuse_unknown(unknown, _KEYWORDS)
    model = model_of(as_line(line))
    replications = checks.whole("replications", replications, 2)
    cycles, warmup = checks.whole("cycles", cycles, 1), checks.whole("warmup", warmup)
    model.check_run(replications, cycles + warmup, cycles * checks.flag("trace", trace))
    check_policy(policy, model.line)
    backend = choose_backend(backend)
    first_seed, first_state = draws.spaced_seed(seed, "evaluate"), model.start_state(start)
    tally = model.tally(replications, cycles * trace)
    lock, abort = threading.Lock(), threading.Event()
    done = 0

    def run(which: slice) -> None:
        nonlocal done
        batch = model.batch(which.stop - which.start, backend)
        batch.seed(draws.consecutive(first_seed + which.start, batch.size))
        batch.reset(start=first_state)
        driver = Driver(batch, policy)
        cycle = -warmup
        while cycle < cycles and not abort.is_set():
            count = min(batch.stride, -cycle if cycle < 0 else cycles - cycle)
            record = driver.run(count)
            if cycle >= 0:
                tally.add(which, *record)
                if trace:
                    tally.add_to_trace(cycle, *record)
            with lock:
                done += count * batch.size
                if progress:
                    progress(done / (replications * (cycles + warmup)))
            cycle += count

    widest = max(1, 2**23 // model.cost)
    if runs_compiled(policy, backend):
        # Whole vector registers, and few enough lines to stay in the cache.
        share = -(-replications // (32 * cores())) * 32
        in_threads(run, split(replications, min(share, 512, widest)), abort.set)
    else:
        for which in split(replications, min(4096, widest)):
            run(which)
    return tally.result(cycles)
