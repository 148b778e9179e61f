"""Numbers, metrics, sites and policies in plain words."""

import math
from collections.abc import Callable
from typing import NamedTuple

from substock.core.errors import listed
from substock.fitted.posterior import Fit
from substock.management import rules
from substock.management.custom import Custom
from substock.management.policy import Policy
from substock.study.model import Study


def percent(share: float) -> str:
    if math.isnan(share):
        return "–"
    if 0 < share < 0.0005:
        return "<0.1%"
    return f"{share:.1%}" if 0 < abs(share) < 0.0995 or 0.995 < share < 1 else f"{share:.0%}"


def amount(value: float) -> str:
    """Three significant figures, which is all that a simulation can vouch for."""
    if not math.isfinite(value):
        return "–"
    rounded = float(f"{value:.3g}")
    return f"{rounded:,.0f}" if abs(rounded) >= 100 else f"{rounded:.3g}" if abs(rounded) >= 1e-9 else "0"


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
    "mean_catch": Metric("Mean catch", amount, True),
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


def site_labels(fit: Fit | None, sites: list[str] | tuple[str, ...]) -> list[str]:
    """Each site's code, with its name where the table had one."""
    names = dict(zip(fit.sites, fit.observed.site_name.values.tolist(), strict=True)) if fit else {}
    found = [names.get(site, "") for site in sites]
    return [
        f"{site} {name}" if name and name != site else f"site {site}" if site.isdigit() else site
        for site, name in zip(sites, found, strict=True)
    ]


def limit_in_words(study: Study) -> str:
    share, of = study.scoring.limit_rule(study.is_brood)
    reference = "its unfished equilibrium"
    if study.fit:
        reference = study.fit.fitted_model.reference_words
    elif getattr(study.population, "reference", None) is not None:
        reference = "its given reference abundance"
    base = {
        "reference": reference,
        "smsy": "Smsy",
        "sgen": "Sgen, the spawners that rebuild to Smsy in one generation",
    }[of]
    return base if share == 1 else f"{100 * share:.4g}% of {base}"


def _share(value: float) -> str:
    return f"{100 * value:.3g}%"


def _rule_in_words(rule: object) -> str:
    match rule:
        case rules.Threshold():
            cutoff = f", but planned to leave at least {_share(rule.cutoff)} of its reference abundance" * bool(
                rule.cutoff
            )
            return f"A quota of {_share(rule.rate)} of the surveyed stock{cutoff}"
        case rules.Ramp():
            return (
                f"A harvest rate that rises from zero at {_share(rule.lower)} of reference abundance "
                f"to {_share(rule.rate)} at {_share(rule.upper)}"
            )
        case rules.Escapement():
            goals = (
                "the given goals"
                if rule.goal is not None
                else "Smsy"
                if rule.discount is None
                else f"the best escapement at a discount factor of {rule.discount:g}"
            )
            goals = goals if rule.goal_scale == 1 else f"{rule.goal_scale:.3g} × {goals}"
            how = {
                0.0: "one harvest rate for all sites, set by the summed run",
                1.0: "each site fished by its own run",
            }.get(rule.control, f"each site's rate is {_share(rule.control)} its own and the rest stock-wide")
            part = "" if rule.intensity == 1 else f"{_share(rule.intensity)} of "
            return f"Take {part}the surplus over {goals}; {how}"
        case rules.PastRates():
            return "Each year repeats the harvest rates of a past year drawn at random, whatever the abundance"
        case rules.SiteRates():
            return "A set harvest rate at each site"
        case rules.SiteQuotas():
            return "A set catch at each site"
        case Custom():
            return f"The study's own rule, {rule.function.name}"
    return "No catch"


def policy_in_words(policy: Policy) -> str:
    spread = {
        "proportional": "taken at the same rate at every open site",
        "ideal_free": "taken from the sites with most fish, down to a common level",
        "opportunistic": "taken wherever the fleet happens to fish, following biomass only on average",
        "custom": "allocated by the study's own function",
    }
    parts = [_rule_in_words(policy.rule)]
    if policy.allocation or isinstance(policy.rule, rules.Threshold | rules.Ramp):
        parts.append(spread[policy.allocation.kind if policy.allocation else "proportional"])
    if policy.areas:
        parts.append(
            "set for each site alone" if isinstance(policy.areas, str) else f"set separately for {listed(policy.areas)}"
        )
    if policy.closed:
        parts.append(f"closed at {listed(policy.closed)}")
    if policy.rotation:
        parts.append(
            f"{len(policy.rotation.sites)} sets of sites close in turn, for {policy.rotation.years} year(s) each"
        )
    if policy.local_cutoff:
        parts.append(f"a site closes under {_share(policy.local_cutoff)} of its reference abundance")
    if policy.local_floor:
        parts.append(
            f"going by its survey, no site is fished below {_share(policy.local_floor)} of its reference abundance"
        )
    if policy.max_change is not None:
        parts.append(f"the quota moves by at most {_share(policy.max_change)} a year, even as the stock falls")
    return "; ".join(parts) + "."
