"""The controllers by name: which lines each fits, and how to make and load one."""

import inspect
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from restime_baselines import per_line
from restime_baselines.assembly.dispatch import DispatchNetworkPolicy
from restime_baselines.exact import optimal
from restime_baselines.learned import generalist
from restime_baselines.learned.lookahead import policy as lookahead
from restime_baselines.papers import decomposition, helper_mdp, linear_rl, priority, two_machine
from restime_baselines.rules import gate, kanban, notes, timed_rules, uncontrolled
from restime_gym.catalog import Target, as_line
from restime_gym.cycles.line import Line
from restime_gym.errors import InputError, ResultWarning, TooLargeError, refuse_unknown
from restime_gym.files.lines import SomeLine
from restime_gym.policies.base import AnyPolicy, read_policy
from restime_gym.policies.caps import CapPolicy
from restime_gym.policies.network import NetworkPolicy, TimedNetworkPolicy
from restime_gym.policies.table import TablePolicy
from restime_gym.policies.variants import HiddenNetworkPolicy, RowNetworkPolicy
from restime_gym.support.storage import PathLike
from restime_gym.support.workers import Progress
from restime_gym.timed.line import TimedLine
from restime_gym.variants.drawn import RandomLines
from restime_gym.variants.hidden import HiddenLine

_NEEDS: dict[str, Callable[[Line], bool]] = {
    "Bernoulli machines": lambda line: not line.is_geometric,
    "geometric machines": lambda line: line.is_geometric,
    "a hidden line": lambda line: False,
    "a timed line": lambda line: False,
    "two machines": lambda line: line.machines == 2,
    "a residence limit": lambda line: bool(line.limits),
    "no window that spans several buffers": lambda line: not line.windows,
    "helpers": lambda line: bool(line.helpers),
    "no helpers": lambda line: not line.helpers,
    "no maximum or minimum residence": lambda line: not (line.limits or any(line.min_residence)),
}


class Controller(NamedTuple):
    """How to make it for a `Line`, and what it needs of one. `OTHERS` has the other kinds."""

    make: Callable[..., Any]
    summary: str
    needs: tuple[str, ...] = ()
    check_size: Callable[[Line], object] | None = None


_TWO_MACHINES = ("two machines", "a residence limit", "no helpers")
CONTROLLERS = {
    "none": Controller(
        uncontrolled.no_control, "stops nothing; helpers stay at the weakest machines"
    ),
    "kanban": Controller(
        kanban.kanban, "a tuned cap on the parts under each limit", (), kanban.check_size
    ),
    "gate": Controller(
        gate.gate,
        "kanban whose caps drop while machines downstream are down",
        ("geometric machines", "a residence limit"),
        kanban.check_size,
    ),
    "workload": Controller(
        timed_rules.workload,
        "releases while the work ahead fits in the limit; untuned",
        ("a timed line",),
    ),
    "decomposition": Controller(
        decomposition.decomposition,
        "small MDPs coupled by aggregation (Wang and Ju)",
        ("Bernoulli machines", "no window that spans several buffers", "no helpers"),
        decomposition.check_size,
    ),
    "linear-rl": Controller(
        linear_rl.linear_rl,
        "policy iteration on a linear value (Wang and Ju)",
        ("a residence limit", "no helpers"),
        linear_rl.check_size,
    ),
    "two-machine-mdp": Controller(
        two_machine.two_machine_mdp,
        "value iteration on occupancy and head age (Wang)",
        _TWO_MACHINES,
        two_machine.check_size,
    ),
    "bayesian": Controller(
        two_machine.bayesian,
        "two-machine-mdp, corrected by data from a run (Wang)",
        _TWO_MACHINES,
        two_machine.check_size,
    ),
    "helper-mdp": Controller(
        helper_mdp.helper_mdp,
        "the best allocation of helpers, by policy iteration (Tu and Zhang)",
        ("helpers", "Bernoulli machines", "no maximum or minimum residence"),
        helper_mdp.check_size,
    ),
    "upstream-first": Controller(
        priority.upstream_first, "helps the first machines that have room", ("helpers",)
    ),
    "downstream-first": Controller(
        priority.downstream_first, "helps the last machines that have a part", ("helpers",)
    ),
    "optimal": Controller(optimal.optimal, "the exact optimum of a small line", (), optimal.plan),
    "lookahead": Controller(
        lookahead.lookahead, "one step ahead on a learned value", (), lookahead.check_size
    ),
    "generalist": Controller(
        generalist.generalist,
        "one shipped agent for lines of any length",
        ("Bernoulli machines", "no window that spans several buffers", "no helpers"),
    ),
    "informed": Controller(
        generalist.informed, "the generalist, told what a hidden line hides", ("a hidden line",)
    ),
}
OTHERS: dict[type, dict[str, Callable[..., Any]]] = {
    TimedLine: {
        "none": timed_rules.no_control,
        "kanban": timed_rules.kanban,
        "gate": gate.gate,
        "workload": timed_rules.workload,
    },
    RandomLines: {
        "none": uncontrolled.left_alone,
        "kanban": per_line.per_line("kanban"),
        "decomposition": per_line.per_line("decomposition"),
        "generalist": generalist.on_random_lines,
    },
    HiddenLine: {
        "none": uncontrolled.left_alone,
        "kanban": per_line.hidden_kanban,
        "informed": generalist.informed,
    },
}
FROM_THE_PAPERS = (
    "decomposition",
    "bayesian",
    "two-machine-mdp",
    "helper-mdp",
    "linear-rl",
    "upstream-first",
    "downstream-first",
)
_KINDS: tuple[type[AnyPolicy[Any]], ...] = (
    TablePolicy,
    NetworkPolicy,
    priority.PriorityPolicy,
    kanban.KanbanPolicy,
    decomposition.DecompositionPolicy,
    linear_rl.LinearPolicy,
    helper_mdp.HelperPolicy,
    optimal.OptimalPolicy,
    lookahead.LookaheadPolicy,
    CapPolicy,
    timed_rules.TimedRule,
    TimedNetworkPolicy,
    DispatchNetworkPolicy,
    RowNetworkPolicy,
    HiddenNetworkPolicy,
    generalist.GeneralistPolicy,
    generalist.InformedPolicy,
    per_line.PerLinePolicy,
    per_line.CounterKanban,
    uncontrolled.RunAll,
)


