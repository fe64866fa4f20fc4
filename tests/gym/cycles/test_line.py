import dataclasses
import math

import pytest

from plain_line import random_line
from restime_gym import InputError, Line, random_lines
from restime_gym.catalog import LINES
from restime_gym.cycles.families import FAMILIES

GOOD = {"p": [0.9, 0.8, 0.7], "capacity": 3}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"p": [0.9, 1.2, 0.7]}, "p of machine 2 is 1.2; give a number from 0 to 1"),
        ({"p": [0.9, math.nan, 0.7]}, "p of machine 2 is nan"),
        ({"p": [0.9, "0.8", 0.7]}, "p of machine 2"),
        ({"p": [0.9]}, "p needs a list .* at least two"),
        ({"p": [0.9] * 5000}, "p has 5,000 values; give at most"),
        ({"capacity": [3, 3, 3]}, "capacity has 3 values; give one value, or a list of 2"),
        ({"capacity": 0}, "capacity is 0; give a whole number of at least 1"),
        ({"capacity": 2.5}, "capacity is 2.5"),
        ({"capacity": True}, "capacity is True"),
        ({"capacity": 10**12}, "capacity .* give at most"),
        ({"max_residence": 3, "min_residence": 3}, "min_residence of buffer 1 .* raise max_res"),
        ({"windows": [(1, 3, 3)], "min_residence": 1}, "too short to cross; give it at least 4"),
        ({"windows": [(2, 2, 3)]}, "windows: .* later one"),
        ({"windows": [(1, 4, 9)]}, "windows: .* 1 to 3"),
        ({"windows": (1, 3, 9)}, "windows: .* triples"),
        ({"scrap_weight": -1}, "scrap_weight is -1"),
        ({"helpers": [0.2]}, "helpers: .* at most 0.1"),
        ({"names": ["a", "a", "b"]}, "names .* different"),
        ({"max_residense": 3}, "Did you mean 'max_residence'"),
    ],
)
def test_bad_input_names_the_field_and_the_cure(changes, message):
    with pytest.raises(InputError, match=message):
        Line.bernoulli(**GOOD | changes)


def test_a_line_is_immutable_and_a_short_window_is_a_limit():
    line = Line.bernoulli(**GOOD, max_residence=[None, 4])
    assert {line, Line.bernoulli(**GOOD, windows=[(2, 3, 4)])} == {line}
    with pytest.raises(dataclasses.FrozenInstanceError):
        line.scrap_weight = 2


def test_keywords_round_trip():
    for line in map(random_line, range(100)):
        assert Line.from_dict(line.to_dict()) == line


def test_constraint_classes_and_state_counts():
    for name in ("C1", "C2", "C3", "C4"):
        assert LINES[f"ResidenceClass{name}-v0"].constraint_class == name
        assert {line.constraint_class for line in random_lines(name, 50)} == {name}
    assert LINES["SharedHelpers-v0"].constraint_class is None
    assert LINES["SharedHelpers-v0"].state_count == 36
    # Eq. 19: up to six parts with different ages below eight, in each of six buffers.
    assert LINES["ResidenceLine-v0"].state_count == sum(math.comb(8, n) for n in range(7)) ** 6


@pytest.mark.parametrize("family", FAMILIES)
def test_families_are_seeded_and_keep_their_first_lines(family):
    assert random_lines(family, 3, seed=4) == random_lines(family, 9, seed=4)[:3]
    assert not set(random_lines(family, 9, seed=4)) & set(random_lines(family, 9, seed=5))
    assert {len(line.names) for line in random_lines(family, 3, machines=6)} == {6}


def test_the_family_of_eq_39_keeps_to_its_ranges():
    for line in random_lines("decomposition", 200):
        assert line.p[0] >= 0.85 and min(line.p) >= 0.65 and 0.7 <= line.scrap_weight <= 1.7
        assert set(line.capacity) <= {5, 6, 7} and set(line.min_residence) <= {1, 2}
        assert {t - n for t, n in zip(line.max_residence, line.capacity, strict=True)} <= {1, 2, 3}
