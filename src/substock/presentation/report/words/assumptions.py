"""Every assumption, default and warning behind a report, in plain words."""

import numpy as np
import pandas as pd

from substock.core.benchmarks import given_points
from substock.core.errors import counted, listed
from substock.core.names import YOURS
from substock.core.notes import code_of
from substock.core.numbers import amount, percent
from substock.estimation.analyses.benchmarks import compared_benchmarks
from substock.estimation.fitting.usual_limits import usual_study, with_benchmarks
from substock.estimation.interface.model import Fit
from substock.presentation.report.words.trust import GIVEN_MODEL
from substock.presentation.report.words.wording import forecast_source, judged_in_words, limit_in_words, site_labels
from substock.simulation.engine.results import Results
from substock.simulation.engine.stock_status import present_of
from substock.simulation.study.model import Study

CLOSE_HINDCAST, FAR_FORECAST = (0.75, 1.35), 5
MUCH = 2
"""Benchmarks differ much where one is this many times the other."""
BENCHMARK_WORDS = {"goal": "goal", "limit": "limit", "upper": "upper benchmark"}
OF_INPUT = ("reading.", "side_files.", "general.", "models.ages_assumed")


def assumptions(results: Results) -> list[str]:
    study, before = results.study, results.study.year_before
    every = f", one in every {study.scoring.every}" if study.scoring.step > 1 else ""
    sentences = [
        f"{counted(study.replicates, 'future')} of {counted(study.years, 'year')} were simulated, with seed "
        f"{study.seed}. Fishing starts in year {before + study.fishery.first_year}, and years "
        f"{before + study.first_scored_year}–{before + study.last_scored_year} are scored{every}. Every policy meets "
        "the same futures.",
        f"A site's limit is {limit_in_words(study)}. The stock's limit is the sum of the sites' limits."
        + (f" It is {judged_in_words(study)} that are judged against it." if study.scoring.average else ""),
        "Standard errors measure only the noise of simulation, not doubt about the model.",
        _survey(study),
        _fleet(study),
    ]
    if study.sweep:
        swept = dict.fromkeys(key for scenario in study.sweep.scenarios() for key in scenario.changes)
        sentences.insert(
            0, f"These are the settings before the sweep, which changes {listed(swept) or 'none of them'}."
        )
    if study.fit:
        sentences += study.fit.fitted_model.assumptions(study.fit, results)
    elif study.stock:
        sentences.append(f"{GIVEN_MODEL} Its parameters are in study.toml.")
    if getattr(study.population, "productivity_ceiling", None):
        sentences.append("Productivity drifts, but at no site above its best in the fitted years.")
    if any(objective.min_catch for objective in study.objectives):
        sentences.append(
            "Under every policy but no fishing, communities' needs are caught first and come out of the quota."
            + (" A stage's need is met from what reaches it." if study.stage_names else "")
        )
    if change := study.productivity:
        size = f"by a factor of {change.factor:g}" if isinstance(change.factor, float) else "by the factors given"
        when = f"from {change.first_year or before + 1}" + (
            f", in even steps until {change.reached_in}" if change.reached_in else ""
        )
        sentences.append(
            f"Productivity changes {size} at {listed(change.sites) if change.sites else 'every site'}, {when}. Goals "
            "and limits do not, and managers are not told."
        )
    if losses := study.fishery.loss_after:
        shares = (
            f"{percent(loss) if isinstance(loss, float) else 'a share by site'} after {stage}"
            for stage, loss in losses.items()
        )
        sentences.append(
            f"Under every policy, fish die on the way: {listed(shares)}. Goals and limits make no allowance for that."
        )
    for event in study.events:
        where = f"at {listed(event.sites)}" if event.sites else f"in the stock ({event.kind.replace('_', ', ')})"
        share = f"at least {percent(event.loss)}" if event.kind == "localized_uneven" else percent(event.loss)
        sentences.append(f"In year {before + event.year}, a disturbance takes {share} of the adults {where}.")
    if study.events:
        scoring = study.scoring
        baseline = "its mean before" if scoring.baseline == "before" else "what the same policy and future give without"
        sentences.append(
            "The stock has recovered once its mean over five years (or a generation, if longer) reaches "
            f"{100 * scoring.recovered_at:g}% of {baseline} the disturbance, provided that this baseline is above "
            "the stock's limit. A site is occupied when its "
            f"{scoring.occupancy_of} are above a tenth of their reference level, whether or not fishing is the cause."
        )
    if study.tune and "tuning" not in results.tables:
        sentences.append(
            "No search was run: policies have the values in the study. `substock tune` runs its [[tune]] tables."
        )
    return sentences


