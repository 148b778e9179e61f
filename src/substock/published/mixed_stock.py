"""Moore et al. (2021), Figures 1, 2 and 4."""

import pandas as pd
from matplotlib.figure import Figure

from substock.presentation.report.figures import style
from substock.presentation.report.figures.fit_plots import kobe
from substock.presentation.report.figures.sweep_plots import colour_bar, draw_grid
from substock.presentation.report.sections.policy_sections import metric_table
from substock.published.workbench import Obtained, Workbench
from substock.simulation.engine.results import Results

LABELS = {
    "catch_stability": "Catch stability, 1/CV",
    "extirpated": "Stocks extirpated",
    "relative_yield": "Yield, of the best attainable",
}


def _performance(results: Results) -> pd.DataFrame:
    """The best attainable yield is that of perfect control in the same scenario."""
    summary = results.summary.set_index([*results.swept, "policy"])
    best = summary.mean_catch_median.xs("control 1", level="policy").reindex(summary.index.droplevel("policy"))
    return summary.assign(
        catch_stability=1 / summary.catch_cv_median, relative_yield=summary.mean_catch_median / best.to_numpy()
    )


def reproduce(bench: Workbench) -> Obtained:
    page = bench.page
    richness, evenness, control = (
        _performance(bench.run(name)) for name in ("mixed-stock", "mixed-stock-evenness", "mixed-stock-control")
    )
    status = bench.run("mixed-stock-kobe")
    page.section("Diversity")
    page.figure(
        "figure_1",
        lambda: _figure_1(richness, evenness),
        "Figure 1. With no management control. Stability and yield are medians over trials, and extirpation is the "
        "mean. Yield is relative to perfect control in the same scenario.",
    )
    page.section("Control and intensity")
    page.figure(
        "figure_2",
        lambda: _figure_2(control),
        "Figure 2. Twelve stocks. Each line runs from synchrony 0.99 at the left to 0 at the right. Control is "
        "varied at intensity 1, and intensity at control 0.",
    )
    page.section("Stock status")
    page.figure(
        "figure_4",
        lambda: _figure_4(status),
        "Figure 4. Each point is one stock in one of 100 trials, as a mean over the last 11 years. The box is "
        "within 20% of both targets.",
    )
    page.table(
        metric_table(status, status.summary[1:], ["on_target", "overfished", "underfished"]),
        "Shares of stocks over all trials.",
    )
    diverse, uniform = richness.loc[33, 0, "control 0"], richness.loc[6, 0.99, "control 0"]
    lost, classes = control.extirpated[0], status.summary.set_index("policy")
    return {
        "extirpated": diverse.extirpated_median,
        "stability_ratio": diverse.catch_stability / uniform.catch_stability,
        "control_risk_ratio": lost["control 0.25"] / lost["control 0"],
        "half_intensity_extirpated": lost["intensity 0.5"],
        "kobe_on_target_low_control": classes.on_target["low control"],
        "kobe_on_target_high_control": classes.on_target["high control"],
        "kobe_underfished": classes.underfished["low control, half intensity"],
    }


def _figure_1(richness: pd.DataFrame, evenness: pd.DataFrame) -> Figure:
    figure = style.new_figure(7.5)
    for (name, label), row in zip(LABELS.items(), figure.subplots(3, 2), strict=True):
        for ax, table, across in zip(row, (richness, evenness), ("Number of stocks", "Evenness (Pielou)"), strict=True):
            draw_grid(ax, table[name].xs("control 0", level="policy").unstack(0), name)
            ax.set(xlabel=across, ylabel="Synchrony")
            colour_bar(ax, [ax], name, label)
    return figure


def _figure_2(control: pd.DataFrame) -> Figure:
    figure = style.new_figure(6)
    axes = figure.subplots(2, 2, sharex=True, sharey="row")
    levers = [
        {f"control {c}": f"control {c}" for c in (0, 0.25, 0.5, 1)},
        {"intensity 1": "control 0", **{f"intensity {p}": f"intensity {p}" for p in (0.75, 0.5, 0.25)}},
    ]
    for name, row in zip(("extirpated", "relative_yield"), axes, strict=True):
        for ax, lines in zip(row, levers, strict=True):
            for index, (line_label, policy) in enumerate(lines.items()):
                rows = control.xs(policy, level="policy")
                ax.plot(rows.catch_stability, rows[name], markersize=3, label=line_label, **style.look(index))
            ax.set(xlabel=LABELS["catch_stability"], ylabel=LABELS[name])
            style.percents(ax.yaxis)
            ax.label_outer()
    for ax in axes[0]:
        ax.legend(loc="upper left", fontsize=8)
    return figure


def _figure_4(results: Results) -> Figure:
    figure, axes = style.panels(4, 2, 3.6)
    trials = results.data.isel(scenario=0, replicate=slice(100))
    for policy, ax in zip(results.data.policy.values[1:], axes, strict=True):
        stocks, ratios = trials.sel(policy=policy), ("s_over_smsy", "u_over_umsy")
        points = pd.DataFrame({name: stocks[f"replicate_site_{name}"].values.ravel() for name in ratios})
        kobe(points, None, ax).set(xlim=(0, 3.6), ylim=(0, 2.6))
        ax.text(0.98, 0.95, policy, transform=ax.transAxes, ha="right", va="top")
    return figure
