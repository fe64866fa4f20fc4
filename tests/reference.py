"""Exact long-run values, computed on the full state space by a separate prototype of the model."""

from pathlib import Path
from typing import NamedTuple

from restime_gym import Line
from restime_gym.catalog import LINES

ROOT = Path(__file__).resolve().parents[1]
SAMPLES = ROOT / "tests" / "samples"
BAKERY = ROOT / "examples" / "bakery-line.csv"
ASSEMBLY = ROOT / "restime_gym" / "assembly" / "example.csv"
EQ_3_38 = Line.geometric((0.1, 0.65), (0.45, 0.35), 3, 5, 1, scrap_weight=0.7)


class Exact(NamedTuple):
    """Production, scrap and reward are with no control and no helpers."""

    line: Line
    production: float
    scrap: float
    reward: float
    optimum: float


_THREE = (0.9, 0.8, 0.7)
EXACT = {
    name: Exact(*row)
    for name, row in {
        "bernoulli": (Line.bernoulli((0.9, 0.8), 3), 0.791536, 0, 0.791536, 0.791536),
        "geometric": (Line.geometric((0.1, 0.05), (0.5, 0.3), 5), 0.783834, 0, 0.783834, 0.783834),
        "limit": (
            Line.bernoulli((0.9, 0.8), 6, 8, 2, scrap_weight=1.3),
            0.796756,
            0.034967,
            0.751298,
            0.779236,
        ),
        "small": (LINES["ResidenceLineSmall-v0"], 0.784650, 0.048365, 0.721776, 0.757884),
        "four": (
            Line.bernoulli((0.9, 0.83, 0.75, 0.7), 3, 5, 1, scrap_weight=0.9),
            0.625787,
            0.105522,
            0.530818,
            0.562910,
        ),
        "eq. 3.21": (LINES["GeometricLineSmall-v0"], 0.520118, 0.114230, 0.440157, 0.488732),
        "eq. 3.38": (EQ_3_38, 0.330736, 0.252126, 0.154248, 0.197230),
        "spanning": (
            Line.bernoulli(_THREE, 3, windows=[(1, 3, 7)]),
            0.663527,
            0.101583,
            0.561943,
            0.637953,
        ),
        "nested": (
            Line.bernoulli(_THREE, 3, windows=[(1, 3, 7), (2, 3, 4)]),
            0.663322,
            0.107099,
            0.556223,
            0.610054,
        ),
        "overlapping": (
            Line.bernoulli((0.9, 0.85, 0.8, 0.7), 2, windows=[(1, 3, 5), (2, 4, 5)]),
            0.626601,
            0.141857,
            0.484743,
            0.547754,
        ),
        "helpers": (LINES["SharedHelpers-v0"], 0.755138, 0, 0.755138, 0.879667),
        "limits and helper": (
            Line.bernoulli((0.85, 0.8, 0.7), 3, 4, 1, helpers=[0.1]),
            0.641093,
            0.137778,
            0.503314,
            0.660536,
        ),
    }.items()
}
