"""The registered lines. Any change to one needs a new version suffix."""

import functools
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, TypeAlias, cast

import gymnasium as gym

from restime_gym.cycles.families import failure_chances
from restime_gym.cycles.line import Line
from restime_gym.errors import InputError, suggest
from restime_gym.fab.description import Fab
from restime_gym.fab.families import Strictness, random_fab
from restime_gym.fab.sets import NAMED, SIZES, fab_in_set
from restime_gym.files.lines import SomeLine, line_from_dict, load_line
from restime_gym.interface.families import Draw
from restime_gym.policies.environment import AnyEnv, Environment
from restime_gym.returns import references
from restime_gym.timed.line import TimedLine
from restime_gym.variants.drawn import RandomLines
from restime_gym.variants.hidden import HiddenLine

Target: TypeAlias = SomeLine | Mapping[str, Any] | str | os.PathLike[str]
EPISODE_CYCLES = 1000
DEFAULT_ID = "ResidenceLine-v0"
ASSEMBLY_ID = "AssemblyRecovery-v0"

_EFFICIENCY = (0.62, 0.75, 0.85, 0.73, 0.68, 0.91, 0.81, 0.72)
_REPAIR = (0.35, 0.44, 0.37, 0.24, 0.27, 0.35, 0.29, 0.46)

