"""From a log of stops to each machine's MTBF, MTTR and repair variation; see docs/stops.md."""

from restime_baselines.stops.fitting import fit_log

__all__ = ["fit_log"]
