"""From a timed line to a rule for the floor, and what it is worth."""
