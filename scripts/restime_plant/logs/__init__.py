"""From a log of stops to each machine's MTBF, MTTR and repair variation.

See docs/guides/stops.md.
"""

from restime_plant.logs.fitting.fit import fit_log

__all__ = ["fit_log"]
