"""The controllers by name: which lines each fits, and how to make and load one."""

import inspect
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from restime_baselines.assembly.dispatch import DispatchNetworkPolicy
from restime_baselines.exact import optimal
from restime_baselines.learned import generalist
from restime_baselines.learned.lookahead import policy as lookahead
from restime_baselines.papers import decomposition, helper_mdp, linear_rl, priority, two_machine
from restime_baselines.per_line import PerLinePolicy, per_line
from restime_baselines.rules import kanban, notes
from restime_baselines.rules.cycle_form import KanbanPolicy
from restime_baselines.rules.fab_rules import FabRule, qtcr, triage
from restime_baselines.rules.gate import gate
from restime_baselines.rules.timed_form import TimedRule
from restime_baselines.rules.uncontrolled import no_control
from restime_baselines.rules.variant_forms import CounterKanban, RunAll
from restime_baselines.rules.workload import workload
from restime_gym.catalog import Target, line_in
from restime_gym.cycles.line import Line
from restime_gym.errors import (
    InputError,
    KeywordError,
    ResultWarning,
    TooLargeError,
    refuse_unknown,
)
from restime_gym.fab.description import Fab
from restime_gym.files.lines import SomeLine
from restime_gym.policies.base import AnyPolicy, read_policy
from restime_gym.policies.candidates import CandidatePolicy
from restime_gym.policies.caps import CapPolicy
from restime_gym.policies.dispatch import DispatchRule
from restime_gym.policies.environment import AnyEnv
from restime_gym.policies.evolved import evolved
from restime_gym.policies.groups import GroupNetworkPolicy
from restime_gym.policies.network import NetworkPolicy, TimedNetworkPolicy
from restime_gym.policies.table import TablePolicy
from restime_gym.policies.usual_rules import SCORES, UsualRule, usual_rule
from restime_gym.policies.variants import HiddenNetworkPolicy, RowNetworkPolicy
from restime_gym.support.storage import PathLike
from restime_gym.support.workers import Progress
from restime_gym.timed.line import TimedLine
from restime_gym.variants.drawn import RandomLines
from restime_gym.variants.hidden import HiddenLine


class Need(NamedTuple):
    """Something that a controller needs of a line, with the words for a refusal."""

    words: str
    is_met: Callable[[Any], bool]


class Controller(NamedTuple):
    """How to make a controller for one kind of line, and what it needs of such a line."""

    make: Callable[..., Any]
    summary: str
    needs: tuple[Need, ...] = ()
    check_size: Callable[[Any], object] | None = None


class Kind(NamedTuple):
    """A kind of line: its name in a refusal, its controllers, and its stored policies' classes."""

    words: str
    controllers: dict[str, Controller]
    stored: tuple[type[AnyPolicy[Any]], ...]


BERNOULLI = Need("Bernoulli machines", lambda line: not line.is_geometric)
GEOMETRIC = Need("geometric machines", lambda line: line.is_geometric)
TWO_MACHINES = Need("two machines", lambda line: line.machines == 2)
A_LIMIT = Need("a residence limit", lambda line: bool(line.limits))
NO_WINDOWS = Need("no window that spans several buffers", lambda line: not line.windows)
HELPERS = Need("helpers", lambda line: bool(line.helpers))
NO_HELPERS = Need("no helpers", lambda line: not line.helpers)
NO_RESIDENCE = Need(
    "no maximum or minimum residence", lambda line: not (line.limits or any(line.min_residence))
)

_NONE = Controller(no_control, "stops nothing; helpers stay at the weakest machines")
_KANBAN = Controller(
    kanban.kanban, "a tuned cap on the parts under each limit", (), kanban.check_size
)
_GATE = Controller(
    gate, "kanban whose caps drop while machines downstream are down", (), kanban.check_size
)


def _usual(name: str) -> Controller:
    return Controller(lambda fab: usual_rule(name, fab), SCORES[name].__doc__ or "")


