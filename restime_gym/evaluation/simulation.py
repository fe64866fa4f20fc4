"""Estimating a policy's long-run performance by simulation."""

import contextlib
import inspect
import threading
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from restime_gym.catalog import DISPATCH_ID, Target, line_in
from restime_gym.errors import ResultWarning, refuse_unknown
from restime_gym.evaluation.lengths import Lengths
from restime_gym.interface.batch import choose_backend
from restime_gym.interface.measures import Evaluation
from restime_gym.interface.model import Model, model_of
from restime_gym.policies.asking import owner_of
from restime_gym.policies.base import AnyPolicy, PolicyLike
from restime_gym.policies.choosing import DEFAULT_RULE, model_for
from restime_gym.policies.driver import Driver, check_policy, runs_compiled
from restime_gym.policies.environment import AnyEnv, Environment
from restime_gym.support import checks, draws
from restime_gym.support.blas import one_blas_thread
from restime_gym.support.workers import Progress, cores, in_threads, split

_UNCOMPILED = 8  # about how much slower a policy is that must be asked in each step


def evaluate(
    line: Target | AnyEnv,
    policy: PolicyLike,
    replications: int | None = None,
    cycles: int | str | None = None,
    warmup: int | str | None = None,
    seed: int = 0,
    *,
    trace: bool = False,
    log: bool = False,
    start: Mapping[str, Any] | None = None,
    backend: str = "auto",
    lines: Any = None,
    progress: Progress | None = None,
    **unknown: object,
) -> Evaluation:
    """Estimate a policy's long-run performance by simulation, with 95 % confidence intervals.

    Each replication runs for `warmup` + `cycles`, and the last `cycles` are measured. A length that
    is left out follows from how slow the line is, and grows until the run has settled. If it has
    not, the result says so, and there is a `ResultWarning` unless `trace` is on. A fab whose
    orders end soon is a finite set of jobs, which is measured whole unless a length is given.

    With one `seed`, every policy meets the same failures (common random numbers). Different seeds
    are independent of each other and of the seeds of any environment.

    Args:
        line: a line, its `to_dict()`, a registered id, a line file, or an environment of any kind.
            An environment's wrappers are applied to your own policies, or else refused.
        policy: an object with `predict`, a function or torch module from a batch of observations
            to actions, or a dict with one of those for each PettingZoo agent. Tables and rules run
            compiled on all cores; any other is asked for a batch of actions in each cycle.
        replications: the number of independent runs, at least 2; by default 256, or 16 of a
            fab. On a set or a list of random
            lines it is rounded up to whole passes through them, and to at least four.
        cycles: the length that is measured; chosen if None. On a timed line it is a time such as
            "100 h", and a number counts steps.
        warmup: the length that is left out first, in the same form; chosen if None.
        seed: the seed of the random numbers.
        trace: also estimate each measure in each cycle. Only this takes memory per cycle.
        log: on a fab, also keep each step of each lot in the result's `log`.
        start: the options of `reset`, to start from a given state.
        backend: `"numpy"`, `"numba"`, or `"auto"` for Numba where it imports.
        lines: for `RandomLine-v0`, a set's name or a list of lines, which are scored equally.
            Without it, each replication draws a new line. The result's `lines` says which.
        progress: called now and then with the share of the work that is done.
        **unknown: refused, with the nearest known keyword as a hint.

    Returns:
        The estimates, per cycle, or on a timed line or a fab per hour.

    Raises:
        InputError: if an argument is invalid, the policy does not fit the line, or the run is too
            large.
    """
    simulation = Simulation.checked(
        line,
        replications,
        seed,
        trace=trace,
        start=start,
        backend=backend,
        lines=lines,
        log=log,
        **unknown,
    )
    return simulation.evaluate([policy], cycles, warmup, progress)[0]


