"""Analyses of tables, fits and results. The names in `__all__` are public; docs/python.md shows them at work."""

from substock.core.lazy import lazy_exports

__all__, __getattr__ = lazy_exports(
    {
        "substock.analysis.curves": ["compare_curves"],
        "substock.analysis.dispersal": ["dispersal_history", "flows"],
        "substock.analysis.steady_states": ["best_uniform_rate", "equilibria"],
        "substock.analysis.diversity": ["portfolio"],
        "substock.analysis.regimes": ["recovery_regimes"],
        "substock.analysis.benchmarks": [
            "benchmark_status",
            "harvest_tradeoff",
            "reference_points",
            "status",
            "stock_reference_points",
            "yield_profiles",
        ],
        "substock.analysis.tagging": [
            "adjusted_mortality",
            "fit_dispersal_curve",
            "fit_distance_curve",
            "tag_dispersal",
        ],
        "substock.analysis.theory": ["linear_theory"],
    }
)
