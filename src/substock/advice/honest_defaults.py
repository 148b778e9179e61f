"""What `assess` works out from a fit, so that its advice is for a manager and a fleet that could exist."""

from typing import Any, NamedTuple

import numpy as np

from substock.backtesting.record import one_season_ahead
from substock.core.arrays import Array
from substock.core.numbers import percent
from substock.engine.simulate import simulate
from substock.fitted.posterior import Fit
from substock.fitting.forecast import forecast_array
from substock.study.changes import assigned, changed
from substock.study.model import Study, Tuning

IMPLEMENTATION_ERROR, MOST_TAKEN = 0.2, 0.9
LEAST_FORECASTS, LEAST_ERROR, MAD_TO_SD = 10, 0.1, 1.4826
YEARS_CLOSED, CATCH_AAV, LEEWAY = 0.2, 0.5, 1.25
"""A search's limits. Where the lightest fishing already comes near one, that much times the leeway stands instead."""
ROOM = 0.02
"""An objective that no fishing meets by less than this leaves no room for any."""
SEARCHED_SHARE = 0.5
PILOT_REPLICATES, FIRST_YEARS = 500, 5


class ForecastError(NamedTuple):
    sd: float
    synchrony: float
    source: str


def _synchrony(errors: Array) -> float:
    """The mean correlation between the sites of (forecast, site) errors, with NaN for gaps."""
    sums, squares, counts = np.nansum(errors, axis=1), np.nansum(errors**2, axis=1), np.isfinite(errors).sum(axis=1)
    pairs = (counts * (counts - 1)).sum()
    return (
        float(np.clip((sums**2 - squares).sum() / pairs / np.nanmean(errors**2), 0, 1))
        if pairs and squares.any()
        else 0.0
    )


def forecast_error(fit: Fit, every: int) -> ForecastError:
    """The log SD of a site's forecast for the next season, without the error of the survey that it is checked by."""
    future = forecast_array(fit, np.zeros((every, len(fit.sites))), PILOT_REPLICATES, fit.info["seed"])
    spawners, survey = (np.log(future[name].values + 1e-300) for name in ("spawners", "survey"))
    season = future.spawners.sum(["site", "replicate"]).values.argmax()
    if len(rows := one_season_ahead(fit, every)) >= LEAST_FORECASTS:
        errors = rows.pivot_table("log_error", "year", "site").to_numpy()
        # By the median, since a near-empty site's error is huge in logs and matters little to a quota.
        variance = (MAD_TO_SD * np.nanmedian(np.abs(errors))) ** 2 - np.median((survey - spawners)[season].var(axis=1))
        source = f"the backtest's {len(rows)} forecasts of one season ahead"
    else:
        errors = (spawners[season] - spawners[season].mean(axis=1, keepdims=True)).T
        variance, source = np.median(errors.var(axis=0)), "the model's own forecast, as no backtest is long enough"
    return ForecastError(round(max(variance, LEAST_ERROR**2) ** 0.5, 2), round(_synchrony(errors), 1), source)


def _with_errors(study: Study, fit: Fit, said: list[str]) -> Study:
    changes: dict[str, Any] = {
        "fishery.implementation_error": IMPLEMENTATION_ERROR,
        "fishery.max_harvest_rate": min(study.fishery.max_harvest_rate, MOST_TAKEN),
    }
    if study.survey.error is None:
        error = forecast_error(fit, study.scoring.step)
        changes["survey"] = {"error": error.sd, "synchrony": error.synchrony, "fitted_bias": True}
        said.append(
            f"Managers' forecasts have a log SD of {error.sd:g}, from {error.source}; --survey-error sets another."
        )
    return changed(study, changes)


def _with_control(study: Study, control: float, said: list[str]) -> Study:
    """Policies that need more control than there is stay, for comparison."""
    beyond = [each.name for each in study.policies if each.rule.control_needed > control]
    changes: dict[str, Any] = {f"policies.{name}.attainable": False for name in beyond}
    if control:
        within = {"rule.control": control, "attainable": None}
        changes["tune"] = [
            each.model_copy(update={"changes": {**(each.changes or {}), **within}}) if each.policy in beyond else each
            for each in study.tune
        ]
    elif beyond:
        said.append("Stocks are taken to be caught together. If they can be fished apart, say how far with --control.")
    return changed(study, changes)


def _with_windows(study: Study, fit: Fit) -> Study:
    generation = int(np.median(fit.fitted_model.generations(fit)))
    spans = {
        "the first five years": (1, FIRST_YEARS),
        **({"the first generation": (1, generation)} if generation > 1 else {}),
        "the long term": (study.years // 2 + 1, study.years),
    }
    fitting = {name: span for name, span in spans.items() if span[0] < span[1] <= study.years}
    return changed(study, {"scoring.windows": fitting or None})


def _lightest(study: Study, search: Tuning) -> dict[str, Any]:
    """A search's policy with its first parameter one step up from its least, and the others at theirs."""
    values = {key: low for key, (low, _) in search.parameters.items()}
    key, (low, high) = next(iter(search.parameters.items()))
    values[key] = low + (search.steps or {}).get(key, (high - low) / 100)
    start = next(each for each in study.policies if each.name == search.policy)
    return assigned(start, {**(search.changes or {}), **values, "name": search.label})


def _within_reach(study: Study, said: list[str]) -> Study:
    """Objectives and limits that some fishing can meet, going by a short run of the lightest that is searched."""
    pilot: dict[str, Any] = {
        "policies": [_lightest(study, each) for each in study.tune],
        "tune": [],
        "outlook": None,
        "output": {},
    }
    found = simulate(changed(study, pilot), replicates=PILOT_REPLICATES, workers=1).data.isel(scenario=0)
    added, objectives = study.objectives[-1].allowed, list[Any](study.objectives)
    for index, objective in enumerate(study.objectives):
        unfished = found.isel(policy=0, objective=index)
        if (
            objective.probability
            and unfished.objective_value + 2 * unfished.objective_value_se > objective.allowed - ROOM
        ):
            objectives[index] = {**dict(objective), "probability": None, "max_added_risk": added}
            said.append(
                f"The usual objective is that {objective.description}. With no fishing at all, that holds in "
                f"{percent(1 - float(unfished.objective_value))} of years, which leaves no room, so the risk that "
                "fishing adds is limited instead."
            )
    searches = []
    for search in study.tune:
        lightest = found.sel(policy=search.label)
        limits = {
            "max_years_closed": min(max(YEARS_CLOSED, round(LEEWAY * float(lightest.years_closed), 2)), 1),
            "max_catch_aav": min(max(CATCH_AAV, round(LEEWAY * float(lightest.catch_aav), 2)), 3),
        }
        searches.append(search.model_copy(update={**limits, "share_of_replicates": SEARCHED_SHARE}))
    return changed(study, {"objectives": objectives, "tune": searches})


def applied(study: Study, fit: Fit, control: float) -> Study:
    said = [study.description or ""]
    study = _within_reach(_with_control(_with_errors(study, fit, said), control, said), said)
    return changed(_with_windows(study, fit), {"description": " ".join(said)})
