"""The Markov chains that the papers' controllers share with the analysis."""
