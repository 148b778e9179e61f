"""The parts of a report that are about recovery after a disturbance."""

from substock.advice.choosing import focus_of
from substock.core import limits
from substock.presentation.report.figures import space_plots
from substock.presentation.report.figures.sweep_plots import axis_label
from substock.presentation.report.page import Page
from substock.presentation.report.sections.policy_sections import metric_table
from substock.presentation.report.words.wording import decimal, metric
from substock.simulation.analyses.regimes import COLUMNS, RecoveryRegimes, recovery_regimes
from substock.simulation.engine.results import Results

LEAST_SCENARIOS = 30
METRICS = ["recovery_years", "recovery_rate", "non_recovery", "occupancy_25", "production_25", "final_abundance"]


def recovery_section(page: Page, results: Results) -> None:
    summary, focus = results.summary, focus_of(results)
    if results.study.sweep:
        distinct = len(summary[COLUMNS].drop_duplicates()) if set(COLUMNS) <= set(summary.dropna(axis=1)) else 0
        if distinct >= LEAST_SCENARIOS and len(summary) <= limits.CLUSTERED_SCENARIOS:
            regimes_section(page, recovery_regimes(summary), {key: axis_label(results, key) for key in results.swept})
        return
    page.section("Recovery")
    page.table(
        metric_table(results, summary, METRICS),
        "A future that never recovers counts as the whole span. Occupancy is the share of sites above a tenth of "
        "their reference level. Relative production compares recruits with what one contiguous population of the same "
        "size would make.",
    )
    if "spawners" in results.data:
        page.figure(
            "network",
            lambda: space_plots.network(results, focus),
            f'How far each site has come back under "{focus}", on average.',
        )
    if "capacity_bias" in results.data:
        caption = "Estimates from one curve fitted to the summed series, over the truth: medians and 80% bands."
        page.figure("aggregate_view", lambda: space_plots.aggregate_bias(results, focus), caption)


def regimes_section(page: Page, regimes: RecoveryRegimes, titles: dict[str, str]) -> None:
    page.section("Recovery regimes")
    means_table(
        page,
        regimes,
        "Ward clusters of the scenarios. Each is named after the nearest regime of Wilson et al. (2022); a number "
        "marks a second cluster near the same one.",
    )
    page.figure(
        "regime_components",
        lambda: space_plots.regime_components(regimes),
        "Every scenario, on the first two principal components of its seven recovery metrics.",
    )
    page.figure(
        "regime_frequency", lambda: space_plots.regime_frequencies(regimes, titles), "How often each regime occurs."
    )
    page.table(
        regimes.criteria.rename(columns=lambda name: name.replace("_", " ").capitalize()),
        "Criteria for the number of clusters. Higher is better for both Dunn indices, silhouette and separation; "
        "lower for the others.",
        {"Silhouette": decimal},
    )
    kept = {*titles, "policy", "regime", "pc1", "pc2"}
    labels = [name for name in regimes.scenarios if name in kept or "." in name]
    page.csv("regimes", regimes.scenarios[labels])
    page.csv("regime_means", regimes.means)
    page.csv("regime_criteria", regimes.criteria)


def means_table(page: Page, regimes: RecoveryRegimes, caption: str) -> None:
    means = regimes.means
    page.table(
        means.rename(columns=lambda name: metric(name).label),
        caption,
        {metric(name).label: metric(name).show for name in means.columns[2:]},
    )
