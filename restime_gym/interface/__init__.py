"""All that environments, evaluation, training and the benchmark know of a line."""
