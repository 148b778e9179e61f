"""Analyses of tables, fits and results. docs/python.md shows them at work."""

from substock.estimation.analyses.benchmarks import (
    benchmark_status,
    harvest_tradeoff,
    reference_points,
    status,
    stock_reference_points,
    yield_profiles,
)
from substock.estimation.analyses.curves import compare_curves
from substock.estimation.analyses.diversity import portfolio
from substock.estimation.analyses.goal_review import goal_review, profiles
from substock.estimation.analyses.history import history
from substock.estimation.analyses.percentile_goals import percentile_goals
from substock.estimation.analyses.tagging import (
    adjusted_mortality,
    fit_dispersal_curve,
    fit_distance_curve,
    tag_dispersal,
)
from substock.simulation.analyses.dispersal import dispersal_history, flows
from substock.simulation.analyses.regimes import recovery_regimes
from substock.simulation.analyses.steady_states import best_uniform_rate, equilibria
from substock.simulation.analyses.theory import linear_theory

__all__ = [
    "adjusted_mortality",
    "benchmark_status",
    "best_uniform_rate",
    "compare_curves",
    "dispersal_history",
    "equilibria",
    "fit_dispersal_curve",
    "fit_distance_curve",
    "flows",
    "goal_review",
    "harvest_tradeoff",
    "history",
    "linear_theory",
    "percentile_goals",
    "portfolio",
    "profiles",
    "recovery_regimes",
    "reference_points",
    "status",
    "stock_reference_points",
    "tag_dispersal",
    "yield_profiles",
]
