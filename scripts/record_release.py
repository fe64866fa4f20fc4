"""Record what programs can rely on, for tests/test_released.py: record_release.py FOLDER.

Run it on the commit that is released, into a new folder of tests/samples.
"""

import hashlib
import importlib
import inspect
import json
import pickle
import pkgutil
import sys
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

import restime_gym
from restime_agents import load_agent
from restime_baselines import make_policy
from restime_cli.main import restime
from restime_gym.fab.description import LATE

# The command is offered through its flags, so `restime_cli` is not among these.
PACKAGES = ("restime_gym", "restime_baselines", "restime_agents", "restime_plant")
# What the manual names beyond `__all__`, and the results whose fields it describes.
IN_THE_MANUAL = {
    "restime_plant.advice.study": ["Advice"],
    "restime_baselines.exact.ceiling.bound": ["Ceiling"],
    "restime_baselines.exact.optimal": ["Solution"],
    "restime_baselines.registry": ["CONTROLLERS", "paper_controllers"],
    "restime_plant.logs.fitting.fit": ["Fit", "MachineFit"],
    "restime_gym.assembly.env": ["AssemblyRecoveryEnv"],
    "restime_gym.assembly.files": ["Plan"],
    "restime_gym.envs.fab": ["FabEnv", "FabVectorEnv"],
    "restime_gym.envs.single": ["LineEnv"],
    "restime_gym.envs.vector": ["LineVectorEnv"],
    "restime_gym.errors": ["ReadingNote", "ResultWarning"],
    "restime_gym.evaluation.charts": ["lateness_chart", "lead_time_chart"],
    "restime_gym.fab.tally": ["FabEvaluation"],
    "restime_gym.interface.model": ["model_of"],
    "restime_gym.policies.base": ["Policy"],
    "restime_gym.policies.table": ["TablePolicy"],
    "restime_gym.variants.hidden": ["HiddenLine"],
}
_STARS: dict[object, str] = {
    inspect.Parameter.VAR_POSITIONAL: "*",
    inspect.Parameter.VAR_KEYWORD: "**",
}


def parameters(value: Any) -> str | None:
    """As in "line, seed=, *, trace=": the names in order, with = where there is a default."""
    try:
        found = inspect.signature(value).parameters.values()
    except (TypeError, ValueError):
        return None
    words: list[str] = []
    for one in found:
        if one.kind is one.KEYWORD_ONLY and not any(word.startswith("*") for word in words):
            words.append("*")
        stars = _STARS.get(one.kind, "")
        default = "" if one.default is one.empty else "="
        words.append(f"{stars}{one.name}{default}")
    return ", ".join(words)


def _members(kind: type) -> dict[str, str | None]:
    """The public methods and fields of a class, less those that it inherits from a library."""
    ours = [base for base in kind.__mro__ if base.__module__.startswith("restime_")]
    names = {name for base in ours for name in vars(base) if not name.startswith("_")}
    return {name: parameters(getattr(kind, name)) for name in sorted(names)}


def _library_modules() -> list[str]:
    paths = list(PACKAGES)
    for package in PACKAGES:
        found = pkgutil.walk_packages(importlib.import_module(package).__path__, f"{package}.")
        paths += [module.name for module in found]
    return sorted(paths)


def offered() -> dict[str, dict[str, str | None]]:
    """Every library module, with the parameters of the names that it offers.

    A name is offered if `__all__` or the manual has it. The names in stored files are held by the
    samples of those files.
    """
    modules: dict[str, dict[str, str | None]] = {}
    for path in _library_modules():
        module = importlib.import_module(path)
        modules[path] = {}
        for name in [*getattr(module, "__all__", ()), *IN_THE_MANUAL.get(path, ())]:
            value = getattr(module, name)
            modules[path][name] = parameters(value)
            if isinstance(value, type):
                for member, words in _members(value).items():
                    modules[path][f"{name}.{member}"] = words
    return modules


def trajectory(env_id: str) -> str:
    """A digest of the spaces and of 300 steps, with actions that no library's version moves."""
    env, digest = gym.make(env_id), hashlib.sha256()
    space: Any = env.action_space
    digest.update(repr((env.observation_space.shape, type(space).__name__, space.shape)).encode())
    digest.update(env.reset(seed=2026)[0].tobytes())
    for step in range(300):
        noise = hashlib.shake_128(b"%d" % step).digest(int(np.prod(space.shape)))
        shares = np.frombuffer(noise, np.uint8).reshape(space.shape) / 256
        if isinstance(space, gym.spaces.Box):
            action = (2 * shares - 1).astype(np.float32)
        elif isinstance(space, gym.spaces.MultiBinary):
            action = (shares > 0.15).astype(np.int8)
        else:
            action = (shares * (space.nvec if space.shape else space.n)).astype(np.int64)
        observation, reward, terminated, truncated, _ = env.step(action)
        digest.update(observation.tobytes() + f"{reward:.6f} {terminated} {truncated}".encode())
        if terminated or truncated:
            env.reset()
    return digest.hexdigest()[:16]


