"""A training run's settings: the tuned ones of `settings.toml`, and overrides."""

import tomllib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from importlib import resources
from typing import Any

from restime_gym.catalog import EPISODE_CYCLES
from restime_gym.errors import InputError, refuse_unknown, suggest
from restime_gym.support import checks

ALGORITHMS = ("ppo", "a2c", "dqn", "maskable-ppo")
EVOLUTION = "es"  # which is no algorithm of Stable-Baselines3
_COMMON = ("steps", "n_envs", "learning_rate", "layers", "activation", "threads", "episode_cycles")
_count = partial(checks.whole, low=1)
_names = partial(checks.listed, longest=10_000)
_ON_POLICY: dict[str, Callable[[str, Any], Any]] = {
    "n_steps": _count,
    "gamma": checks.probability,
    "gae_lambda": checks.probability,
    "ent_coef": checks.number,
    "final_ent_coef": checks.number,
    "log_std_init": partial(checks.number, low=-10, high=2),
    "final_log_std": partial(checks.number, low=-10, high=2),
    "action_gain": partial(checks.number, low=1e-3, high=1),
    "paired": checks.flag,
    "local": checks.flag,
    "luckless": checks.flag,
    "vf_coef": checks.number,
    "max_grad_norm": checks.number,
    "normalize_advantage": checks.flag,
}
_PPO: dict[str, Callable[[str, Any], Any]] = {
    **_ON_POLICY,
    "batch_size": partial(checks.whole, low=2),
    "n_epochs": _count,
    "clip_range": checks.number,
    "target_kl": checks.number,
}
_KEYWORDS: dict[str, dict[str, Callable[[str, Any], Any]]] = {
    "ppo": _PPO,
    "maskable-ppo": _PPO | {"rule": lambda _, name: str(name), "groups": _names},
    "a2c": _ON_POLICY | {"use_rms_prop": checks.flag},
    "dqn": {
        **dict.fromkeys(("buffer_size", "batch_size", "train_freq", "gradient_steps"), _count),
        **dict.fromkeys(("target_update_interval", "n_steps"), _count),
        **dict.fromkeys(("gamma", "tau", "exploration_fraction"), checks.probability),
        **dict.fromkeys(("exploration_initial_eps", "exploration_final_eps"), checks.probability),
        "learning_starts": checks.whole,
        "max_grad_norm": checks.number,
    },
    EVOLUTION: {"spread": partial(checks.number, low=1e-3, high=10)},
}


@dataclass(frozen=True)
class Settings:
    """Everything that decides a run, but for the line.

    Attributes:
        steps: environment steps, rounded up to whole rollouts. In a fab, each group's counts.
        learning_rate: at the start; it falls linearly to 0.
        layers: the widths of the hidden layers.
        threads: torch's threads. Small networks gain little from more than one.
        keywords: for the algorithm's constructor, except for these.
            `final_ent_coef` is the value towards which `ent_coef` moves linearly.
            `luckless` turns on the control variate, on the lines that it fits.
            `log_std_init` sets the first spread of a `Box` action.
            `final_log_std` is the value towards which that moves linearly, in place of learning.
            `action_gain` slows the learning of a `Box` action beside the critic's.
            `paired` takes off the reward of tuned kanban under common random numbers, on a
            timed line, and that of triage in a fab.
            `local` charges each of a fab's groups only for what its levers bear on, and an
            agent that chooses lots for those that wait.
            `rule` and `groups` are those of FabDispatch-v0.
            `spread` is the standard deviation with which `es` changes a weight.
        episode_cycles: how long a training episode runs from an empty line.
    """

    algorithm: str
    seed: int
    steps: int
    n_envs: int
    learning_rate: float
    layers: list[int]
    activation: str
    threads: int
    keywords: dict[str, Any]
    episode_cycles: int = EPISODE_CYCLES


def choose_settings(
    algorithm: str,
    tables: str | tuple[str | None, ...] | None,
    seed: int,
    overrides: Mapping[str, Any],
) -> Settings:
    """An algorithm's defaults, changed by each of `tables` in turn, and then by `overrides`.

    `tables` are names in `settings.toml`, such as an id. One that is not there changes nothing.
    """
    name = str(algorithm).lower().replace("_", "-").replace("maskableppo", "maskable-ppo")
    if name not in _KEYWORDS:
        raise InputError(f"algo is {algorithm!r}. {suggest(algorithm, _KEYWORDS)}")
    text = resources.files("restime_agents").joinpath("settings.toml").read_text("utf-8")
    defaults = tomllib.loads(text)[name]
    if not isinstance(tables, tuple):
        tables = (tables,)
    values: dict[str, Any] = {"threads": 1, "episode_cycles": EPISODE_CYCLES}
    for table in [defaults, *(defaults.get(title, {}) for title in tables)]:
        values |= {key: table[key] for key in _COMMON if key in table}
        values |= table.get("keywords", {})
    refuse_unknown(overrides, (*_COMMON, *_KEYWORDS[name]), "setting")
    values |= overrides
    refuse_unknown([values["activation"]], ("tanh", "relu"), "activation")
    layers = checks.listed("layers", values["layers"], 16)
    return Settings(
        algorithm=name,
        seed=checks.whole("seed", seed),
        steps=checks.whole("steps", values["steps"], 1, 10**11),
        n_envs=checks.whole("n_envs", values["n_envs"], 1, 100_000),
        learning_rate=checks.number("learning_rate", values["learning_rate"], 1e-9, 1),
        layers=[checks.whole("layers", width, 1, 4096) for width in layers],
        activation=values["activation"],
        threads=checks.whole("threads", values["threads"], 1, 256),
        keywords={k: check(k, values[k]) for k, check in _KEYWORDS[name].items() if k in values},
        episode_cycles=checks.whole("episode_cycles", values["episode_cycles"], 1),
    )
