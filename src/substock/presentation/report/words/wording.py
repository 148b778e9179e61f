"""Numbers, metrics, sites, status and policies in plain words."""

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import pandas as pd

from substock.core.benchmarks import given_points
from substock.core.errors import counted, listed
from substock.core.numbers import amount, percent
from substock.estimation.interface.model import Fit
from substock.reading.site_labels import labels_in, site_label
from substock.simulation.engine.results import Results
from substock.simulation.engine.stock_status import UNKNOWN, standing, status_in_words
from substock.simulation.management.allocation import Proportional
from substock.simulation.management.control_rule import share_in_words
from substock.simulation.management.policy import Policy
from substock.simulation.management.reopening import USUAL_SURVEYS
from substock.simulation.study.model import Study

IS_HARMED = "is harmed when it is below its limit and under half of what it would be with no fishing."
HARM = f"A site {IS_HARMED}"


def scored_span(study: Study) -> str:
    first, last = study.first_scored_year, study.last_scored_year
    return counted(last, "year") if first == 1 else f"years {first} to {last}"


def a_year(results: Results) -> str:
    return "a run" if results.study.scoring.step > 1 else "a year"


def before_the_catch(study: Study) -> str:
    return "run" if study.is_brood else "biomass"


def as_in_years(policy: Policy) -> str:
    """The years of the record that current practice follows; empty for a policy that names none."""
    years = dict(policy.rule).get("years")
    return f"as in {years[0]}–{years[1]}" if years else ""


def year_in_words(study: Study, year: int) -> str:
    """A stock with a history has calendar years, and any other counts from 1."""
    return str(year) if study.year_before else f"year {year}"


def quantity(results: Results, value: float) -> str:
    return f"{amount(value)} {results.study.unit or ''}".strip()


def status_with_chance(row: Any) -> str:
    """A row of `standing`, for a table. What follows the line break is an aside."""
    words, chance = status_in_words(row.below_now), f"chance below: {percent(row.below_now)}"
    return f"{words}\n{chance}" if row.is_current else f"{UNKNOWN}\n{words} in {row.year}; {chance}"


def verdict(shortfall: str, is_met: bool = True, is_near: bool = False) -> str:
    """For a table. Results of earlier releases have no shortfall."""
    missed = "borderline" if is_near else "fail"
    return f"{missed}\n{shortfall}" if shortfall else "pass" if is_met else missed


def sentence(words: str) -> str:
    """With a capital, and the rest as it was written."""
    return words[:1].upper() + words[1:]


def decimal(value: float) -> str:
    return f"{value:z.2f}" if math.isfinite(value) else "–"


def change(value: float, base: float) -> str:
    if base <= 0:
        return "–"
    share = value / base - 1
    return "same" if abs(share) < 0.005 else f"{share:+.0%}".replace("-", "−")


class Metric(NamedTuple):
    label: str
    show: Callable[[float], str]
    in_unit: bool = False


METRICS = {
    "local_risk": Metric("Local risk", percent),
    "stock_risk": Metric("Stock risk", percent),
    "hidden_risk": Metric("Hidden risk", percent),
    "worst_site_risk": Metric("Worst site's risk", percent),
    "harm": Metric("Harm", percent),
    "worst_site_harm": Metric("Worst site's harm", percent),
    "typical_catch": Metric("Typical catch", amount, True),
    "mean_catch": Metric("Mean catch", amount, True),
    "next_catch": Metric("Next catch", amount, True),
    "catch_aav": Metric("Yearly change in catch", percent),
    "years_closed": Metric("Years closed", percent),
    "mean_spawners": Metric("Mean spawners", amount, True),
    "local_collapse_length": Metric("Length of a local collapse, years", amount),
    "local_cv": Metric("Local CV", decimal),
    "stock_cv": Metric("Stock CV", decimal),
    "spatial_variability": Metric("Spatial variability", decimal),
    "extirpated": Metric("Stocks extirpated", percent),
    "relative_yield": Metric("Yield, of the best policy's", percent),
    "catch_stability": Metric("Catch stability, 1/CV", decimal),
    "on_target": Metric("Stocks on target", percent),
    "overfished": Metric("Stocks overfished", percent),
    "underfished": Metric("Stocks under-fished", percent),
    "present_value": Metric("Present value of catch", amount, True),
    "yield_per_site": Metric("Equilibrium yield per site", amount, True),
    "lost_sites": Metric("Sites lost", percent),
    "recovery_years": Metric("Years to recover", amount),
    "recovery_rate": Metric("Recovery rate", decimal),
    "non_recovery": Metric("No recovery", percent),
    "occupancy_25": Metric("Occupancy over 25 years", percent),
    "production_25": Metric("Relative production over 25 years", decimal),
    "final_abundance": Metric("Final abundance, of reference", percent),
}


def metric(name: str) -> Metric:
    return METRICS.get(name.removesuffix("_median"), Metric(name.replace("_", " ").capitalize(), amount))


def heading(name: str, unit: str | None) -> str:
    return metric(name).label + (f" ({unit})" if unit and metric(name).in_unit else "")