def _survey(study: Study) -> str:
    survey, fit, observation = study.survey, study.fit, study.operating_model.observation
    if survey.error == 0 and study.fishery.rate_error:
        return "Managers' errors are counted in how far harvest rates miss their targets."
    if survey.error is None and fit:
        error = fit.fitted_model.manager_words(fit)
    elif survey.error is None and observation and (survey.estimator or observation.catchability is not None):
        error = "the operating model's observation error"
    elif isinstance(survey.error, float) and survey.error:
        error = f"a survey error (log SD) of {survey.error:g}"
    elif survey.error:
        error = "the survey errors given by site"
    else:
        error = "no error"
    links = {"between years": survey.autocorrelation, "among sites": survey.synchrony}
    linked = listed(f"{value:g} {what}" for what, value in links.items() if value)
    apart = " Errors are independent among sites and years, so they partly cancel in the total."
    if survey.follows_a_forecast:
        apart = " Their forecast is smoother than the truth: it runs high in poor years, at many sites at once."
    if error == "no error":
        apart = ""
    independent = f" Errors have a correlation of {linked}." if linked else apart
    if survey.bias not in (None, 1):
        bias = f"{survey.bias:g} times the truth" if isinstance(survey.bias, float) else "high or low as given by site"
        independent += f" Unknown to managers, surveys run {bias}."
    if survey.estimator:
        counted_with = error if survey.error is not None or not fit else "the fitted survey error"
        return (
            f"Managers know past catches, and count spawners after the fishery with {counted_with}. They "
            f"{survey.estimator.words}.{independent}"
        )
    words = f"Managers see each site before the fishery with {error}.{independent}"
    if survey.lag:
        age = counted(survey.lag, "year")
        words += f" The survey is {age} old when it is used; until one is that old, the first is used."
    if survey.sites:
        words += f" Only {listed(survey.sites)} are surveyed; the rest are taken to be equally depleted."
    return words


def _fleet(study: Study) -> str:
    fishery = study.fishery
    sd = fishery.implementation_error
    error = f"with a log SD of {sd:g} about the plan" if sd else "as planned"
    if (missed := fishery.rate_error) is not None:
        size = f"by about {percent(missed / 4)} of the run" if isinstance(missed, float) else "as given by site"
        error = f"at a rate that typically misses a plan of one half {size}" + (f", and {error}" if sd else "")
    most = "what is there" if fishery.max_harvest_rate == 1 else f"{percent(fishery.max_harvest_rate)} of a site's fish"
    rules = {policy.name: policy.rule for policy in study.policies if policy.has_rule}
    rules |= {
        f"{policy.name}, {stage.name}": stage.rule
        for policy in study.policies
        for stage in policy.stages or ()
        if stage.rule
    }
    sentences = [
        f'"{policy.name}" has only the errors of its record.' for policy in study.policies if policy.rule.is_outcome
    ]
    for rate, words in (
        (False, f"sets a catch, which is taken {error}"),
        (True, f"sets a harvest rate from the survey, which falls on the fish that are really there, {error}"),
    ):
        if names := [f'"{name}"' for name, rule in rules.items() if rule.sets_rate == rate and not rule.is_outcome]:
            sentences.append(f"{'Each of ' if len(names) > 1 else ''}{listed(names, 12)} {words}.")
    return " ".join(
        [*sentences, f"The catch is never more than {most}, and what is not found is not made up elsewhere."]
    )


