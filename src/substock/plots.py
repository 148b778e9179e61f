"""The report's figures, one panel at a time. Each but `replayed` takes `ax=` and returns the Matplotlib axes."""

from substock.presentation.report.figures.fit_plots import (
    biomass_fit,
    hindcast,
    kobe,
    productivity,
    stock_recruit,
    yield_profile,
)
from substock.presentation.report.figures.policy_plots import frontier, site_risk, tradeoff, trajectories
from substock.presentation.report.figures.replay_plots import replayed
from substock.presentation.report.figures.space_plots import (
    aggregate_bias,
    flow_diagram,
    network,
    one_future,
    regime_components,
    regime_frequency,
)
from substock.presentation.report.figures.sweep_plots import sweep_lines, sweep_map

__all__ = [
    "aggregate_bias",
    "biomass_fit",
    "flow_diagram",
    "frontier",
    "hindcast",
    "kobe",
    "network",
    "one_future",
    "productivity",
    "regime_components",
    "regime_frequency",
    "replayed",
    "site_risk",
    "stock_recruit",
    "sweep_lines",
    "sweep_map",
    "tradeoff",
    "trajectories",
    "yield_profile",
]
