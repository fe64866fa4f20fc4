"""Model-based controllers, the exact optimum, and analysis without simulation."""

from restime_baselines.analysis.design import lean_buffers, sweep
from restime_baselines.analysis.performance import analyze
from restime_baselines.exact.optimal import solve_optimal
from restime_baselines.registry import load_policy, make_policy

__all__ = ["analyze", "lean_buffers", "load_policy", "make_policy", "solve_optimal", "sweep"]
