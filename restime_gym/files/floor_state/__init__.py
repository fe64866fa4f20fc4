"""The floor as it is now, from a sheet or a stored state."""
