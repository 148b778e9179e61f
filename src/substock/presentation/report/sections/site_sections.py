"""The parts of a report that are about the sites: their risks, their years ahead, and a card for each."""

from importlib.resources import files

import numpy as np
import pandas as pd
from markupsafe import Markup

from substock.advice.choosing import status_quo_label
from substock.advice.current_practice import past_catches
from substock.advice.decision import advise
from substock.core.arrays import Array
from substock.core.errors import InputError, unknown
from substock.core.numbers import amount, percent
from substock.presentation.report.figures import policy_plots, style
from substock.presentation.report.figures.site_history import SiteHistory, history_of
from substock.presentation.report.figures.svg_charts import Chart, Scale
from substock.presentation.report.page import MOST_ROWS, Page
from substock.presentation.report.words.labels import Labelled
from substock.presentation.report.words.wording import a_year, quantity, site_labels, standing_of, year_in_words
from substock.simulation.engine.results import Results
from substock.simulation.engine.stock_status import LIKELY, status_in_words
from substock.simulation.lifecycles.biomass import Biomass
from substock.simulation.management.policy import NO_FISHING
from substock.simulation.space.landscapes import Coordinates

MOST_FLOW_SITES = 12
UNFOLDED = 8
FORECAST = ["forecast", "forecast_low", "forecast_high"]
ALL_BUT_NONE = 0.001
"""Of a site's limit. A card gives a smaller forecast as 0."""
CARD = Markup('<section class="card{}"><h3>{}</h3>{}{}</section>')
CARD_KEY = (
    "Dots are past spawners, and the band holds 80% of futures. The dashed line is the limit. The scale is "
    "logarithmic, and a triangle marks a count that is below the axis."
)


def _map(page: Page, results: Labelled) -> None:
    page.figure(
        "map",
        lambda: policy_plots.site_map(results, results.followed),
        f'The sites where they lie. Future years are under "{results.followed}".',
    )


def risk_section(page: Page, results: Labelled) -> None:
    page.section("Risk by site")
    if (
        results.study.stock is None
        and isinstance(results.study.landscape, Coordinates)
        and len(results.study.space()) > 1
    ):
        _map(page, results)
    has_more = results.data.sizes["site"] > policy_plots.MOST_ROWS
    more = f" The {policy_plots.MOST_ROWS} most exposed are shown; sites.csv has all." if has_more else ""
    page.figure(
        "site_risk",
        lambda: policy_plots.site_risk(results),
        "The share of years that each site spends below its limit." + more,
    )
    if results.study.groups:
        risk = results.groups.pivot_table("risk", "policy", "group", sort=False).map(percent)
        page.heading("Risk by user group")
        page.table(
            risk.rename_axis("Policy").reset_index(allow_duplicates=True),
            "The share of years in which the spawners within a group's range are below their summed limits.",
        )
        space = results.study.space()
        members = {group.name: [space.names[site] for site in group.members(space)] for group in results.study.groups}
        page.terms({group: ", ".join(results.labels(sites)) for group, sites in members.items()})


def trajectory_section(page: Page, results: Labelled) -> None:
    if "spawners" not in results.data:
        return
    focus = results.followed
    page.section("The years ahead")
    most = policy_plots.MOST_PANELS
    sites = "each site" if results.data.sizes["site"] < most else f"the {most - 1} sites most at risk"
    caption = (
        f"Spawners in the whole stock and at {sites}: medians and 80% bands over "
        f"{results.data.sizes['trajectory']} futures."
    )
    page.figure("trajectories", lambda: policy_plots.all_trajectories(results, focus), caption)
    _flows(page, results, focus)


def _flows(page: Page, results: Labelled, focus: str) -> None:
    study = results.study
    if not isinstance(study.population, Biomass) or not 1 < len(study.space()) <= MOST_FLOW_SITES:
        return
    from substock.presentation.report.figures.space_plots import flow_diagram
    from substock.simulation.analyses.dispersal import flows

    spawners = results.data.spawners.isel(scenario=0).sel(policy=focus, year=slice(study.first_scored_year, None))
    table = flows(study, spawners.transpose("site", ...).values)
    if table.to_numpy().any():
        page.csv("flows", table.reset_index(allow_duplicates=True))
        page.figure(
            "flows",
            lambda: flow_diagram(table),
            f'Mean yearly flows of adults under "{focus}". The widest arrow is {amount(table.max().max())}; '
            "flows.csv has all.",
        )


def _chart(name: str, history: SiteHistory) -> Markup:
    years = np.r_[history.past_years, history.years]
    if len(np.unique(years)) < 2:
        return Markup()
    x, y = Scale(years.min(), years.max(), kind="year"), Scale(*history.span, kind="log")
    chart = Chart(f"Past and future spawners at {name}, against its limit", x, y, 270, 105)
    chart.band(history.years, history.future, style.BLUE)
    is_below = history.past < y.low
    chart.dots(history.past_years[~is_below], history.past[~is_below], "black")
    chart.below_the_axis(history.past_years[is_below], "black")
    chart.line([x.low, x.high], [history.limit] * 2, style.RED, stroke_dasharray="4 3")
    return chart.markup()