# Lists of controllers, and so stored benchmarks, follow the order in which names first come here.
BY_KIND: dict[type, Kind] = {
    TimedLine: Kind(
        "a timed line",
        {
            "none": _NONE,
            "kanban": _KANBAN,
            "gate": _GATE,
            "workload": Controller(
                workload, "releases while the work ahead fits in the limit; untuned"
            ),
        },
        (CapPolicy, TimedRule, TimedNetworkPolicy),
    ),
    Line: Kind(
        "a line that moves in cycles, fixed and in full view",
        {
            "none": _NONE,
            "kanban": _KANBAN,
            "gate": _GATE._replace(needs=(GEOMETRIC, A_LIMIT)),
            "decomposition": Controller(
                decomposition.decomposition,
                "small MDPs coupled by aggregation (Wang and Ju)",
                (BERNOULLI, NO_WINDOWS, NO_HELPERS),
                decomposition.check_size,
            ),
            "linear-rl": Controller(
                linear_rl.linear_rl,
                "policy iteration on a linear value (Wang and Ju)",
                (A_LIMIT, NO_HELPERS),
                linear_rl.check_size,
            ),
            "two-machine-mdp": Controller(
                two_machine.two_machine_mdp,
                "value iteration on occupancy and head age (Wang)",
                (TWO_MACHINES, A_LIMIT, NO_HELPERS),
                two_machine.check_size,
            ),
            "bayesian": Controller(
                two_machine.bayesian,
                "two-machine-mdp, corrected by data from a run (Wang)",
                (TWO_MACHINES, A_LIMIT, NO_HELPERS),
                two_machine.check_size,
            ),
            "helper-mdp": Controller(
                helper_mdp.helper_mdp,
                "the best allocation of helpers, by policy iteration (Tu and Zhang)",
                (HELPERS, BERNOULLI, NO_RESIDENCE),
                helper_mdp.check_size,
            ),
            "upstream-first": Controller(
                priority.upstream_first, "helps the first machines that have room", (HELPERS,)
            ),
            "downstream-first": Controller(
                priority.downstream_first, "helps the last machines that have a part", (HELPERS,)
            ),
            "optimal": Controller(
                optimal.optimal, "the exact optimum of a small line", (), optimal.plan
            ),
            "lookahead": Controller(
                lookahead.lookahead, "one step ahead on a learned value", (), lookahead.check_size
            ),
            "generalist": Controller(
                generalist.generalist,
                "one shipped agent for lines of any length",
                (BERNOULLI, NO_WINDOWS, NO_HELPERS),
            ),
        },
        (
            TablePolicy,
            NetworkPolicy,
            KanbanPolicy,
            priority.PriorityPolicy,
            decomposition.DecompositionPolicy,
            linear_rl.LinearPolicy,
            helper_mdp.HelperPolicy,
            optimal.OptimalPolicy,
            lookahead.LookaheadPolicy,
            generalist.GeneralistPolicy,
        ),
    ),
    RandomLines: Kind(
        "random lines",
        {
            "none": _NONE,
            "kanban": Controller(per_line("kanban"), "kanban, tuned for each line"),
            "decomposition": Controller(per_line("decomposition"), "decomposition for each line"),
            "generalist": Controller(generalist.on_random_lines, "one agent for all the lines"),
        },
        (RunAll, PerLinePolicy, RowNetworkPolicy),
    ),
    HiddenLine: Kind(
        "a hidden line",
        {
            "none": _NONE,
            "kanban": _KANBAN,
            "informed": Controller(
                generalist.informed, "the generalist, told what a hidden line hides"
            ),
        },
        (CounterKanban, HiddenNetworkPolicy, generalist.InformedPolicy),
    ),
    Fab: Kind(
        "a fab",
        {
            "none": _NONE,
            "qtcr": Controller(qtcr, "the least queue-time ratio first (Kopp and others)"),
            "triage": Controller(
                triage, "admits lots to limits that they can meet, and saves those at risk"
            ),
            "evolved": Controller(evolved, "learned weights that order and hold lots; for any fab"),
            **{name: _usual(name) for name in SCORES},
        },
        (FabRule, GroupNetworkPolicy, CandidatePolicy, DispatchRule, UsualRule),
    ),
}
FAB_RULES = tuple(name for name in BY_KIND[Fab].controllers if name != "none")
FROM_THE_PAPERS = (
    "decomposition",
    "bayesian",
    "two-machine-mdp",
    "helper-mdp",
    "linear-rl",
    "upstream-first",
    "downstream-first",
    "qtcr",
)


def _by_name() -> dict[str, Controller]:
    found: dict[str, Controller] = {}
    for kind in BY_KIND.values():
        for name, controller in kind.controllers.items():
            found.setdefault(name, controller)
    return found


CONTROLLERS = _by_name()
"""Every controller by name, as the first kind of line that has it lists it."""
_KINDS: tuple[type[AnyPolicy[Any]], ...] = (
    DispatchNetworkPolicy,
    *(policy for kind in BY_KIND.values() for policy in kind.stored),
)


