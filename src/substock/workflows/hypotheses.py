"""The other cases that a fit's model names, each as a study, with any refit that it needs."""

from typing import Any

import numpy as np
import pandas as pd

from substock.advice.robustness import MAIN, outcomes, tried_under
from substock.core.errors import InputError
from substock.core.notes import optional_step
from substock.core.progress import Progress
from substock.estimation.fitting.convergence import FAILED_RHAT, reference_rhats
from substock.estimation.fitting.failure import require_sound
from substock.estimation.fitting.fit import fit_model
from substock.estimation.fitting.saved import saved_or_made
from substock.estimation.interface.hooks.simulating import Hypothesis
from substock.estimation.interface.job import Job
from substock.estimation.interface.model import Fit
from substock.reading.table import Table
from substock.simulation.engine.results import Results
from substock.simulation.study.changes import changed, in_scenario
from substock.simulation.study.model import Study

MOST_SCENARIOS = 100
NO_HATCHERY = Hypothesis("no more hatchery fish spawn", {"hatchery": 0.0})


def _cases(study: Study) -> list[Hypothesis]:
    if study.fit is None:
        return []
    has_hatchery = dict(study.population)["hatchery"]
    return [*study.fit.fitted_model.hypotheses(study.fit), *([NO_HATCHERY] if has_hatchery else [])]


def _refit(hypothesis: Hypothesis, fit: Fit, table: Table, running: dict[str, Any]) -> Fit:
    model = fit.fitted_model.model_copy(update=hypothesis.settings)
    job = Job(fit.facts.seed, running["workers"], refit=True)
    refit = saved_or_made(
        running["checkpoints"], table, model, ["refit", job.seed], lambda: fit_model(model, table, job)
    )
    if (rhat := np.median(reference_rhats(require_sound(refit)))) > FAILED_RHAT:
        raise InputError(f"its short fit did not settle (R-hat {rhat:.1f}). Assess it in full to see.")
    refit.facts.hypothesis = hypothesis.words
    refit.facts.warnings.append(f"This is a short fit, made to try the case in which {hypothesis.words}.")
    return refit


def _under(hypothesis: Hypothesis, study: Study, fit: Fit | None) -> Study:
    return changed(study, {"population": {**dict(study.population), "posterior": fit, **hypothesis.population}})


def hypotheses(results: Results) -> dict[str, Study]:
    """The study under each hypothesis, or robustness scenario, that it can be run in with no new fit.

    Args:
        results: Such as those of `assess`.

    Returns:
        Studies, each by a clause that can follow "if". The first is the "main case". A sweep gives its scenarios
        instead, by name, up to the first hundred.
    """
    study = results.study
    if study.sweep:
        return {scenario.name: in_scenario(study, scenario) for scenario in study.sweep.scenarios()[:MOST_SCENARIOS]}
    cases = {MAIN: study}
    for case in _cases(study):
        if fit := results.refits.get(case.words) if case.settings else study.fit:
            cases[case.words] = _under(case, study, fit)
    return cases


def try_hypotheses(results: Results, table: Table, progress: Progress, **running: Any) -> None:
    """Adds the table "hypotheses". The futures are those of the main case."""
    assert results.fit is not None
    cases, frames = _cases(results.study), [outcomes(MAIN, results)]
    for done, hypothesis in enumerate(cases):
        progress("Trying other hypotheses", done, len(cases))
        with optional_step(f"The case in which {hypothesis.words} could not be tried", results.fit.facts.warnings):
            fit = _refit(hypothesis, results.fit, table, running) if hypothesis.settings else results.study.fit
            frames.append(tried_under(hypothesis.words, _under(hypothesis, results.study, fit), **running))
            if hypothesis.settings and fit:
                results.refits[hypothesis.words] = fit
    if cases:
        progress("Trying other hypotheses", 1, 1)
    if len(frames) > 1:
        results.tables["hypotheses"] = pd.concat(frames, ignore_index=True)