class Cards:
    def __init__(self, results: Results, policy: str) -> None:
        self.results, self.policy, self.data = results, policy, results.data.isel(scenario=0)
        self.now, season = standing_of(results), results.tables.get("next_year")
        self.season = None if season is None else season[season.policy == policy]
        self.past, study = past_catches(results.study), results.study
        areas = next(one for one in study.policies if one.name == policy).sites_by_area(study.space())
        self.areas = {site: area for area, sites in areas.items() for site in sites} if len(areas) > 1 else {}
        self.options = (results.advice if isinstance(results, Labelled) else advise(results)).distinct_options
        self.cyclic = study.operating_model.calendar.cyclic if study.stock else None

    def _status(self, row: pd.Series, limit: float) -> str:
        when = "Now" if row.is_current else f"Unknown now; in {row.year}"
        doubt = " That limit is poorly known." if row.limit_is_doubtful else ""
        chance = f"The chance that it {'is' if row.is_current else 'was'} below is {percent(row.below_now)}."
        return f"{when} {status_in_words(row.below_now)} of {quantity(self.results, limit)}. {chance}{doubt}"

    def _ahead(self, number: int) -> str:
        risk, others = self.data.site_risk.isel(site=number).to_series(), {NO_FISHING: "unfished"}
        if practice := self.results.study.status_quo:
            others = {practice.name: f"under {status_quo_label(practice)}", **others}
        against = "; ".join(f"{percent(risk[name])} {words}" for name, words in others.items() if name != self.policy)
        return f"Below it in {percent(risk[self.policy])} of years" + (f" ({against})." if against else ".")

    def card(self, number: int) -> Markup:
        results, site = self.results, str(self.data.site.values[number])
        history, now = history_of(results, self.policy, site), None if self.now is None else self.now.iloc[number]
        limit = history.limit
        facts = {"Limit": quantity(results, limit)} if now is None else {"Status": self._status(now, limit)}
        if self.areas.get(number, site) != site:
            facts = {"Area": f"{self.areas[number]}.", **facts}
        if self.cyclic is not None and np.ravel(self.cyclic)[number]:
            facts["Cyclic"] = "Only its dominant line is judged against the limit."
        facts["Ahead"] = self._ahead(number)
        if len(self.options) > 1:
            harm = self.data.site_harm.isel(site=number).to_series()
            shares = (f"{percent(harm[option.policy])} ({option.label})" for option in self.options)
            facts["Years harmed"] = f"{'; '.join(shares)}."
        catch = float(self.data.site_mean_catch.sel(policy=self.policy)[number])
        past = "" if self.past is None else f", against {amount(float(self.past[site]))} in the past"
        facts["Mean catch"] = f"{quantity(results, catch)} {a_year(results)}{past}."
        if self.season is not None:
            row = self.season.iloc[number]
            mid, low, high = (amount(fish * (fish >= ALL_BUT_NONE * limit)) for fish in row[FORECAST])
            allowed = f"a catch of {amount(row.catch)}" if row.catch else "no catch"
            facts[f"In {year_in_words(results.study, row.year)}"] = (
                f"The forecast is {'about ' * (mid == '0')}{mid} ({low} to {high}), and the rule allows {allowed}."
            )
        name = site_labels(results.fit, [site])[0]
        lines = Markup().join(Markup("<p><strong>{}:</strong> {}</p>").format(*fact) for fact in facts.items())
        weak = " weak" if now is not None and now.below_now >= LIKELY else ""
        return CARD.format(weak, name, _chart(name, history), lines)

    def by_concern(self) -> Array:
        """The sites that are probably below their limits first, and then those most at risk."""
        risk = self.data.site_risk.sel(policy=self.policy).values
        is_weak = 0 if self.now is None else self.now.below_now.to_numpy()[:-1] >= LIKELY
        return np.argsort(-(risk + is_weak), kind="stable")


def site_card(results: Results, policy: str, site: str) -> Markup:
    """A site's card, as HTML: its status, past and future spawners, catch and next season.

    Args:
        results: Those of one scenario.
        policy: The name of the policy to tell of.
        site: The site's name.
    """
    if site not in (sites := results.data.site.values.tolist()):
        raise InputError(unknown("site", site, sites))
    return Cards(results, policy).card(sites.index(site))


def card_style() -> Markup:
    """The CSS that a card needs."""
    return Markup(files("substock.presentation.report").joinpath("templates", "card.css").read_text(encoding="utf-8"))


def cards_section(page: Page, results: Labelled) -> None:
    cards = Cards(results, policy := results.followed)
    order = cards.by_concern()[:MOST_ROWS]
    page.section("Site by site")
    if isinstance(results.study.landscape, Coordinates) and len(results.study.space()) > 1:
        _map(page, results)
    page.cards(map(cards.card, order[:UNFOLDED]))
    more = f" These are the {UNFOLDED} of most concern; the others are under More detail."
    page.caption(f'Under "{policy}". {CARD_KEY}{more if len(order) > UNFOLDED else ""}')
    if len(order) > UNFOLDED:
        with page.for_reviewers():
            page.section("The other sites")
            page.cards(map(cards.card, order[UNFOLDED:]))
            page.caption(f"sites.csv has all {results.data.sizes['site']}.")