def _objects() -> dict[str, Any]:
    """What users pickle. The environments are seeded 1, and have run for 20 steps."""
    env_id = "GeometricLineSmall-v0"
    env: Any = gym.make(env_id, render_mode="ansi").unwrapped
    envs = gym.make_vec(env_id, 2)
    env.reset(seed=1), envs.reset(seed=1)
    for _ in range(20):
        env.step([1]), envs.step(np.ones((2, 1)))
    policies = {name: make_policy(name, env_id) for name in ("kanban", "two-machine-mdp")}
    comparison = restime_gym.compare(env_id, policies, 4, 100)
    return {"env": env, "envs": envs, "policies": policies, "comparison": comparison}


def _timed_batch() -> Any:
    """Timed lines in the middle of an episode, with parts that block, ripen and spoil."""
    line = restime_gym.TimedLine(
        [4, 9, 6],
        [2, 3],
        parallel=[2, 3, 1],
        batch=[1, 2, 2],
        process_cv=0.5,
        good_share=0.9,
        mtbf=60,
        mttr=15,
        min_residence=[0, 3],
        max_residence=[12, None],
        windows=[(1, 3, 25)],
        interval=5,
    )
    envs = gym.make_vec("Bakery-v0", 8, line=line)
    envs.reset(seed=1)
    for _ in range(40):
        envs.step(np.full((8, 2), 0.7))
    return envs


def _plants() -> dict[str, Any]:
    """Fabs and a line with a calendar in mid-episode, and what users keep of a fab."""
    fab = gym.make("FabSmall-v0").get_wrapper_attr("line")
    batches: list[Any] = [gym.make_vec("Fab-v0", 2, line=fab.replace(late=late)) for late in LATE]
    batches.append(gym.make_vec("Dairy-v0", 2))
    for envs in batches:
        envs.reset(seed=1)
        for _ in range(400):
            envs.step(np.full(envs.action_space.shape, 0.5))
    policies = {name: make_policy(name, fab) for name in ("none", "qtcr", "triage")}
    policies["ppo"] = load_agent("FabSmall-v0")
    comparison = restime_gym.compare(fab, policies, 4, 500, 200)
    state = batches[0].floor_state(0)
    return {"batches": batches, "policies": policies, "comparison": comparison, "state": state}


def _store_fab(folder: Path, plants: dict[str, Any]) -> None:
    """A fab, a state of its floor, and an agent, as files."""
    fab = plants["policies"]["none"].line
    restime_gym.save_line(fab, folder / "fab.json")
    restime_gym.save_state(plants["state"], folder / "fab-state.json")
    plants["policies"]["ppo"].save(folder / "fab-agent.npz")


def _policies() -> list[tuple[str, Any]]:
    """Policies of the other classes that users pickle, each with its id."""
    wanted: list[tuple[str, str, dict[str, Any]]] = [
        ("ResidenceLineSmall-v0", "none", {}),
        ("ResidenceLineSmall-v0", "lookahead", {"steps": 3000}),
        ("ResidenceLine-v0", "generalist", {}),
        ("Bakery-v0", "workload", {}),
        ("RandomLine-v0", "none", {}),
        ("RandomLine-v0", "decomposition", {}),
        ("HiddenLine-v0", "kanban", {"caps": 4}),
        ("FabSmall-v0", "triage", {}),
    ]
    return [(env_id, make_policy(name, env_id, **options)) for env_id, name, options in wanted]


def controlled_trajectory(env_id: str, policy: Any) -> str:
    """A digest of 100 steps under the policy."""
    env, digest = gym.make(env_id), hashlib.sha256()
    observation, _ = env.reset(seed=1)
    for _ in range(100):
        observation = env.step(policy.predict(observation)[0])[0]
        digest.update(observation.tobytes())
    return digest.hexdigest()[:16]


def main(folder: Path) -> None:
    specs = {k: spec for k, spec in gym.registry.items() if "restime_gym" in str(spec.entry_point)}
    record: dict[str, Any] = {
        "modules": offered(),
        "flags": {
            name: [flag for option in command.params for flag in option.opts]
            for name, command in restime.commands.items()
        },
        "specs": {env_id: spec.to_json() for env_id, spec in specs.items()},
        "trajectories": {env_id: trajectory(env_id) for env_id in specs},
    }
    policies = _policies()
    folder.mkdir(parents=True)
    (folder / "policies.pickle").write_bytes(pickle.dumps(policies, protocol=4))
    record["controlled"] = [controlled_trajectory(*pair) for pair in policies]
    (folder / "interface.json").write_text(json.dumps(record, indent=1) + "\n")
    (folder / "timed.pickle").write_bytes(pickle.dumps(_timed_batch(), protocol=4))
    (folder / "plants.pickle").write_bytes(pickle.dumps(plants := _plants(), protocol=4))
    _store_fab(folder, plants)
    (folder / "objects.pickle").write_bytes(pickle.dumps(_objects(), protocol=4))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
