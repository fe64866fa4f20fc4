"""Controllers that act on learned values."""
