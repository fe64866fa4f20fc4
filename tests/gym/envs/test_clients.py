"""What other libraries need of the environments, without those libraries."""

import dataclasses
import json

import gymnasium as gym
import pytest

from restime_gym.catalog import LINES

ID = "ResidenceLineSmall-v0"


@pytest.mark.parametrize("line", LINES.values(), ids=LINES)
def test_a_line_may_be_a_dict(line):
    # The second is how Gymnasium writes a `Line` into a spec.
    for plain in (line.to_dict(), dataclasses.asdict(line)):
        assert gym.make(ID, line=json.loads(json.dumps(plain))).unwrapped.line == line