LINES: dict[str, Line] = {
    # Decomposition paper, eq. 34.
    DEFAULT_ID: Line.bernoulli((0.9, 0.87, 0.85, 0.83, 0.8, 0.77, 0.75), 6, 8, 2, scrap_weight=1.3),
    "ResidenceLineSmall-v0": Line.bernoulli((0.9, 0.85, 0.8), 6, 8, 2, scrap_weight=1.3),
    # This one and C1 to C4 are the first of `random_lines` with seed 2026, rounded.
    "ResidenceLineLong-v0": Line.bernoulli(
        (0.93, 0.82, 0.76, 0.84, 0.89, 0.91, 0.87, 0.74, 0.77, 0.94, 0.85),
        capacity=(5, 5, 6, 7, 5, 7, 7, 5, 6, 6),
        max_residence=(6, 6, 8, 8, 6, 9, 10, 8, 9, 8),
        min_residence=(2, 1, 2, 2, 2, 2, 2, 2, 1, 2),
        scrap_weight=1.05,
    ),
    # Dissertation, Table 4.1.
    "GeometricLine-v0": Line.geometric(
        failure_chances(_EFFICIENCY, _REPAIR),
        _REPAIR,
        capacity=(5, 6, 7, 7, 7, 5, 6),
        max_residence=(8, 8, 10, 10, 8, 7, 9),
        min_residence=(1, 1, 2, 2, 1, 1, 2),
        scrap_weight=0.7,
    ),
    # Dissertation, eq. 3.21.
    "GeometricLineSmall-v0": Line.geometric((0.4, 0.5), (0.8, 0.55), 7, 10, 2, scrap_weight=0.7),
    "GeometricLongStops-v0": Line.geometric(
        (0.005, 0.01, 0.012), (0.08, 0.06, 0.05), 5, 8, scrap_weight=2, idle_when_stopped=True
    ),
    "ResidenceClassC1-v0": Line.bernoulli(
        (0.85, 0.82, 0.76, 0.67, 0.63), (6, 5, 6, 6), (7, 6, 8, 7), scrap_weight=0.92
    ),
    "ResidenceClassC2-v0": Line.bernoulli(
        (0.77, 0.76, 0.73, 0.55, 0.51), (7, 7, 5, 4), windows=[(1, 5, 25)], scrap_weight=1.05
    ),
    "ResidenceClassC3-v0": Line.bernoulli(
        (0.97, 0.97, 0.66, 0.63, 0.61),
        capacity=(4, 6, 7, 6),
        windows=[(1, 5, 25), (2, 5, 22)],
        scrap_weight=0.9,
    ),
    "ResidenceClassC4-v0": Line.bernoulli(
        (0.74, 0.66, 0.61, 0.58, 0.5),
        capacity=(6, 6, 5, 6),
        windows=[(1, 3, 13), (2, 5, 19)],
        scrap_weight=1.69,
    ),
    # Helper paper, section III.C.
    "SharedHelpers-v0": Line.bernoulli((0.8, 0.8, 0.8), 5, helpers=(0.1, 0.15)),
    "SharedHelpersLong-v0": Line.bernoulli(
        (0.82, 0.81, 0.75, 0.85, 0.74, 0.8, 0.75, 0.78), 4, helpers=(0.05, 0.1, 0.15)
    ),
    "ResidenceHelpers-v0": Line.bernoulli(
        (0.85, 0.82, 0.8, 0.76, 0.72), 5, 7, 1, helpers=(0.1, 0.15)
    ),
}
# These are synthetic; docs/reference/timed.md credits the sources of their figures.
TIMED_LINES: dict[str, TimedLine] = {
    "FabSegment-v0": TimedLine(
        names=("Etch", "Clean", "Inspect", "Furnace"),
        process_time=("48 min", "22 min", "17 min", "410 min"),
        parallel=(11, 5, 4, 14),
        batch=(1, 1, 1, 6),
        min_batch=(1, 1, 1, 3),
        process_cv=0.03,
        mtbf="168 h",
        mttr=("232 min", "222 min", "706 min", "151 min"),
        capacity=(30, 30, 40),
        max_residence=("2 h", None, None),
        windows=[(2, 4, "2 h")],
        scrap_weight=3,
    ),
    "Bakery-v0": TimedLine(
        names=("Mixer", "Moulder", "Oven", "Packer"),
        process_time=("9 min", "50 s", "24 min", "40 s"),
        parallel=(1, 1, 2, 1),
        batch=(10, 1, 12, 1),
        min_batch=(10, 1, 8, 1),
        process_cv=(0.1, 0.1, 0.05, 0.2),
        good_share=(1, 0.99, 0.98, 1),
        mtbf=("8 h", "3 h", "24 h", "2 h"),
        mttr=("15 min", "8 min", "90 min", "5 min"),
        capacity=(30, 80, 48),
        min_residence=("5 min", "45 min", "15 min"),
        max_residence=("30 min", "70 min", None),
        scrap_weight=2,
    ),
    "Bottling-v0": TimedLine(
        names=("Filler", "Capper", "Labeller", "Packer"),
        process_time=(2.0, 1.9, 1.8, 20),
        batch=(1, 1, 1, 12),
        good_share=(0.995, 1, 1, 1),
        mtbf=("90 min", "60 min", "45 min", "60 min"),
        mttr=342,
        repair_cv=3.5,
        capacity=(600, 1200, 500),
        max_residence=("15 min", "30 min", None),
        scrap_weight=1,
    ),
    # The filler is fast but jams often, so the sealer needs a queue, which spoils in a pause.
    "Dairy-v0": TimedLine(
        names=("Filler", "Sealer", "Cooler", "Packer"),
        process_time=(14, 40, 16, 15),
        parallel=(1, 2, 1, 1),
        good_share=(1, 0.99, 1, 1),
        mtbf=("4 h", "3 h", "2 h", "6 h"),
        mttr=("10 min", "15 min", "12 min", "8 min"),
        short_mtbf=("8 min", None, None, None),
        short_mttr=("2 min", None, None, None),
        fails="working",
        capacity=(60, 40, 30),
        max_residence=("10 min", "20 min", None),
        scrap_weight=2,
        interval="1 min",
        hours="Mon-Fri 06:00-14:00, 14:00-22:00",
        pauses=[
            {"name": "break", "at": "10:00", "length": "30 min"},
            {"name": "break", "at": "18:00", "length": "30 min"},
            {
                "name": "changeover",
                "every": "4 h",
                "start": "2 h",
                "length": "25 min",
                "stations": ["Sealer"],
            },
        ],
    ),
}
RANDOM_ID, HIDDEN_ID = "RandomLine-v0", "HiddenLine-v0"
SERIAL_LINES: dict[str, SomeLine] = {
    **LINES,
    **TIMED_LINES,
    RANDOM_ID: RandomLines(),
    HIDDEN_ID: HiddenLine(LINES[DEFAULT_ID]),
}
SMALL_FAB_ID, FAB_ID, DISPATCH_ID = "FabSmall-v0", "Fab-v0", "FabDispatch-v0"
# The key of the draws, the tool groups, and the limits. A test holds each fab's digest.
FAB_IDS = {
    SMALL_FAB_ID: ("FabSmall/4", 10, Strictness((0.5, 1, 1), chained=0.15)),
    FAB_ID: ("Fab/2", 106, Strictness((0.5, 1, 1))),
}