@dataclass(frozen=True)
class Simulation:
    """Replications of one line, with common random numbers for every policy."""

    model: Model
    replications: int
    first_seed: int
    trace: bool
    start: Any
    backend: str
    env: Environment | None = None
    log: bool = False
    dispatch: Mapping[str, Any] | None = None  # as `Environment` has it

    @classmethod
    def checked(
        cls,
        line: Target | AnyEnv,
        replications: int | None,
        seed: int,
        *,
        trace: bool = False,
        log: bool = False,
        start: Mapping[str, Any] | None = None,
        backend: str = "auto",
        lines: Any = None,
        **unknown: object,
    ) -> Self:
        """The simulation that these arguments of `evaluate` describe, if they are valid."""
        _line, _policy, *keywords, _unknown = inspect.signature(evaluate).parameters
        refuse_unknown(unknown, keywords)
        env = Environment.of(line)
        dispatch = env.dispatch if env else None
        if isinstance(line, str) and line.removeprefix("restime_gym:") == DISPATCH_ID:
            dispatch = {"rule": DEFAULT_RULE}
        line = line_in(line)
        model = model_of(line if lines is None else line.replace(lines=lines))
        if replications is None:
            replications = model.replications
        return cls(
            model,
            checks.whole("replications", replications, 2),
            draws.spaced_seed(seed, "evaluate"),
            checks.flag("trace", trace),
            model.start_state(start),
            choose_backend(backend),
            env,
            checks.flag("log", log),
            dispatch,
        )

    def evaluate(
        self,
        policies: Sequence[PolicyLike],
        cycles: object,
        warmup: object,
        progress: Progress | None = None,
    ) -> list[Evaluation]:
        """`measure`, with a warning if a run has not settled."""
        results, lengths = self.measure(policies, cycles, warmup, progress)
        if not self.trace and not all(result.settled for result in results):
            warnings.warn(lengths.unsettled_note(self.model), ResultWarning, stacklevel=3)
        return results

    def measure(
        self,
        policies: Sequence[PolicyLike],
        cycles: object,
        warmup: object,
        progress: Progress | None = None,
    ) -> tuple[list[Evaluation], Lengths]:
        """Each policy's evaluation, and the lengths that all share. Doubts are in their notes."""
        if cycles is None and warmup is None and (finite := self.model.as_finite()):
            whole = Lengths(finite[1], 0, is_whole=True)
            return replace(self, model=finite[0]).settle(policies, whole, progress)
        compiled = all(runs_compiled(policy, self.backend) for policy in policies)
        lengths = Lengths.choose(
            self.model, cycles, warmup, self.model.run_work / (1 if compiled else _UNCOMPILED)
        )
        lengths.check_period(self.model, self.replications)
        model, runs = self.model.for_scoring(self.replications, self.start)
        scoring = replace(self, model=model, replications=runs)
        return scoring.settle(policies, lengths, progress)

    def settle(
        self, policies: Sequence[PolicyLike], lengths: Lengths, progress: Progress | None = None
    ) -> tuple[list[Evaluation], Lengths]:
        """Start over with longer runs until all have settled, or may grow no more."""
        total = lengths.warmup + lengths.measured
        self.model.check_run(self.replications, total, lengths.measured if self.trace else 0)
        runs = [self._for_policy(policy) for policy in policies]
        doubts = [
            check_policy(policy, self.model.line, run.env, run.model)
            for policy, run in zip(policies, runs, strict=True)
        ]
        results: list[Evaluation] = []

        def report(share: float) -> None:
            if progress:
                progress((len(results) + share) / len(policies))

        for policy, run, notes in zip(policies, runs, doubts, strict=True):
            result = run._run(policy, lengths, report)
            results.append(replace(result, notes=(*notes, *result.notes)))
            if results[-1].settled:
                continue
            longer = lengths.longer(self.model, self.replications)
            if longer:
                return self.settle(policies, longer, progress)
        return results, lengths

    def _for_policy(self, policy: PolicyLike) -> Self:
        """On a fab, an agent that chooses lots and one that sets levers meet other models."""
        model = model_for(owner_of(policy), self.model, self.dispatch)
        is_foreign = self.dispatch and model is self.model
        return replace(self, model=model, env=None if is_foreign else self.env)

    def _run(self, policy: PolicyLike, lengths: Lengths, progress: Progress) -> Evaluation:
        model, count, marks = self.model, self.replications, lengths.marks
        tally = model.tally(count, lengths.measured if self.trace else 0, self.backend)
        log = model.log(count, self.start) if self.log else None
        early = model.tally(count, 0, self.backend)
        sums = np.zeros((len(marks) - 1, *early.levels(slice(None)).shape))
        lock, abort = threading.Lock(), threading.Event()
        done = 0

        def run(which: slice) -> None:
            nonlocal done
            batch = model.batch(which.stop - which.start, self.backend)
            batch.begin(self.first_seed + which.start, self.start)
            driver, now = Driver(batch, policy, self.env, model), -lengths.warmup
            for stage, mark in enumerate(marks):
                counting = tally if stage > 1 else early
                if log and stage == 2:
                    log.begin(batch)
                while now < mark and not (abort.is_set() or batch.has_ended):
                    length = min(batch.stride, mark - now)
                    record = driver.run(length)
                    if stage:
                        counting.add(which, *record)
                    if self.trace and now >= 0:
                        tally.add_to_trace(now, *record)
                    now += length
                    with lock:
                        done += length * batch.size
                        progress(done / (count * (lengths.warmup + lengths.measured)))
                if stage:
                    sums[stage - 1, :, which] = counting.levels(which)
            if log:
                log.end(batch, which)

        widest = max(1, 2**23 // model.cost)
        if runs_compiled(policy, self.backend):
            # Whole vector registers, and few enough lines to stay in the cache.
            share = -(-count // (model.together * cores())) * model.together
            in_threads(run, split(count, min(share, 512, widest)), abort.set)
        else:
            # Our networks are small, and BLAS threads slow them tenfold if a core is busy.
            with one_blas_thread() if isinstance(policy, AnyPolicy) else contextlib.nullcontext():
                for which in split(count, min(4096, widest)):
                    run(which)
        settled = lengths.is_whole or lengths.has_settled(model, model.without_line_effects(sums))
        result = tally.result(lengths.measured)
        result = log.added_to(result) if log else result
        notes = policy.settings.get("notes", ()) if isinstance(policy, AnyPolicy) else ()
        notes = (*notes, *result.notes, *lengths.rounding_notes(model))
        if not settled:
            notes = (*notes, lengths.unsettled_note(model))
        return replace(
            result,
            cycles=result.cycles or model.show_length(lengths.measured),
            warmup=model.show_length(lengths.warmup),
            settled=settled,
            notes=tuple(notes),
            lines=model.scored_lines(count, self.start),
        )
