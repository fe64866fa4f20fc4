"""Performance without simulation (Wang's dissertation, chapters 3 and 4)."""
