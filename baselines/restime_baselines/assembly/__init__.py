"""Repairing an assembly schedule after a long failure (Wang's dissertation, section 6.3)."""

from restime_baselines.assembly.dispatch import make_dispatcher
from restime_baselines.assembly.rescheduling import Repair, repair

__all__ = ["Repair", "make_dispatcher", "repair"]
