"""The discrete-event core, on which timed lines and fabs run.

A part follows a route of steps. A step names a group of machines, and a limit runs between two
steps. `kernel/` is the simulator: plain Python that allocates nothing, which `batch.py` has
compiled as one function. `state/` turns a `FloorState` into its records, and back.
"""
