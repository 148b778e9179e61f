"""Results as the explorer shows them. Every text is escaped by the tag that holds it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd
import xarray as xr
from shiny import ui

import substock
from substock.presentation.explorer.shell import sender
from substock.presentation.explorer.studies import COMMUNITY, has_lines
from substock.presentation.explorer.widgets import remark, table
from substock.words import amount, option_of, percent, policy_goals, site_labels

tags = ui.tags


@dataclass
class Outcome:
    """One policy in some results."""

    results: substock.Results
    policy: str

    @cached_property
    def data(self) -> xr.Dataset:
        return self.results.data.isel(scenario=0).sel(policy=self.policy)

    @property
    def settings(self) -> Any:
        return next(policy for policy in self.results.study.policies if policy.name == self.policy)

    @cached_property
    def option(self) -> Any:
        """Its row of the report's menu."""
        return option_of(self.results, self.policy, self.settings)

    @property
    def harm(self) -> float:
        return self.option.worst_site_harm

    @property
    def typical_catch(self) -> float:
        return self.option.typical_catch

    @cached_property
    def next_season(self) -> pd.DataFrame:
        """A row for each site, and a last for the whole stock."""
        table = self.results.tables["next_year"]
        return table[table.policy == self.policy]

    @cached_property
    def unfished(self) -> "Outcome":
        return Outcome(self.results, self.results.study.policies[0].name)


def _figures(outcome: Outcome) -> dict[str, tuple[str, str]]:
    """Labels and values, by the name of their column in the results."""
    data, study, season = outcome.data, outcome.results.study, outcome.next_season.iloc[-1]
    year = season.year if study.history else f"year {season.year}"
    figures = {
        "quota": (f"Catch in {year}", amount(season.catch)),
        "typical_catch": ("Typical catch", amount(outcome.typical_catch)),
        "mean_catch": ("Mean catch", amount(float(data.mean_catch))),
        "years_closed": ("Years closed", percent(outcome.option.years_closed)),
        "worst_site_harm": ("Worst site's harm", percent(outcome.harm)),
        "stock_risk": ("Stock's risk", percent(float(data.stock_risk))),
        "local_risk": ("Average site's risk", percent(float(data.local_risk))),
    }
    if study.fishery.food:
        figures["food_met"] = "Years with food needs met", percent(float(data.food_met))
    if any(group.name == COMMUNITY for group in study.groups):
        figures["community_risk"] = "Community's risk", percent(float(data.group_risk.sel(group=COMMUNITY)))
    return figures


def _verdicts(outcome: Outcome) -> list[ui.Tag]:
    data, verdicts = outcome.data, []
    for objective, met, value, error in zip(
        outcome.results.study.objectives,
        *(data[f"objective_{name}"].values for name in ("met", "value", "value_se")),
        strict=True,
    ):
        size = f"{100 * value:+.1f} points" if objective.max_added_risk is not None else percent(value)
        size = f"{percent(1 - value)} of years" if objective.probability is not None else size
        close = ", a close call" if abs(value - objective.allowed) < 2 * error else ""
        verdicts.append(
            tags.span(f"{'✓ met' if met else '✗ missed'} ({size}{close})", class_="met" if met else "missed")
        )
    return verdicts


def headline(outcome: Outcome) -> ui.TagList:
    unfished, study = _figures(outcome.unfished), outcome.results.study
    unit, span = study.unit or "", "a run" if study.scoring.step > 1 else "a year"
    worst = site_labels(study.fit, [outcome.option.worst_site])[0]
    asides = {"quota": unit, "typical_catch": f"{unit} {span}", "mean_catch": f"{unit} {span}"}
    asides["years_closed"] = (outcome.option.closed_area or "") if outcome.option.years_closed else ""
    asides["worst_site_harm"] = worst if outcome.harm else ""
    asides |= {name: f"{value} unfished" for name, (_, value) in unfished.items() if name.endswith("risk")}
    cards = [
        ui.div(tags.small(label), tags.strong(value, data_figure=name), tags.small(asides.get(name, "")))
        for name, (label, value) in _figures(outcome).items()
    ]
    objectives = zip(study.objectives, _verdicts(outcome), strict=True)
    return ui.TagList(
        ui.div(*cards, class_="figures"),
        ui.div(*(ui.div(f"{aim.heading}: ", verdict) for aim, verdict in objectives), class_="objectives"),
    )


def beside_the_standards(current: Outcome | None, standards: dict[str, Outcome]) -> ui.Tag:
    """The `standards` are the advice and current practice, by label."""
    keys = "quota", "typical_catch", "years_closed", "worst_site_harm"
    outcomes = {**({"on screen": current} if current else {}), **standards}

    def row(label: str, outcome: Outcome) -> list[ui.Tag]:
        figures, is_met = _figures(outcome), outcome.option.meets_objectives
        verdict = tags.td("✓ met" if is_met else "✗ missed", data_beside="objectives")
        values = (tags.td(figures[key][1], data_beside=key) for key in keys)
        return [tags.th(label.capitalize(), scope="row"), *values, verdict]

    labels = _figures(next(iter(outcomes.values())))
    headings = ["Policy", *(labels[key][0] for key in keys), "Objectives"]
    return table("Beside the advice and current practice", headings, (row(*item) for item in outcomes.items()))


