"""The other cases in which a study's policies are tried: those of its reference set, and those that its fit names."""

from typing import Any

import numpy as np
import pandas as pd

from substock.advice.choosing import followed
from substock.advice.decision import advise
from substock.advice.disaster import disaster_table, site_at_stake
from substock.advice.robustness import MAIN, Case, futures_of, main_case, tried_under, under_the_set
from substock.core.notes import optional_step, refusal
from substock.core.progress import Progress
from substock.core.spec import Tables
from substock.estimation.fitting.convergence import FAILED_RHAT, reference_rhats
from substock.estimation.fitting.failure import faults_of
from substock.estimation.fitting.fit import fit_model
from substock.estimation.fitting.saved import saved_or_made
from substock.estimation.interface.hooks.simulating import Hypothesis
from substock.estimation.interface.job import Job
from substock.estimation.interface.model import Fit
from substock.reading.table import Table
from substock.simulation.engine.results import Results
from substock.simulation.engine.workers import ALONE, Workers
from substock.simulation.management.policy import NO_FISHING, Policy
from substock.simulation.study.changes import changed, in_scenario
from substock.simulation.study.model import Study

MOST_SCENARIOS, STEP = 100, "Trying other hypotheses"
NO_HATCHERY = Hypothesis("no more hatchery fish spawn", {"hatchery": 0.0})


def _cases(study: Study) -> list[Hypothesis]:
    if study.fit is None:
        return []
    has_hatchery = dict(study.population)["hatchery"]
    is_sedentary = any(dict(one).get("of_adults") == 0 for one in study.reference_set or ())
    cases = [*study.fit.fitted_model.hypotheses(study.fit), *([NO_HATCHERY] if has_hatchery else [])]
    return [case for case in cases if not (is_sedentary and case.settings.get("migration"))]


def _refit(hypothesis: Hypothesis, fit: Fit, table: Table, running: dict[str, Any]) -> Fit:
    model = fit.fitted_model.model_copy(update=hypothesis.settings)
    job = Job(fit.facts.seed, running["workers"], refit=True)
    refit = saved_or_made(
        running["checkpoints"], table, model, ["refit", job.seed], lambda: fit_model(model, table, job)
    )
    # The refit's own remedies are for a table that was misread, and this table has just been fitted well.
    if faults_of(refit) or np.median(reference_rhats(refit)) > FAILED_RHAT:
        raise refusal("advice.refit-failed", settings=hypothesis.settings)
    refit.facts.hypothesis = hypothesis.words
    refit.facts.warnings.append(f"This is a short fit, made to try the case in which {hypothesis.words}.")
    return refit


def _all_on(key: str, study: Study) -> Tables:
    """The change that gives one hypothesis all the weight. The others stay, so that they can still be tried."""
    weighted = [one.model_copy(update={"weight": float(one.key == key)}) for one in study.reference_set or ()]
    return {"reference_set": weighted if any(one.weight for one in weighted) else None}


def _under(hypothesis: Hypothesis, study: Study, fit: Fit | None) -> Study:
    population = {**dict(study.population), "posterior": fit, **hypothesis.population}
    return changed(
        study, {"population": population, **(_all_on("separate", study) if "migration" in hypothesis.settings else {})}
    )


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
    linked = (one for one in study.reference_set or () if study.weights.get(one.key) != 1)
    return cases | {one.words: changed(study, _all_on(one.key, study)) for one in linked}


def add_refits(results: Results, table: Table, progress: Progress, **running: Any) -> None:
    """Make the fits that other hypotheses need."""
    fit = results.fit
    for hypothesis in (case for case in _cases(results.study) if case.settings):
        progress(STEP, 0, 1)
        with optional_step(f"The case in which {hypothesis.words} could not be tried", fit.facts.warnings):
            results.refits[hypothesis.words] = _refit(hypothesis, fit, table, running)


def _on_the_menu(results: Results) -> list[Policy]:
    names = {NO_FISHING, followed(results), *(option.policy for option in advise(results).options)}
    return [policy for policy in results.study.policies if policy.name in names]


def try_hypotheses(results: Results, warnings: list[str], progress: Progress, workers: Workers = ALONE) -> None:
    """Adds the tables "hypotheses" and "disaster", on the futures of the main case.

    The main case comes first, weighted over the reference set. The fit's hypotheses are tried with every policy, and
    those about linked sites only with the policies on the menu.
    """
    study, menu, frames = results.study, _on_the_menu(results), [main_case(results)]
    if study.reference_set and len(study.space()) > 1 and study.history:
        progress(STEP, 0, 1)
        with optional_step("A local disaster could not be tried", warnings):
            if len(table := disaster_table(study, site_at_stake(results, followed(results)), menu)):
                results.tables["disaster"] = table
    cases = [case for case in _cases(study) if not case.settings or case.words in results.refits]
    for done, case in enumerate(cases):
        progress(STEP, done, len(cases) + 1)
        tried = len(frames)
        with optional_step(f"The case in which {case.words} could not be tried", warnings):
            futures = futures_of(_under(case, study, results.refits.get(case.words, study.fit)))
            frames.append(tried_under(Case(case.words, case.key), futures, study.policies, workers))
        # A refit that cannot be simulated is not stored, so that the explorer never offers it.
        if len(frames) == tried:
            results.refits.pop(case.words, None)
    with optional_step("The hypotheses about linked sites could not be tried one by one", warnings):
        frames += under_the_set(study, menu, workers)
    if len(frames) > 1:
        progress(STEP, 1, 1)
        results.tables["hypotheses"] = pd.concat(frames, ignore_index=True)
