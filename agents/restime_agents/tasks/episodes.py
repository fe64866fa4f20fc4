"""Short episodes of a fab, for a learning curve. Its long-run figures take too long for that."""

from typing import Any

import numpy as np
from gymnasium import spaces

from restime_gym.interface.model import model_of
from restime_gym.policies.base import Predictor
from restime_gym.policies.choosing import model_for
from restime_gym.policies.driver import Driver
from restime_gym.support import draws
from restime_gym.support.estimates import Estimate, estimate
from restime_gym.support.quantities import HOUR

_WORK = 2e9  # of all the episodes, as `Model.length_for` takes it
_FEWEST, _MOST = 2, 32


def hourly_reward(line: Any, policy: Predictor, seed: int, intervals: int) -> Estimate[float]:
    """The reward per hour of a few episodes. With one `seed`, all policies meet the same draws."""
    model, length = model_of(line), intervals * line.step_time
    affordable = model.length_for(_WORK) // (intervals * model.step_length)
    model = model_for(policy, model, None, length)
    chooses_lots = isinstance(model.action_space(), spaces.Discrete)
    batch = model.batch(min(max(affordable, _FEWEST), _MOST))
    batch.begin(draws.spaced_seed(seed, "curve"))
    driver, returns = Driver(batch, policy, model=model), np.zeros(batch.size)
    running, steps = np.ones(batch.size, bool), 0
    while running.any() and (chooses_lots or steps < intervals):
        returns += running * batch.advance(driver.decide())[1]
        steps += 1
        if batch.timed_out is not None:  # an agent that chooses lots ends by the clock
            running &= ~batch.timed_out
    return estimate(returns * HOUR / length)