def metric_columns(rows: pd.DataFrame, names: Iterable[str], unit: str | None) -> dict[str, list[str]]:
    """Those of these metrics that the rows have, as columns of text."""
    return {heading(name, unit): list(map(metric(name).show, rows[name])) for name in names if name in rows}


def site_labels(fit: Fit | None, sites: Iterable[str]) -> list[str]:
    """Each site's code, with its name where the table had one.

    Args:
        fit: It has the names. With None, there are only the codes.
        sites: The sites' codes.
    """
    labels = labels_in(fit.observed) if fit else {}
    return [labels.get(site) or site_label(site, "") for site in sites]


def policy_terms(study: Study) -> dict[str, str]:
    """Each policy that fishes, and what it sets."""
    return {
        policy.name: policy_in_words(policy)
        + (f" It sets {'a harvest rate' if policy.rule.sets_rate else 'a catch'}." if policy.has_rule else "")
        + (" It cannot be had as things stand, and is shown for comparison." if policy.attainable is False else "")
        for policy in study.policies[1:]
    }


def forecast_source(study: Study) -> str:
    """That of the last forecast that is given for next season; empty if none is."""
    return study.outlook.forecasts[-1].source if study.outlook and study.outlook.forecasts else ""


def judged_in_words(study: Study) -> str:
    span = "a generation" if study.scoring.average == "generation" else f"{study.scoring.average} years"
    return f"its spawners, as a geometric mean over {span}," if study.scoring.average else "its spawners"


def surveys_in_words(surveys: int | None, study: Study) -> str:
    """What a trigger goes by."""
    if study.is_brood:
        return f"the mean count of the last {'generation' if surveys is None else counted(surveys, 'year')}"
    return "the last survey" if surveys == 1 else f"the mean of the last {surveys or USUAL_SURVEYS} surveys"


def reference_in_words(study: Study) -> str:
    if study.fit:
        return study.fit.fitted_model.reference_words
    model = study.operating_model
    is_given = any(getattr(part, "reference", None) is not None for part in (model.population, model.reference_points))
    return "its given reference abundance" if is_given else "its unfished equilibrium"


def limit_in_words(study: Study) -> str:
    """What a site's limit (limit reference point) is, such as "30% of its unfished biomass".

    Args:
        study: Any study. Its own benchmarks come before its `scoring`.
    """
    share, of = study.scoring.limit_rule(study.is_brood)
    base = {
        "reference": reference_in_words(study),
        "smsy": "Smsy",
        "sgen": "Sgen, the spawners that could rebuild in one generation to the level of greatest yield",
    }[of]
    usual = base if share == 1 else f"{100 * share:.4g}% of {base}"
    given_limits = given_points(study.benchmarks, "limit")
    if len(given_limits) == len(study.space()):
        return "the level that you gave for it"
    if given_limits:
        return f"the level that you gave at {counted(len(given_limits), 'site')}, and elsewhere {usual}"
    return usual


def policy_in_words(policy: Policy) -> str:
    parts = [policy.rule.words]
    if policy.by_area and not policy.rule.is_outcome:
        parts = ["Each area has its own values of the rule, which are in study.toml"]
    if policy.allocation or policy.rule.gives == "quota":
        parts.append((policy.allocation or Proportional()).words)
    if policy.stages:
        parts = [
            *(parts if policy.has_rule else []),
            f"Taken in turn: {'; '.join(stage.words for stage in policy.stages)}",
        ]
    if policy.areas:
        parts.append(
            "set for each site alone" if isinstance(policy.areas, str) else f"set separately for {listed(policy.areas)}"
        )
    if policy.closed:
        parts.append(f"closed at {listed(policy.closed)}")
    if policy.set_aside:
        parts.append(f"neither fishing nor counting {listed(policy.set_aside)}")
    if policy.rotation:
        parts.append(
            f"{len(policy.rotation.sites)} sets of sites close in turn, for {policy.rotation.years} year(s) each"
        )
    if policy.local_cutoff:
        parts.append(f"a site closes under {share_in_words(policy.local_cutoff)} of its reference abundance")
    if policy.local_floor and not policy.by_area:
        floor = share_in_words(policy.local_floor)
        least = f", except at the least rate of {share_in_words(policy.rule.min_rate)}" if policy.rule.min_rate else ""
        parts.append(f"going by its survey, no site is fished below {floor} of its reference abundance{least}")
    if (policy.every or 1) > 1:
        parts.append(f"set once in {policy.every} years")
    if policy.max_change is not None:
        reserve = f", but never into a reserve of {share_in_words(policy.rule.reserved)} of the reference"
        moves = f"the quota moves by at most {share_in_words(policy.max_change)} a year, even as the stock falls"
        parts.append(moves + reserve if policy.rule.reserved else moves)
    return "; ".join(parts) + "."


def standing_of(results: Results) -> pd.DataFrame | None:
    """The one status that every part of a report tells. With no history there is none, as the start is made up."""
    if results.study.history is None or results.study.sweep:
        return None
    stored = results.tables.get("standing")
    # That of an earlier release took the limits as known, and projections as counts.
    return stored if stored is not None and "is_current" in stored else standing(results.study)