def comparison(current: Outcome, pins: dict[int, Outcome], called: dict[int, str]) -> ui.Tag:
    """The `pins`, and what each is `called`, are by the number that removes it."""

    def row(name: str, outcome: Outcome, last: ui.Tag | None = None) -> list[ui.Tag | None]:
        values = [tags.td(value, data_pinned=key) for key, (_, value) in _figures(outcome).items()]
        shortfall = outcome.option.shortfall
        verdict = tags.td(f"✗ {shortfall}" if shortfall else "✓ met", class_="missed" if shortfall else "met")
        return [tags.th(name, scope="row"), *values, verdict, last]

    def pinned(number: int, pin: Outcome) -> list[ui.Tag | None]:
        remove = sender("✕", "unpin", number, class_="chip", aria_label=f"Remove {pin.policy[0]}")
        return row(f"{pin.policy[0]}: {called[number]}", pin, remove)

    headings = ["Policy", *(label for label, _ in _figures(current).values()), "Objectives"]
    return ui.div(
        table(
            "The pinned policies",
            [*headings, tags.td()],
            [row("On screen", current), *map(pinned, pins, pins.values())],
        ),
        remark("A pin keeps its rule and its goals. It meets the same futures and limits as the policy on screen."),
    )


def _risk_bar(risk: float, unfished: float, number: int) -> ui.Tag:
    bar = ui.div(
        ui.div(style=f"width: {risk:.1%}"), tags.i(style=f"left: {unfished:.1%}"), class_="bar", aria_hidden="true"
    )
    return ui.div(bar, tags.span(percent(risk), data_site_risk=number), class_="risk")


def site_table(
    study: substock.Study,
    closed: Sequence[str],
    community: Sequence[str],
    current: Outcome | None,
    pins: Sequence[Outcome],
) -> ui.Tag:
    """With no `current` outcome it has only the buttons, so that a choice that failed can be undone."""

    def join_button(number: int, site: str) -> ui.Tag:
        is_in, label = site in community, f"{site} is one of the community's sites"
        state = {"aria_pressed": str(is_in).lower(), "aria_label": label}
        return sender("✓" if is_in else "+", "join", number, class_="chip", **state)

    sites = study.space().names
    columns: dict[str, list[ui.TagChild]] = {
        "Site (click to close)": [
            sender(label, "close", n, class_="site", aria_pressed=str(site in closed).lower())
            for n, (site, label) in enumerate(zip(sites, site_labels(study.fit, sites), strict=True))
        ],
        "Commu\xadnity": [join_button(n, site) for n, site in enumerate(sites)],
    }
    if current:
        risks = zip(current.data.site_risk.values, current.unfished.data.site_risk.values, strict=True)
        columns["Years below its limit (| unfished)"] = [
            _risk_bar(risk, unfished, n) for n, (risk, unfished) in enumerate(risks)
        ]
        for pin in pins:
            columns[pin.policy[0]] = list(map(percent, pin.data.site_risk.values))
        columns["Next catch"] = list(map(amount, current.next_season.catch[:-1]))
    return table("The sites", columns, zip(*columns.values(), strict=True))


def area_table(outcome: Outcome) -> ui.Tag:
    """Next season, by area."""
    season, unit = outcome.next_season, outcome.results.study.unit
    areas = outcome.settings.sites_by_area(outcome.results.study.space())
    rows = {area: season.iloc[sites] for area, sites in areas.items()} if len(areas) > 1 else {}
    head = (f"In {season.year.iloc[0]}" + (f" ({unit})" if unit else ""), "Forecast", "Catch", "Left to spawn")

    def row(area: str, sites: pd.DataFrame) -> list[ui.TagChild]:
        run, catch = sites.forecast.sum(), sites.catch.sum()
        return [tags.th(area, scope="row"), *map(amount, (run, catch, run - catch))]

    return table("Next season", head, (row(*area) for area in {**rows, "Whole stock": season.iloc[-1:]}.items()))


def goal_in_force(outcome: Outcome, site: int) -> ui.Tag | None:
    """A rule may aim for a multiple of the goal in a site's box, or have no goals at all."""
    policy, study = outcome.settings, outcome.results.study
    if not study.is_brood:
        return None
    if (goals := policy_goals(policy, study)) is None:
        return remark("The policy on screen has no fixed goal for this site.")
    names = study.space().names
    area, sites = next(found for found in policy.sites_by_area(study.space()).items() if site in found[1])
    if len(sites) == 1 or has_lines(study) or not policy.rule_in(area).is_mixed:
        return remark(f"The goal of the policy on screen is {goals[names[site]]:,.0f} here.")
    total = sum(goals[names[other]] for other in sites)
    return remark(
        f"The goal of the policy on screen is {total:,.0f} for the {len(sites)} sites that it fishes together."
    )


def first_advice(results: substock.Results) -> ui.Tag:
    """The report's options, and its advice in full."""
    menu, brief = substock.words.menu(results), substock.words.brief(results)
    options = table("The options", menu.columns, menu.to_numpy()) if len(menu) else None
    statements = (ui.p(ui.strong(f"{heading}: "), text) for heading, text in brief.items())
    return tags.details(tags.summary("What the first report advised"), options, *statements, id="advice")
