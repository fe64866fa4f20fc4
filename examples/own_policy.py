"""Your own policy. In this folder: restime compare ResidenceLine-v0 --policies own_policy:make"""

import numpy as np

import restime_gym
from restime_baselines import make_policy


class StopWhenCrowded:
    """Stops each machine while the buffer after it is over two thirds full."""

    def __init__(self, line):
        self.buffers = list(line.controlled)

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        # An observation starts with each buffer's occupancy, as a share of its capacity.
        return (np.asarray(observation)[..., self.buffers] < 0.7).astype(np.int8), state


def make(line):
    return StopWhenCrowded(line)


if __name__ == "__main__":
    line = restime_gym.Line.bernoulli([0.9, 0.85, 0.8], 6, 8, 2, scrap_weight=1.3)
    print(restime_gym.compare(line, {"none": make_policy("none", line), "mine": make(line)}))