def _far_forecast(results: Results) -> list[str]:
    season = results.tables.get("next_year", pd.DataFrame())
    if "model_forecast" not in season or forecast_source(results.study) != YOURS:
        return []
    ratios = (season.forecast / season.model_forecast.where(season.model_forecast > 0)).groupby(season.site).first()
    far = ratios[(ratios > FAR_FORECAST) | (ratios < 1 / FAR_FORECAST)]
    sites = listed((f"{site} ({ratio:.2g} times)" for site, ratio in far.items()), 6)
    return [f"Your forecast is far from the model's for {sites}. Check that it is in the table's unit."] * bool(sites)


def about_the_input(results: Results) -> list[str]:
    """Those of the warnings that say that what was given may be wrong or incomplete, or that a step was not done."""
    assert results.fit is not None
    coded = [told for told in (*results.fit.facts.warnings, *results.warnings) if code_of(told).startswith(OF_INPUT)]
    benchmarks = benchmark_warnings(with_benchmarks(results.fit, results.study.benchmarks))
    return [*coded, *_far_forecast(results), *benchmarks]


def warnings_of(results: Results) -> list[str]:
    study, fit = results.study, results.fit
    warnings = [*(fit.facts.warnings if fit else []), *results.warnings]
    ratio = fit.facts.diagnostics.get("hindcast", {}).get("median", 1) if fit else 1
    if not CLOSE_HINDCAST[0] <= ratio <= CLOSE_HINDCAST[1]:
        warnings.append(
            f"Under the historical harvest rates the model gives {ratio:.1f} times the fish that there were, so "
            f"catches are probably too {'high' if ratio > 1 else 'low'}. Compare the policies with each other, not "
            "with past landings."
        )
    if (now := results.tables.get("standing")) is not None and now.get("limit_is_doubtful", pd.Series()).any():
        warnings.append(
            f"The limit is poorly known at {listed(site_labels(fit, now.site[now.limit_is_doubtful].tolist()), 12)}: "
            "it is above most past counts, though the stock has been steady. Check it against your agency's."
        )
    warnings += _far_forecast(results)
    if fit is None:
        return warnings
    if study.scoring.limit_rule(study.is_brood) != (usual := usual_study(fit)).scoring.limit_rule(study.is_brood):
        usual = usual.model_copy(update={"benchmarks": study.benchmarks})
        warnings.append(
            f"This study sets a site's limit at {limit_in_words(study)}. The section on stock status and the files of "
            f"reference points describe the fit, whose limit is {limit_in_words(usual)}. Do not compare the two."
        )
    warnings += benchmark_warnings(with_benchmarks(fit, study.benchmarks))
    return [*warnings, *fit.fitted_model.cautions(fit, study)]


def differs_much(table: pd.DataFrame) -> pd.Series:
    return (table.ratio >= MUCH) | (table.ratio <= 1 / MUCH)


def benchmark_warnings(fit: Fit) -> list[str]:
    if not fit.facts.benchmarks:
        return []
    table, warnings = compared_benchmarks(fit), []
    if len(far := table[differs_much(table)]):
        differences = [
            f"the {BENCHMARK_WORDS[row.benchmark]} at {site} ({amount(row.given)} against {amount(row.fitted)})"
            for site, row in zip(site_labels(fit, far.site.tolist()), far.itertuples(), strict=True)
        ]
        warnings.append(
            f"Your benchmarks are used, and differ from the fit's by a factor of {MUCH} or more in "
            f"{listed(differences, 8)}. Check that they are in the table's unit."
        )
    study, smsy = usual_study(fit), fit.fitted_model.benchmarks(fit).get("smsy")
    if study.is_brood and smsy is not None:
        goals = study.space().replacing(np.median(smsy, axis=0)[:, None], given_points(study.benchmarks, "goal"))
        is_above = (np.median(present_of(study).limits, axis=1) > goals[:, 0]) & np.isin(fit.sites, table.site)
        if sites := site_labels(fit, np.array(fit.sites)[is_above].tolist()):
            warnings.append(
                f"The limit is above the goal at {listed(sites, 8)}, as one of them is the fit's. Give both."
            )
    return warnings
