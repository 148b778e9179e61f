"""The parts of a report that are about a sweep."""

from functools import partial

import numpy as np

from substock.core.numbers import percent
from substock.presentation.report.figures import sweep_plots
from substock.presentation.report.page import Page
from substock.presentation.report.sections.policy_sections import definitions, metric_table, tuning_section
from substock.presentation.report.words.labels import Labelled
from substock.presentation.report.words.wording import policy_terms

MOST_MAP_COLUMNS = 5


def sweep_sections(page: Page, results: Labelled) -> None:
    study, swept = results.study, results.swept
    names = ["local_risk", "stock_risk", "hidden_risk", "mean_catch"][: 4 if len(study.policies) > 1 else 3]
    if study.events:
        recovery = [name for name in ("recovery_years", "non_recovery", "occupancy_25") if name in results.data]
        names = [*recovery, names[0], *names[3:]]
    elif study.scoring.equilibrium:
        names = ["yield_per_site", "lost_sites", "local_risk", "stock_risk"]
    page.section("Across the scenarios")
    definitions(page, results)
    if len(swept) != 2:
        averaged = " Each point is a mean over the other swept parameters." if len(swept) > 1 else ""
        for number, key in enumerate(swept, 1):
            draw = partial(sweep_plots.line_panels, results, names, key)
            page.figure(f"lines_{number}", draw, f"Outcomes against {key}.{averaged}")
    if len(swept) > 1:
        policies = list(results.policies)
        averaged = ", averaged over the other parameters" if len(swept) > 2 else ""
        caption = f"Outcomes over {swept[0]} and {swept[1]}{averaged}. Each row of panels has its own scale."
        for number, some in enumerate(np.array_split(policies, -(-len(policies) // MOST_MAP_COLUMNS)), 1):
            draw = partial(sweep_plots.map_panels, results, names, some.tolist(), swept[0], swept[1])
            page.figure(f"maps_{number}", draw, caption)
    tuning_section(page, results)
    if len(study.policies) > 2:
        _robustness(page, results)
    page.section("Decision table")
    page.table(
        metric_table(results, results.summary, [*names, "worst_site_risk"]),
        "summary.csv has these and more, with standard errors.",
    )
    if len(study.policies) > 1:
        page.heading("The policies")
        page.terms(policy_terms(study))


def _robustness(page: Page, results: Labelled) -> None:
    page.section("Robustness")
    table = results.robustness()
    labels = {
        "policy": "Policy",
        "worst_mean_catch": "Lowest catch",
        "worst_local_risk": "Highest local risk",
        "max_regret": "Largest regret",
        "mean_regret": "Mean regret",
        "scenarios_passed": "Scenarios with objectives met",
    }
    best = "the best policy that meets the objectives" if results.study.objectives else "the best policy"
    page.table(
        table.rename(columns=labels),
        f"Over all scenarios. Regret is the mean catch given up against {best} in the same scenario.",
        {"Highest local risk": percent},
    )
