"""`make_vec_env`, which imports Stable-Baselines3 only when it is called."""

from typing import TYPE_CHECKING, Any

import gymnasium as gym

from restime_gym.catalog import ALL_LINES, DEFAULT_ID, DISPATCH_ID, EPISODE_CYCLES, Target
from restime_gym.envs.dispatch import FabDispatchVectorEnv
from restime_gym.envs.fab import vector_env
from restime_gym.errors import require_extra
from restime_gym.support import checks

if TYPE_CHECKING:
    from restime_agents.vec_env import LineVecEnv


def make_vec_env(
    env_id: Target = DEFAULT_ID,
    n_envs: int = 1,
    seed: int | None = None,
    *,
    discrete: bool = False,
    **keywords: Any,
) -> "LineVecEnv":
    """A Stable-Baselines3 `VecEnv` of one line, with episode statistics and action masks.

    All its environments step in one call of the batched simulator.

    Args:
        env_id: The id of a line, a line object, or the path of a line file.
        n_envs: How many environments run side by side.
        seed: Environment i gets `seed + i`, so space the seeds of separate runs by `n_envs`.
        discrete: Whether to offer one `Discrete` action, as DQN needs.
        **keywords: Those of `gym.make`, such as `line`, `scrap_weight` and `max_episode_steps`.

    Returns:
        The `VecEnv`. It resets an environment in the step that ends its episode.

    Raises:
        InputError: If the line is unknown, or an argument is not valid for it.
        MissingExtraError: If the `agents` extra is not installed.
    """
    require_extra("agents", "stable_baselines3")
    from restime_agents.vec_env import LineVecEnv

    defaults: dict[str, Any] = {
        "line": env_id,
        "max_episode_steps": EPISODE_CYCLES,
        "autoreset_mode": "SameStep",
    }
    name = env_id.removeprefix("restime_gym:") if isinstance(env_id, str) else None
    if name and name in ALL_LINES:  # its other keywords hold beside `line`, as in `gym.make`
        defaults |= gym.spec(name).kwargs
    make: Any = vector_env
    if name == DISPATCH_ID:  # whose action is `Discrete`, and whose episodes end by the clock
        make, discrete, defaults["max_episode_steps"] = FabDispatchVectorEnv, False, None
    envs = make(checks.whole("n_envs", n_envs, 1), **(defaults | keywords))
    adapter = LineVecEnv(envs, discrete)
    if seed is not None:
        adapter.seed(checks.whole("seed", seed))
    return adapter
