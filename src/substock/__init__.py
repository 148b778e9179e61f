"""Harvest policies for fish that live as many linked local populations.

The public API is `__all__` here, in `substock.analysis` and in `substock.plots`. All else may change.
"""

from substock.core.lazy import lazy_exports
from substock.core.version import __version__ as __version__

__all__, __getattr__ = lazy_exports(
    {
        "substock.analysis": ["analysis"],
        "substock.analysis.tuning": ["tune"],
        "substock.core.errors": ["InputError"],
        "substock.data.reader": ["read_table"],
        "substock.engine.results": ["load_results"],
        "substock.engine.simulate": ["simulate"],
        "substock.fitted.model": ["FittedModel"],
        "substock.fitted.registry": ["register_model"],
        "substock.fitting.fit": ["fit"],
        "substock.fitting.forecast": ["forecast"],
        "substock.fitted.posterior": ["load_fit"],
        "substock.plots": ["plots"],
        "substock.words": ["words"],
        "substock.published.catalogue": ["new_study", "reproduce"],
        "substock.report.writer": ["save_results"],
        "substock.study.changes": ["changed", "make_study"],
        "substock.study.files": ["load_study", "save_study"],
        "substock.workflows.assessment": ["assess"],
        "substock.workflows.default_study": ["default_study"],
        "substock.workflows.revisit": ["revisit"],
        "substock.workflows.backtest": ["backtest"],
        "substock.workflows.example": ["example_table"],
    }
)
