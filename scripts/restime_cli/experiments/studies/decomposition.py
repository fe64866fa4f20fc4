"""Decomposition control (Wang and Ju, 2021).

Table 1 on random lines of eq. 39, and the convergence of section 4.7 on the nine-machine lines.
The paper's lead of decomposition over RL, 0.06 to 0.10, does not reproduce: our linear-rl, which
shares failures between runs and keeps its best round, does far better than the paper's.
"""

from collections.abc import Iterator

from matplotlib.figure import Figure

from restime_baselines import make_policy
from restime_baselines.export import charts
from restime_cli.experiments.findings import Finding
from restime_cli.experiments.studies import common
from restime_cli.experiments.studies.common import Found, Groups, Pictures, column, policy_jobs
from restime_gym.catalog import DEFAULT_ID
from restime_gym.support import plotting

# By machines: the reward with no control, decomposition, and linear RL.
_TABLE = {5: (0.525, 0.648, 0.588), 7: (0.464, 0.608, 0.506), 9: (0.403, 0.563), 11: (0.385, 0.543)}
_POLICIES = ("none", "decomposition", "linear-rl")


def jobs(quick: bool) -> Groups:
    """The jobs by group; fewer if `quick`."""
    return {
        (machines, name): policy_jobs("decomposition", machines, common.line_count(quick), name)
        for machines, published in _TABLE.items()
        for name in _POLICIES[: len(published)]
    }


def findings(found: Found) -> Iterator[Finding]:
    """Our figures beside the published ones."""
    for machines, published in _TABLE.items():
        none, ours = column(found[machines, "none"]), column(found[machines, "decomposition"])
        gain = published[1] - published[0]
        yield Finding.mean(f"{machines} machines, no control", none, published[0])
        yield Finding.mean(
            f"{machines} machines, gain by decomposition", ours - none, gain, form="+.4f"
        )
        if len(published) > 2:  # the paper ran linear RL on the shorter lines only
            reward = published[2]
            linear = column(found[machines, "linear-rl"])
            yield Finding.mean(f"{machines} machines, linear-rl", linear, reward, better=1)
            figure = f"{machines} machines, lead of decomposition over linear-rl"
            yield Finding.mean(figure, ours - linear, published[1] - reward, form="+.4f")
    for name, share in (("starvation", 0.9995), ("blockage", 1.0)):
        last = [result["history"][:8][-1] for result in found[9, "decomposition"]]
        settled = column(last, f"{name}_distance") < 1e-3
        figure = f"9 machines, lines whose {name} settles by iteration 8"
        yield Finding.exact(figure, settled.mean(), share, 1 / len(last), form=".2%")


def pictures(found: Found) -> Pictures:
    """The report's charts."""
    gains = {
        f"{machines} machines": {
            name: column(found[machines, name]) - column(found[machines, "none"])
            for name in _POLICIES[1 : len(published)]
        }
        for machines, published in _TABLE.items()
    }
    chart = common.histograms(gains, "gain in reward")
    yield "gains", "Gains over no control (Figures 13 and 14).", chart
    policy = make_policy("decomposition", DEFAULT_ID)
    history = policy.settings["history"]
    yield "convergence", "Convergence on the line of eq. 34.", _convergence(history)
    yield "policy", "The policy on the line of eq. 34.", charts.policy_map(policy)


@plotting.styled
def _convergence(history: list[dict[str, float]]) -> Figure:
    figure, iterations = Figure((10, 2.6)), range(1, len(history) + 1)
    names = ("reward", "production_rate", "consumption_rate", "scrap_rate")
    for axes, name in zip(figure.subplots(1, 4), names, strict=True):
        axes.plot(iterations, column(history, name), "o-")
        axes.set(xlabel="iteration", title=name.replace("_", " "), xticks=iterations)
    return figure
