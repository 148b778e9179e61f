"""What the production fit assumes, and what it could not learn."""

import numpy as np
import pandas as pd

from substock.core.errors import counted, listed
from substock.core.numbers import amount, percent
from substock.fitted.model import Fit
from substock.models.production.settings import ProductionSettings

LABELS = {
    "unfished": "Unfished biomass",
    "survival": "Survival with growth",
    "compensation": "Compensation ratio",
    "shocks": "Own shocks",
    "drift": "Own drift",
    "survey_error": "Survey error",
}
LITTLE_NARROWER, LITTLE_MOVED = 0.8, 0.5
"""Shares of the prior's SD."""
VAGUE = 4


def learning(fit: Fit) -> pd.DataFrame:
    """By site and parameter, the means and SDs of prior and posterior on the prior's scale."""
    names = ["prior_mean", "prior_sd", "posterior_mean", "posterior_sd"]
    table = fit.groups["constant_data"][names].to_dataframe(["site", "parameter"])[names].dropna().reset_index()
    moved = (table.posterior_mean - table.prior_mean).abs() / table.prior_sd
    return table.assign(learnt=(table.posterior_sd < LITTLE_NARROWER * table.prior_sd) | (moved > LITTLE_MOVED))


def cautions(model: ProductionSettings, fit: Fit) -> list[str]:
    table, user_priors = learning(fit), {"unfished": model.unfished, **(model.priors or {})}
    unlearnt = (~table.learnt).groupby(table.parameter).mean()
    low, high = np.quantile(fit.draws("b0").sum(axis=1), [0.05, 0.95])
    warnings = []
    if high > VAGUE * low:
        warnings.append(
            f"Unfished biomass is poorly known: its 90% interval runs from {amount(low)} to {amount(high)}. Limits "
            "rest on its median. A stock that was depleted all through the table hides its B₀; --unfished takes your "
            "agency's."
        )
    for names, rests, option in (
        (["unfished"], "limits", "--unfished"),
        (["survival", "compensation"], "MSY and Umsy", "--priors"),
    ):
        if little := [LABELS[name].lower() for name in names if not user_priors.get(name) and unlearnt[name] > 0.5]:
            warnings.append(
                f"The data taught the model little about {listed(little)}, so {rests} lean on the "
                f"priors. {option} takes your own."
            )
    return warnings


def biomass_unit(model: ProductionSettings, fit: Fit) -> str:
    """Empty unless the surveys are an index, whose unit a reader might take the limits to be in."""
    if model.index != "relative":
        return ""
    named = f" ({fit.facts.unit})" if fit.facts.unit else ""
    return f"Biomass, forecasts and limits are in the unit of the catch{named}, and not in that of the survey index."


def _surveys(model: ProductionSettings, fit: Fit) -> str:
    if model.index == "relative":
        return (
            "Surveys are an index of spawners. Their catchability is steady, and is known only from how they answer to "
            "the catch. Each future is judged against its own draw of B₀, and the limit that is shown is the median. "
            + biomass_unit(model, fit)
        )
    estimated = fit.groups["constant_data"].estimated_catchability.any("site")
    others = f" Catchability is estimated for: {listed(estimated.survey.values[estimated])}." if estimated.any() else ""
    counted_by = (
        "Surveys"
        if not others
        else f'"{model.standard_method}" surveys'
        if model.standard_method
        else "Surveys by each site's latest method"
    )
    return (
        f"{counted_by} are taken to count all spawners, with error.{others} If they miss fish, biomass and limits are "
        "too low and harvest rates too high. The limits that are shown rest on the median B₀ of the status table."
    )


def _movement(model: ProductionSettings, fit: Fit) -> str:
    if not model.migration:
        return "Fish do not change site, so fishing one site does not draw down another. See --migration."
    nearer = ", and more at nearer sites" if fit.facts.latitude else ""
    return (
        f"Each year {percent(model.migration)} of each site's fish leave, and settle in proportion to the other sites' "
        f"mean biomass{nearer}. That is a hypothesis, which the surveys cannot confirm. B₀ allows for it; MSY and Umsy "
        "take each site alone."
    )


def assumptions(model: ProductionSettings, fit: Fit) -> list[str]:
    half_life = np.log(0.5) / np.log(np.median(fit.draws("persistence")))
    drift = (
        f"Recruitment drifts, and tends back to its long-term level: half of the way in about {half_life:.0f} years. A "
        "decline that is permanent, or that goes on, is not foreseen."
        if model.drifts
        else "Recruitment varies from year to year, but does not drift."
    )
    return [
        f"The model is {model.about}, which join {counted(model.lag, 'year')} after spawning. Each future takes one "
        f"posterior draw, and starts from that draw's state in {fit.years[-1]}.",
        drift,
        "B₀, MSY and Umsy are those of steady recruitment at its long-term mean. Since it varies, an unfished stock "
        "spends most years under B₀, and fishing at Umsy gives less than MSY.",
        _surveys(model, fit),
        "Catches are taken to be known exactly, and to have followed biomass.",
        *([_movement(model, fit)] if len(fit.sites) > 1 else []),
    ]