def _maker(name: str, line: SomeLine) -> Callable[..., AnyPolicy[Any]]:
    controller = CONTROLLERS[name]
    if not isinstance(line, Line):
        if name not in OTHERS[type(line)]:
            need = "a line that moves in cycles, fixed and in full view"
            own = next((own for own in controller.needs if own.endswith(" line")), need)
            raise InputError(f"It needs {own}.")
        return OTHERS[type(line)][name]
    if unmet := [need for need in controller.needs if not _NEEDS[need](line)]:
        raise InputError(f"It needs {' and '.join(unmet)}.")
    return controller.make


def misfit(name: str, line: SomeLine) -> InputError | None:
    """Why a controller, with its default options, does not fit a line."""
    try:
        _maker(name, line)
        if (check_size := CONTROLLERS[name].check_size) and isinstance(line, Line):
            check_size(line)
    except InputError as error:
        return error
    return None


def fitting(line: SomeLine) -> list[str]:
    return [name for name in CONTROLLERS if misfit(name, line) is None]


def paper_controllers(line: SomeLine) -> list[str]:
    """The papers' controllers for a line. The strongest, or else no control, is the one to beat."""
    # linear-rl runs on geometric machines too, but its papers have only Bernoulli ones.
    geometric = isinstance(line, Line) and line.is_geometric
    offered = (name for name in FROM_THE_PAPERS if name != "linear-rl" or not geometric)
    return [name for name in offered if misfit(name, line) is None]


def refusal(name: str, line: SomeLine, reason: InputError) -> InputError:
    others = ", ".join(fitting(line))
    return type(reason)(f"The policy {name!r} does not fit this line. {reason} These do: {others}.")


def make_policy(
    name: str, line: Target, *, seed: int = 0, progress: Progress | None = None, **options: Any
) -> Any:
    """Build a controller for a line. `restime list` names them all.

    A `ResultWarning` says if it has not converged, has fallen back to another controller, or
    loses to no control in a short simulation. `policy.settings["notes"]` keeps those sentences.

    Args:
        seed: for the controllers that simulate; they never share draws with `evaluate`.
        progress: called now and then with the share of the work that is done.
        options: the controller's own, as docs/controllers.md lists them.
    """
    refuse_unknown([name], CONTROLLERS, "policy")
    line = as_line(line)
    try:
        make = _maker(name, line)
    except InputError as error:
        raise refusal(name, line, error) from None
    accepted = list(inspect.signature(make).parameters)[1:]
    refuse_unknown(options, accepted, f"option of {name}")
    common = {key: v for key, v in {"seed": seed, "progress": progress}.items() if key in accepted}
    try:
        policy = make(line, **options, **common)
    except TooLargeError as error:
        if options:
            raise
        raise refusal(name, line, error) from None
    if options.get("caps") is None:  # a given rule is built at once, with no simulation
        notes.check_against_none(policy, seed if "seed" in accepted else 0)
    for note in policy.settings.setdefault("notes", []):
        warnings.warn(note, ResultWarning, stacklevel=2)
    return policy


def load_policy(path: PathLike) -> Any:
    """The policy that `policy.save` wrote, or that of a training run's folder. It runs no code."""
    return read_policy(Path(path, "policy.npz") if Path(path).is_dir() else path, _KINDS)
