"""The discrete-event core, on which timed lines and fabs run.

A part follows a route of steps. A step names a group of machines, and a limit runs between two
steps. `records.py` has the state, and `loop.py` the order of events; each other file has one job.
They are plain Python that allocates nothing, and `batch.py` has them compiled as one function.
"""
