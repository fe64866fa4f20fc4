"""The papers' line, whose machines move in lockstep from cycle to cycle."""
