"""Value iteration on a line's full state space."""
