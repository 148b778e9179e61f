"""A fit with the limits that `assess` gives it, for judging its status before any policy is simulated."""

from substock.core.benchmarks import Benchmarks
from substock.estimation.interface.model import Fit
from substock.simulation.study.changes import make_study
from substock.simulation.study.model import Study


def usual_study(fit: Fit) -> Study:
    """With the limits that `assess` gives this fit, and nothing else."""
    scoring = fit.fitted_model.study_defaults(fit).get("scoring", {})
    return make_study({"population": fit.as_population(False), "scoring": scoring, "benchmarks": fit.facts.benchmarks})


def with_benchmarks(fit: Fit, benchmarks: Benchmarks | None) -> Fit:
    """The same fit, whose status is judged by these."""
    info = {key: value for key, value in fit.info.items() if key != "benchmarks"}
    by_site = {site: points.model_dump(exclude_none=True) for site, points in (benchmarks or {}).items()}
    return Fit(fit.groups, {**info, "benchmarks": by_site} if by_site else info, fit.fitted_model)