def _controller(name: str, line: SomeLine) -> Controller:
    """Raises an `InputError` that says what the controller needs, if the line lacks it."""
    kind = next(kind for line_type, kind in BY_KIND.items() if isinstance(line, line_type))
    if name not in kind.controllers:
        homes = [other.words for other in BY_KIND.values() if name in other.controllers]
        raise InputError(f"It needs {', or '.join(homes)}.")
    controller = kind.controllers[name]
    unmet = [need.words for need in controller.needs if not need.is_met(line)]
    if unmet:
        raise InputError(f"It needs {' and '.join(unmet)}.")
    return controller


def misfit(name: str, line: SomeLine) -> InputError | None:
    """Why a controller, with its default options, does not fit a line."""
    try:
        controller = _controller(name, line)
        if controller.check_size:
            controller.check_size(line)
    except InputError as error:
        return error
    return None


def fitting(line: SomeLine) -> list[str]:
    """The names of the controllers that fit a line."""
    return [name for name in CONTROLLERS if misfit(name, line) is None]


def paper_controllers(line: SomeLine) -> list[str]:
    """The papers' controllers for a line. The strongest, or else no control, is the one to beat."""
    names = [name for name in FROM_THE_PAPERS if misfit(name, line) is None]
    # linear-rl runs on geometric machines too, but its papers have only Bernoulli ones.
    if "linear-rl" in names and GEOMETRIC.is_met(line):
        names.remove("linear-rl")
    return names


def refusal(name: str, line: SomeLine, reason: InputError) -> InputError:
    """The error for a controller that does not fit, which names those that do."""
    others = ", ".join(fitting(line))
    return type(reason)(f"The policy {name!r} does not fit this line. {reason} These do: {others}.")


def make_policy(
    name: str,
    line: Target | AnyEnv,
    *,
    seed: int = 0,
    progress: Progress | None = None,
    **options: Any,
) -> Any:
    """Build a controller for a line. `restime list` names them all.

    A `ResultWarning` says if it has not converged, has fallen back to another controller, or
    loses to no control in a short simulation. `policy.settings["notes"]` keeps those sentences.

    Args:
        name: the controller, such as `"decomposition"` or `"kanban"`.
        line: a line, a registered id, the path of a line file, or an environment. The controller
            uses the line's own observations and actions, whatever wrappers the environment has.
        seed: for the controllers that simulate; they never share draws with `evaluate`.
        progress: called now and then with the share of the work that is done.
        **options: the controller's own, as the manual's page on controllers lists them.

    Returns:
        A policy with Stable-Baselines3's `predict`, and with `save`.

    Raises:
        InputError: if the controller does not fit the line. The message names those that do.
    """
    policy = build_policy(name, line, seed=seed, progress=progress, **options)
    for note in policy.settings["notes"]:
        warnings.warn(note, ResultWarning, stacklevel=2)
    return policy


def build_policy(
    name: str,
    line: Target | AnyEnv,
    *,
    seed: int = 0,
    progress: Progress | None = None,
    **options: Any,
) -> Any:
    """`make_policy`, for a caller that reads `settings["notes"]` and wants no warning."""
    if name == "ppo":
        raise KeywordError(
            "The policy 'ppo' is a trained agent, and is loaded, not built. Use "
            "restime_agents.load_agent(id) for the one that ships with an id; it needs no torch."
        )
    refuse_unknown([name], CONTROLLERS, "policy")
    line = line_in(line)
    try:
        make = _controller(name, line).make
    except InputError as error:
        raise refusal(name, line, error) from None
    accepted = list(inspect.signature(make).parameters)[1:]
    refuse_unknown(options, accepted, f"option of {name}")
    common = {"seed": seed, "progress": progress}
    common = {key: value for key, value in common.items() if key in accepted}
    try:
        policy = make(line, **options, **common)
    except TooLargeError as error:
        if options:
            raise
        raise refusal(name, line, error) from None
    if options.get("caps") is None:  # a given rule is built at once, with no simulation
        notes.check_against_none(policy, seed if "seed" in accepted else 0)
    policy.settings.setdefault("notes", [])
    return policy


def load_policy(path: PathLike) -> Any:
    """Read a stored policy. This runs no code from the file.

    Args:
        path: a file that `policy.save` wrote, or a training run's folder.

    Returns:
        The policy, with the line that it was made for as `policy.line`.

    Raises:
        InputError: if the file is damaged, or comes from a later release.
    """
    return read_policy(Path(path, "policy.npz") if Path(path).is_dir() else path, _KINDS)
