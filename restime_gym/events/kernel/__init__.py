"""The simulator. `records.py` has the state, and `loop.py` the order of events."""