@functools.cache
def fab_of(env_id: str) -> Fab:
    """The fab of one of `FAB_IDS`, which is generated at its first use."""
    key, groups, strictness = FAB_IDS[env_id]
    return random_fab(Draw(key), groups, strictness)


class _AllLines(Mapping[str, SomeLine]):
    """Each id's line or fab. A fab is generated only when it is asked for."""

    def __getitem__(self, env_id: str) -> SomeLine:
        return fab_of(env_id) if env_id in FAB_IDS else SERIAL_LINES[env_id]

    def __contains__(self, env_id: object) -> bool:
        return env_id in SERIAL_LINES or env_id in FAB_IDS

    def __iter__(self) -> Iterator[str]:
        return iter([*SERIAL_LINES, *FAB_IDS])

    def __len__(self) -> int:
        return len(SERIAL_LINES) + len(FAB_IDS)


ALL_LINES: Mapping[str, SomeLine] = _AllLines()


def register() -> None:
    """Register every id with Gymnasium."""
    thresholds = {env_id: known.threshold for env_id, known in references().items()}
    for env_id in ALL_LINES:
        single, batched = "single:LineEnv", "vector:LineVectorEnv"
        if env_id in FAB_IDS:
            single, batched = "fab:FabEnv", "fab:FabVectorEnv"
        gym.register(
            env_id,
            entry_point=f"restime_gym.envs.{single}",
            vector_entry_point=f"restime_gym.envs.{batched}",
            max_episode_steps=EPISODE_CYCLES,
            reward_threshold=thresholds.get(env_id),
            # A name keeps the spec serialisable as JSON.
            kwargs={"line": env_id} | ({"hidden": True} if env_id == HIDDEN_ID else {}),
        )
    gym.register(
        DISPATCH_ID,
        entry_point="restime_gym.envs.dispatch:FabDispatchEnv",
        vector_entry_point="restime_gym.envs.dispatch:FabDispatchVectorEnv",
        reward_threshold=thresholds.get(DISPATCH_ID),
        kwargs={"line": SMALL_FAB_ID},
    )
    gym.register(
        ASSEMBLY_ID,
        entry_point="restime_gym.assembly.env:AssemblyRecoveryEnv",
        reward_threshold=thresholds.get(ASSEMBLY_ID),
    )


def as_line(target: Target) -> SomeLine:
    """The line that `target` is, names, or holds as a dict or a file."""
    if isinstance(target, SomeLine):
        return target
    if isinstance(target, Mapping):
        return line_from_dict(target)
    if not isinstance(target, str | os.PathLike):
        raise InputError(
            f"line is {target!r}; give a Line, a TimedLine, a Fab, a registered id or a file."
        )
    name = os.fspath(target).removeprefix("restime_gym:")
    if name in ALL_LINES:
        return ALL_LINES[name]
    if name == DISPATCH_ID:
        return fab_of(SMALL_FAB_ID)
    if name == ASSEMBLY_ID:
        raise InputError(
            f"{name} is not a serial line; of the commands, train, compare and benchmark take it."
        )
    if not Path(name).suffix and not Path(name).exists():
        if name in NAMED:
            return fab_in_set(*NAMED[name])
        if name.startswith(("fab-train", "fab-test")):
            known = [f"fab-{kind}-1 to fab-{kind}-{size}" for kind, size in SIZES.items()]
            raise InputError(f"{name!r} is no fab of a set; give {', or '.join(known)}.")
        raise InputError(f"{name!r} is neither a line's id nor a file. {suggest(name, ALL_LINES)}")
    return load_line(name)


def line_in(target: Target | AnyEnv) -> SomeLine:
    """`as_line`, which also finds the line inside an environment."""
    env = Environment.of(target)
    return as_line(env.line if env else cast(Target, target))


def as_cycle_line(target: Target, what: str) -> Line:
    """`as_line`, for `what` takes only a `Line`."""
    line = as_line(target)
    if not isinstance(line, Line):
        raise InputError(
            f"{what} needs a line that moves in cycles, fixed and in full view. Of the commands, "
            "train, compare, benchmark and show take any."
        )
    return line


def id_of(line: object) -> str | None:
    """The id whose line equals this one, or None."""
    alike = FAB_IDS if isinstance(line, Fab) else SERIAL_LINES
    return next((env_id for env_id in alike if ALL_LINES[env_id] == line), None)
