"""`analyze`: a line's performance with no control, by the best method that the line allows."""

import contextlib
import warnings
from dataclasses import replace

from restime_baselines.analysis import checked
from restime_baselines.analysis.aggregation import COUPLINGS, Aggregation
from restime_baselines.analysis.measures import Analysis, Measures, figures
from restime_baselines.exact import chain
from restime_baselines.markov.buffer_model import Floats, state_count
from restime_baselines.markov.pair import MAX_BUFFER_STATES
from restime_gym.catalog import Target, as_cycle_line
from restime_gym.cycles.line import Line
from restime_gym.errors import InputError, ResultWarning, TooLargeError, refuse_unknown
from restime_gym.support import checks
from restime_gym.support.workers import Progress

__all__ = ["Analysis", "Measures", "analyze", "approximate"]

METHODS = ("auto", "exact", "aggregation", "simulation")
MAX_STATES = 100_000
QUICK_MOVES = 2_000_000  # of an exact chain that takes about a second
_QUICK_BUFFER_STATES = 220  # past this the aggregation can take minutes, and a simulation seconds
_MOST_TRANSIENT_WORK = 10**9  # states times cycles
_CURE = "Simulate it instead, with restime_gym.evaluate or `restime compare`."
_UNCHECKED = ("These figures are an approximation, and were not checked.",)


def analyze(
    line: Target,
    cycles: int | None = None,
    *,
    method: str = "auto",
    coupling: str = "markov",
    up_at_first: bool = False,
    progress: Progress | None = None,
) -> Analysis:
    """The performance with no control of a line whose limits each cover one buffer.

    The result names the method that made it. Each of its `notes` is also a `ResultWarning`.

    Args:
        line: a `Line`, its `to_dict()`, a registered id or a line file.
        cycles: also follow this many cycles from an empty line.
        method: `auto` solves the `exact` chain of a small line. On others it checks the
            dissertation's `aggregation` against a `simulation`, whose figures it gives if the check
            fails or the buffers are large. A method that is named is kept, with a warning if it
            fails the check.
        coupling: `independent` asks for the aggregation as in the dissertation. `markov` also
            passes on that starvation and blockage come in spells, and is more accurate.
        up_at_first: whether every machine is up in cycle 1, as in the dissertation. Otherwise they
            were up in the cycle before, as in the environments.
        progress: called now and then with the share of the work that is done.

    Returns:
        The long-run measures, and with `cycles` the transient ones.

    Raises:
        InputError: if the line has helpers or a window over several buffers, or is too large for
            the method that is named.
    """
    result = analyze_quietly(
        line, cycles, method=method, coupling=coupling, up_at_first=up_at_first, progress=progress
    )
    for note in result.notes:
        warnings.warn(note, ResultWarning, stacklevel=2)
    return result


def analyze_quietly(
    line: Target,
    cycles: int | None = None,
    *,
    method: str = "auto",
    coupling: str = "markov",
    up_at_first: bool = False,
    progress: Progress | None = None,
) -> Analysis:
    """`analyze`, for a caller that passes the notes on itself."""
    line = as_cycle_line(line, "The analysis")
    method = checked_method(line, method, coupling)
    if cycles is not None:
        cycles = checks.whole("cycles", cycles, 1, _MOST_TRANSIENT_WORK // 1000)
        up_at_first = checks.flag("up_at_first", up_at_first)
    # Under `auto`, a line that is too large for one method goes on to the next.
    attempt = contextlib.suppress(TooLargeError) if method == "auto" else contextlib.nullcontext()
    quick = chain.fits(line, QUICK_MOVES)
    if method == "exact" or (method == "auto" and quick):
        with attempt:
            return _exact(line, cycles, up_at_first, progress)
    given, keep = None, method == "aggregation"
    if keep or (method == "auto" and aggregates_quickly(line)):
        with attempt:
            given = approximate(
                line, cycles, coupling=coupling, up_at_first=up_at_first, progress=progress
            )
    result = checked.steady(line, given, keep, progress)
    if cycles is None:
        return result
    course = given.transient if given else None
    course = checked.transient(line, course, keep, cycles, up_at_first, progress)
    return replace(result, transient=course, notes=result.notes + course.notes)


def _exact(line: Line, cycles: int | None, up: bool, progress: Progress | None) -> Analysis:
    whole, course = chain.Chain(line), None
    steady = figures(line, whole.steady())
    if cycles is not None:
        by_cycle = whole.transient(cycles, up, progress)
        course = Measures[Floats](**figures(line, by_cycle), method="exact")
    return Analysis(**steady, iterations=0, converged=True, transient=course, method="exact")


def approximate(
    line: Target,
    cycles: int | None = None,
    *,
    coupling: str = "markov",
    up_at_first: bool = False,
    progress: Progress | None = None,
) -> Analysis:
    """The dissertation's aggregation alone: an approximation, with no check by simulation.

    Args:
        line: a `Line`, its `to_dict()`, a registered id or a line file.
        cycles: also follow this many cycles from an empty line.
        coupling: `markov` or `independent`, as for `analyze`.
        up_at_first: whether every machine is up in cycle 1, as for `analyze`.
        progress: called now and then with the share of the work that is done.

    Returns:
        The approximate measures, with a note that they were not checked.

    Raises:
        InputError: if the line has helpers or a window over several buffers, or is too large.
    """
    line = as_cycle_line(line, "The analysis")
    refuse_unknown([coupling], COUPLINGS, "coupling")
    states, course = check_covered(line), None
    if cycles is not None:
        most = _MOST_TRANSIENT_WORK // max(states, 1000)
        if checks.whole("cycles", cycles, 1) > most:
            raise TooLargeError(f"cycles is {cycles:,}; on this line give at most {most:,}.")
        up = checks.flag("up_at_first", up_at_first)
        by_cycle = Aggregation(line, coupling).transient(int(cycles), up, progress)
        course = Measures[Floats](**figures(line, by_cycle), notes=_UNCHECKED)
    steady, rounds, converged = Aggregation(line, coupling).steady()
    return Analysis(
        **figures(line, steady),
        iterations=rounds,
        converged=converged,
        transient=course,
        notes=_UNCHECKED,
    )


def checked_method(line: Line, method: str, coupling: str) -> str:
    """The method that these keywords ask for, if the analysis covers the line."""
    refuse_unknown([method], METHODS, "method")
    refuse_unknown([coupling], COUPLINGS, "coupling")
    _check_features(line)
    if coupling == "markov":
        return method
    if method not in ("auto", "aggregation"):
        raise InputError(f"coupling is the aggregation's, and method is {method!r}; leave one out.")
    return "aggregation"


def aggregates_quickly(line: Line) -> bool:
    """Whether the buffers are small enough for the aggregation to be worth trying."""
    return max(state_count(line, b) for b in range(line.buffers)) <= _QUICK_BUFFER_STATES


def _check_features(line: Line) -> None:
    if line.windows or line.helpers:
        feature = "windows that span several buffers" if line.windows else "helpers"
        raise InputError(f"The analysis does not cover a line with {feature}. {_CURE}")


def check_covered(line: Line) -> int:
    """The states of all the buffer models, if the aggregation covers the line."""
    _check_features(line)
    sizes = [state_count(line, b) for b in range(line.buffers)]
    if max(sizes) > MAX_BUFFER_STATES or sum(sizes) > MAX_STATES:
        raise TooLargeError(
            f"This line's buffers have up to {max(sizes):,} states each and {sum(sizes):,} in all, "
            f"past the aggregation's limits of {MAX_BUFFER_STATES:,} and {MAX_STATES:,}. {_CURE}"
        )
    return sum(sizes)
