"""A Lagrangian upper bound, or ceiling, on the reward of lines that are too large to solve."""
