"""The papers' line, whose machines move in lockstep from cycle to cycle."""

from restime_gym.cycles import model  # noqa: F401  (it registers with `model_of`)
