"""Short episodes of a fab, for a learning curve. Its long-run figures take too long for that."""

from typing import Any

import numpy as np

from restime_gym.catalog import EPISODE_CYCLES
from restime_gym.interface.model import model_of
from restime_gym.policies.base import Predictor
from restime_gym.policies.driver import Driver
from restime_gym.support import draws
from restime_gym.support.estimates import Estimate, estimate
from restime_gym.support.quantities import HOUR

_WORK = 2e9  # of all the episodes, as `Model.length_for` takes it
_FEWEST, _MOST = 2, 32


def hourly_reward(line: Any, policy: Predictor, seed: int) -> Estimate[float]:
    """The reward per hour of a few episodes. With one `seed`, all policies meet the same draws."""
    model = model_of(line)
    affordable = model.length_for(_WORK) // (EPISODE_CYCLES * model.step_length)
    batch = model.batch(min(max(affordable, _FEWEST), _MOST))
    batch.begin(draws.spaced_seed(seed, "curve"))
    driver, returns = Driver(batch, policy), np.zeros(batch.size)
    for _ in range(EPISODE_CYCLES):
        returns += batch.advance(driver.decide())[1]
    return estimate(returns * HOUR / (EPISODE_CYCLES * line.step_time))
