"""How far Smsy moves with what is assumed about a stock's good and bad years."""

import numpy as np
import pandas as pd

from substock.core.arrays import Array
from substock.core.errors import listed
from substock.core.notes import optional_step
from substock.estimation.analyses.benchmarks import interval
from substock.estimation.analyses.goal_review import LEAST_CONTRAST, LEAST_YIELD_BROODS, contrast, fitted_broods
from substock.estimation.fitting.convergence import unsettled_sites
from substock.estimation.fitting.failure import require_sound
from substock.estimation.fitting.fit import fit_model
from substock.estimation.interface.job import Job
from substock.estimation.interface.model import Fit
from substock.estimation.models.dynamic_ricker.model import DynamicRicker
from substock.estimation.models.ricker.fit import DRAWS, used_broods
from substock.estimation.models.ricker_ar1.fit import draws_of, stream_of
from substock.estimation.models.ricker_ar1.grid import MOST_PHI
from substock.estimation.models.salmon import SalmonModel
from substock.reading.table import Table

INDEPENDENT, AUTOCORRELATED = "independent residuals", "autocorrelated residuals"
LONG_TERM, RECENT = "drift, at long-term productivity", "drift, at recent productivity"


def _broods(fit: Fit, model: SalmonModel, table: Table, site: int) -> tuple[Array, Array]:
    """The table's own where it has them, since those that are rebuilt from runs are smoothed together."""
    if not (used := used_broods(table, model)[:, 0]).any():
        return fitted_broods(fit, site)
    parents = table.values("spawners") + table.hatchery_parents
    return np.where(used, parents[:, 0], np.nan), table.values("recruits")[:, 0]


def _with_drift(fit: Fit, model: SalmonModel, table: Table, workers: int | None) -> Fit:
    if model.recent_benchmarks(fit):
        return fit
    settings = {name: getattr(model, name) for name in ("ages", "bias_correction", "missing_catch")}
    drifting = DynamicRicker(**settings, priors=fit.facts.settings_read.get("priors"))
    return require_sound(fit_model(drifting, table, Job(fit.facts.seed, workers, refit=True)))


def smsy_alternatives(fit: Fit, table: Table, workers: int | None, warnings: list[str]) -> pd.DataFrame:
    """A row for each stock and `assumption`, with Smsy and its 90% interval.

    The two fixed curves are fitted to the same broods, with flat priors or the user's, so they differ in nothing but
    the autocorrelation. Drift is this fit's own, or else that of a short `dynamic-ricker` fit. That fit also differs in
    its prior on capacity and in allowing for error in the counts, so drift need not be all that moves its Smsy.
    """
    model, rows = fit.fitted_model, []
    assert isinstance(model, SalmonModel)
    priors, populations = fit.facts.settings_read.get("priors", {}), model.populations_of(table)
    for site, name in enumerate(fit.sites):
        spawners, recruits = _broods(fit, model, populations.only([name]), site)
        if (used := (spawners > 0) & (recruits > 0)).sum() < LEAST_YIELD_BROODS or contrast(spawners) < LEAST_CONTRAST:
            continue
        prior = np.array(priors.get(name, (np.nan, np.nan)))
        for assumption, most_phi in ((INDEPENDENT, 0.0), (AUTOCORRELATED, MOST_PHI)):
            draws = draws_of(spawners, recruits, used, prior, DRAWS, stream_of(fit.facts.seed, name), most_phi)
            smsy = model.points(draws["a"], draws["b"], draws["sigma"])["smsy"]
            rows.append({"site": name, "assumption": assumption, **interval("smsy", smsy)})
    with optional_step("Smsy could not be compared with that under drifting productivity", warnings):
        drifting = _with_drift(fit, model, table, workers)
        settled = [name for name in fit.sites if name in drifting.sites and name not in unsettled_sites(drifting)]
        if unknown := [name for name in fit.sites if name not in settled]:
            warnings.append(
                f"Smsy could not be compared with that under drifting productivity at {listed(unknown)}. Look for a "
                "trend in the residuals there before you adopt a goal."
            )
        for assumption, variable in ((LONG_TERM, "smsy"), (RECENT, "recent_smsy")):
            by_site = dict(zip(drifting.sites, drifting.draws(variable).T, strict=True))
            rows += [{"site": name, "assumption": assumption, **interval("smsy", by_site[name])} for name in settled]
    frame = pd.DataFrame(rows, columns=["site", "assumption", "smsy", "smsy_low", "smsy_high"])
    return frame.sort_values("site", key=lambda names: names.map(fit.sites.index), kind="stable", ignore_index=True)
