"""Seeds, generators and copies."""

import numpy as np

from restime_gym.catalog import LINES
from restime_gym.interface.model import model_of

ID = "ResidenceLineSmall-v0"


def test_a_batch_redraws_only_the_picked_lines_and_keeps_their_state():
    batch = model_of(LINES[ID]).batch(4)
    batch.seed(np.zeros(4, np.uint64)), batch.reset()
    batch.run(20, lambda: np.ones((4, 2)))
    before = batch.observe()
    batch.redraw(np.array([7, 7], np.uint64), np.array([False, True, False, True]))
    assert np.array_equal(batch.observe(), before)
    futures = batch.run(50, lambda: np.ones((4, 2)))[0].T.tolist()
    assert futures[0] == futures[2] != futures[1] == futures[3]
