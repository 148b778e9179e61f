"""The parts of a report that are about the sites."""

from substock.advice.choosing import followed
from substock.core.numbers import amount, percent
from substock.engine.results import Results
from substock.lifecycles.biomass import Biomass
from substock.report.figures import maps, policy_plots
from substock.report.page import Page
from substock.report.words.wording import site_labels

MOST_FLOW_SITES = 12


def risk_section(page: Page, results: Results) -> None:
    page.section("Risk by site")
    if maps.has_map(results):
        page.figure(
            "map",
            lambda: maps.site_map(results, followed(results)),
            f'The sites where they lie. Future years are under "{followed(results)}".',
        )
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
        page.terms(
            {
                group.name: ", ".join(site_labels(results.fit, [space.names[i] for i in group.members(space)]))
                for group in results.study.groups
            }
        )


def trajectory_section(page: Page, results: Results) -> None:
    if "spawners" not in results.data:
        return
    focus = followed(results)
    page.section("The years ahead")
    sites = (
        "each site"
        if results.data.sizes["site"] < policy_plots.MOST_PANELS
        else f"the {policy_plots.MOST_PANELS - 1} sites most at risk"
    )
    caption = (
        f"Spawners in the whole stock and at {sites}: medians and 80% bands over "
        f"{results.data.sizes['trajectory']} futures."
    )
    page.figure("trajectories", lambda: policy_plots.all_trajectories(results, focus), caption)
    _flows(page, results, focus)


def _flows(page: Page, results: Results, focus: str) -> None:
    study = results.study
    if not isinstance(study.population, Biomass) or not 1 < len(study.space()) <= MOST_FLOW_SITES:
        return
    from substock.analysis.dispersal import flows
    from substock.report.figures.space_plots import flow_diagram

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
