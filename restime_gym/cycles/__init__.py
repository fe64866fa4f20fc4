"""The papers' line, whose machines move in lockstep from cycle to cycle."""

from restime_gym.cycles import families, model  # noqa: F401  (they register themselves)
