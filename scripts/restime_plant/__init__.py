"""Tools for an engineer's own plant: advice from a sheet, figures from a log, and a forecast."""

from restime_plant.advice.study import advise
from restime_plant.fab_advice.study import advise_fab
from restime_plant.forecast.study import make_forecast
from restime_plant.logs import fit_log
from restime_plant.logs.replay.replay import replay_of

__all__ = ["advise", "advise_fab", "fit_log", "make_forecast", "replay_of"]
