"""Whether MTBF counts working time or the clock. A line has one basis for all its stations."""

from collections.abc import Sequence

from restime_gym.support.questions import Question, QuestionError
from restime_gym.support.wording import first_few
from restime_plant.logs.fitting.machines import MachineFit

WORKING, CLOCK = BASES = ("working", "clock")


def choose_basis(
    log: object,
    machines: Sequence[MachineFit],
    asked: str | None,
    kept: Sequence[str] = (),
    kept_basis: str = CLOCK,
) -> tuple[str, str]:
    """The basis, and a note that says why.

    `kept` are the stations of a line that keep an MTBF of their own, which is on `kept_basis`.
    """
    lacking = [m.machine for m in machines if m.mtbf and not m.working_mtbf]
    if asked:
        return asked, _as_asked(asked, lacking, kept if kept_basis != asked else ())
    if lacking and kept and kept_basis == WORKING:
        text = (
            f"The line counts MTBF in working time, as for {_some(kept)}, but the log does not "
            f"show the waiting of {_some(lacking)}. One basis holds for all. If those seldom "
            "wait, it is working time, and if the others seldom do, the clock. Which is it?"
        )
        raise QuestionError(Question(log, text, "mtbf", WORKING, choices=BASES))
    if not any(m.working_mtbf for m in machines):
        why = "the log does not show when the machines are starved or blocked"
    elif lacking:
        why = f"one basis holds for all, and the log does not show the waiting of {_some(lacking)}"
    elif kept and kept_basis == CLOCK:
        why = (
            f"one basis holds for all, and the line's own MTBF of {_some(kept)} is on the clock. "
            "If that is in working time, give --mtbf working"
        )
    else:
        return WORKING, (
            "A line gets the MTBF in working time, since the log shows when each machine waits. "
            "If it holds only some of the starving and blocking, give --mtbf clock."
        )
    return CLOCK, f"A line gets the MTBF on the clock, since {why}."


def _as_asked(asked: str, lacking: Sequence[str], kept: Sequence[str]) -> str:
    if asked == CLOCK:
        said, wrong, effect = "on the clock", list(kept), "often"
    else:
        said, wrong, effect = "in working time", [*lacking, *kept], "seldom"
    note = f"A line gets the MTBF {said}, as asked."
    if wrong:
        note += f" These have no such figure, and fail too {effect} if they wait: {_some(wrong)}."
    return note


def _some(names: Sequence[str]) -> str:
    return first_few(names, 8)
