"""A proven ceiling on the reward of lines that are too large to solve."""
