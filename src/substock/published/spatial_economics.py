"""Voss et al. (2018), Figures 2 to 5 and Table 2."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from substock.core.numbers import percent
from substock.presentation.report.figures import style
from substock.presentation.report.sections.policy_sections import metric_table
from substock.published.workbench import Obtained, Workbench
from substock.simulation.analyses.steady_states import RATE, best_uniform_rate
from substock.simulation.engine.results import Results

MOVEMENT, SPREAD = "population.recruit_movement", "population.recruitment.productivity.spread"
COLOURS = {"diffusion": style.BLUE, "entrainment": style.RED}


def _summary(results: Results) -> pd.DataFrame:
    return results.summary.assign(yield_sd=results.data.replicate_yield_per_site.std("replicate").values.ravel())


def reproduce(bench: Workbench) -> Obtained:
    page = bench.page
    variants = ("", "-identical", "-sensitivity", "-local", "-long-run")
    runs = {name: bench.run(f"spatial-economics{name}") for name in variants}
    curves, others, local = (_summary(runs[name]) for name in ("", "-sensitivity", "-local"))
    identical = runs["-identical"].summary.query("policy == 'uniform'")
    flat = identical[identical[MOVEMENT] == "diffusion"]
    rate, best = best_uniform_rate(flat)
    optima = {name: best_uniform_rate(rows)[0] for name, rows in curves.groupby(MOVEMENT)}
    page.section("One rate for all sites")
    page.figure(
        "figures_2_and_3",
        lambda: _figures_2_and_3(curves, flat, optima),
        "Figures 2 and 3. Means over landscapes, with bands of one SD and the best rates dashed. Identical sites "
        "give the same curve under both kinds of movement.",
    )
    page.figure(
        "figure_4",
        lambda: _figure_4(others),
        "Figure 4. The same yield curves with one setting changed, over 100 landscapes.",
    )
    page.section("Year 100 is not equilibrium")
    page.paragraph(
        "The paper reads its results in year 100, and so do the checks and figures here. Under entrainment, sites go "
        "on being lost for centuries, so the true equilibrium has less yield, more lost sites and a lower best rate."
    )
    settled = runs["-long-run"]
    page.table(
        metric_table(settled, settled.summary.query("policy == 'uniform'"), ["yield_per_site", "lost_sites"]),
        "Entrainment in year 3,000.",
    )
    page.bullets((f"{run.study.title}: {warning}" for run in runs.values() for warning in run.warnings), "caution")
    widest = local[local[SPREAD] == 1].set_index([MOVEMENT, "policy"])
    table = pd.DataFrame({"Policy": widest.loc["diffusion"].index})
    for name in COLOURS:
        rows = widest.loc[name]
        table[f"Lost sites, {name}"] = rows.lost_sites.map(percent).to_numpy()
        table[f"Yield, {name}"] = rows.yield_per_site.to_numpy()
        table[f"Present value, {name}"] = rows.present_value.to_numpy() / 50
    page.section("Managing under the wrong hypothesis")
    page.table(
        table[1:],
        "Table 2, per site. The best rate for diffusion, 0.254, loses many sites if recruits in fact go with the "
        "older fish. Present value is at a discount factor of 0.95.",
    )
    page.section("Managing each site")
    page.figure(
        "figure_5",
        lambda: _figure_5(local, best),
        "Figure 5. Yield relative to the best that identical sites give, with bands of one SD. Under local "
        "management the two kinds of movement all but coincide.",
    )
    yields = widest.yield_per_site
    return {
        "homogeneous_rate": rate,
        "homogeneous_yield": best,
        "diffusion_rate": optima["diffusion"],
        "diffusion_yield": yields["diffusion", "rate 0.23"],
        "entrainment_rate": optima["entrainment"],
        "entrainment_yield": yields["entrainment", "rate 0.18"],
        "entrainment_lost": widest.lost_sites["entrainment", "rate 0.18"],
        "local_gain": yields["diffusion", "local"] / best,
        "local_behaviour_ratio": yields["entrainment", "local"] / yields["diffusion", "local"],
    }


def _yields(ax: Axes, summary: pd.DataFrame, policy: str = "uniform", x: str = RATE, scale: float = 1.0) -> None:
    for name, rows in summary[summary.policy == policy].groupby(MOVEMENT):
        band = [(rows.yield_per_site + k * rows.yield_sd) / scale for k in (-1, 0, 1)]
        style.band(ax, rows[x], band, COLOURS[name], name)
        ax.lines[-1].set_linestyle("--" if name == "entrainment" else "-")
    ax.set(xlabel="Harvest rate", ylabel="Yield per site in year 100")


def _figures_2_and_3(curves: pd.DataFrame, identical: pd.DataFrame, optima: dict[str, float]) -> Figure:
    figure, (left, right) = style.panels(2, 2, 3.2)
    _yields(left, curves)
    left.plot(identical[RATE], identical.yield_per_site, color="black", linestyle=":", label="identical sites")
    for name, rows in curves[curves.policy == "uniform"].groupby(MOVEMENT):
        right.plot(rows[RATE], rows.lost_sites, color=COLOURS[name])
        for ax in (left, right):
            ax.axvline(optima[name], color=COLOURS[name], linestyle="--", linewidth=0.8)
    right.set(xlabel="Harvest rate", ylabel="Sites lost")
    style.percents(right.yaxis)
    style.shared_legend(figure, left)
    return figure


def _figure_4(summary: pd.DataFrame) -> Figure:
    figure, axes = style.panels(6, 3, 2.3)
    for (case, rows), ax in zip(summary.groupby("case", sort=False), axes, strict=True):
        _yields(ax, rows)
        ax.set_title(case)
    style.share_labels(figure, axes)
    style.shared_legend(figure, axes[0])
    return figure


def _figure_5(summary: pd.DataFrame, best: float) -> Figure:
    figure, axes = style.panels(2, 2, 3.2, sharey=True)
    titles = {"local": "Best escapement at each site", "rate 0.23": "One rate, 0.23"}
    for (policy, title), ax in zip(titles.items(), axes, strict=True):
        _yields(ax, summary, policy, SPREAD, best)
        ax.set(title=title, xlabel="Spread of site productivity", ylabel="Relative yield")
    style.share_labels(figure, axes)
    style.shared_legend(figure, axes[0])
    return figure
