"""Record what programs can rely on, for tests/test_released.py: record_release.py FOLDER.

Run it on the commit that is released, into a new folder of tests/samples.
"""

import ast
import hashlib
import importlib
import inspect
import json
import pickle
import pkgutil
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

import gymnasium as gym
import numpy as np

import restime_gym
from restime_baselines import make_policy
from restime_cli.main import restime

PACKAGES = ("restime_gym", "restime_baselines", "restime_agents", "restime_cli")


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
        stars = "*" * (one.kind is one.VAR_POSITIONAL) + "**" * (one.kind is one.VAR_KEYWORD)
        words.append(stars + one.name + "=" * (one.default is not one.empty))
    return ", ".join(words)


def _defined(body: list[ast.stmt], owner: Any, prefix: str = "") -> dict[str, str | None]:
    names: dict[str, str | None] = {}
    for node in body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef) and not node.name.startswith("_"):
            value = getattr(owner, node.name)
            names[prefix + node.name] = parameters(value)
            if isinstance(node, ast.ClassDef):
                names |= _defined(node.body, value, f"{node.name}.")
        elif isinstance(node, ast.Assign | ast.AnnAssign) and not prefix:
            stored = (n for n in ast.walk(node) if isinstance(n, ast.Name))
            names |= {
                n.id: None
                for n in stored
                if n.id[0] != "_" and n.id in vars(owner) and isinstance(n.ctx, ast.Store)
            }
    return names


def _names(module: ModuleType) -> dict[str, str | None]:
    exported = {name: parameters(getattr(module, name)) for name in getattr(module, "__all__", ())}
    return exported | _defined(
        ast.parse(Path(str(module.__file__)).read_text("utf-8")).body, module
    )


def trajectory(env_id: str) -> str:
    """A digest of the spaces and of 300 steps, with actions that no library's version moves."""
    env, digest = gym.make(env_id), hashlib.sha256()
    space: Any = env.action_space
    digest.update(repr((env.observation_space.shape, type(space).__name__, space.shape)).encode())
    digest.update(env.reset(seed=2026)[0].tobytes())
    for step in range(300):
        shares = np.frombuffer(hashlib.shake_128(b"%d" % step).digest(64), np.uint8) / 256
        shares = shares[: int(np.prod(space.shape))].reshape(space.shape)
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


def main(folder: Path) -> None:
    paths = list(PACKAGES)
    for package in PACKAGES:
        found = pkgutil.walk_packages(importlib.import_module(package).__path__, f"{package}.")
        paths += [module.name for module in found]
    specs = {k: spec for k, spec in gym.registry.items() if "restime_gym" in str(spec.entry_point)}
    record = {
        "modules": {path: _names(importlib.import_module(path)) for path in sorted(paths)},
        "flags": {
            name: [flag for option in command.params for flag in option.opts]
            for name, command in restime.commands.items()
        },
        "specs": {env_id: spec.to_json() for env_id, spec in specs.items()},
        "trajectories": {env_id: trajectory(env_id) for env_id in specs},
    }
    folder.mkdir(parents=True)
    (folder / "interface.json").write_text(json.dumps(record, indent=1) + "\n")
    (folder / "objects.pickle").write_bytes(pickle.dumps(_objects(), protocol=4))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
