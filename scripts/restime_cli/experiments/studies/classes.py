"""Classes of residence limits (Wang and Ju).

Table I: the mean reward in cycles 101 to 300, on random lines of each class.
"""

from collections.abc import Iterator

from restime_cli.experiments.findings import Finding
from restime_cli.experiments.studies import common
from restime_cli.experiments.studies.common import Found, Groups, Pictures, column, policy_jobs

# The reward with no control, and with linear RL.
TABLE = {
    "C1": (0.2331, 0.3849),
    "C2": (0.2680, 0.5502),
    "C3": (0.2739, 0.5244),
    "C4": (0.2972, 0.5359),
}


def jobs(quick: bool) -> Groups:
    """The jobs by group; fewer if `quick`."""
    return {
        (family, name): policy_jobs(family, None, common.line_count(quick), name)
        for family in TABLE
        for name in ("none", "linear-rl")
    }


def findings(found: Found) -> Iterator[Finding]:
    """Our figures beside the published ones."""
    for family, (none, linear) in TABLE.items():
        yield Finding.mean(f"{family}, no control", column(found[family, "none"]), none)
        ours = column(found[family, "linear-rl"])
        yield Finding.mean(f"{family}, linear-rl", ours, linear, better=1)


def pictures(found: Found) -> Pictures:
    """The report's charts."""
    gains = {
        family: {"linear-rl": column(found[family, "linear-rl"]) - column(found[family, "none"])}
        for family in TABLE
    }
    yield "gains", "Gains over no control (Figure 3).", common.histograms(gains, "gain in reward")
