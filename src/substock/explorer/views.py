"""Results as the explorer shows them. Every text is escaped by the tag that holds it."""

import base64
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from io import BytesIO
from typing import Any

from matplotlib.figure import Figure
from shiny import ui

import substock
from substock.explorer.question import COMMUNITY
from substock.explorer.shell import sender
from substock.words import amount, percent, policy_in_plain_words, site_labels

tags = ui.tags


@dataclass
class Outcome:
    """One policy in some results."""

    results: substock.Results
    policy: str

    @cached_property
    def data(self) -> Any:
        return self.results.data.isel(scenario=0).sel(policy=self.policy)

    @cached_property
    def next_season(self) -> Any:
        """A row for each site, and a last for the whole stock."""
        table = self.results.tables["next_year"]
        return table[table.policy == self.policy]

    @cached_property
    def unfished(self) -> "Outcome":
        return Outcome(self.results, self.results.study.policies[0].name)


def _figures(outcome: Outcome) -> dict[str, tuple[str, str]]:
    """Labels and values, by the name of their column in the results."""
    data, study, season = outcome.data, outcome.results.study, outcome.next_season.iloc[-1]
    unit, span = f" {study.unit}" * bool(study.unit), "a run" if study.scoring.step > 1 else "a year"
    year = season.year if study.fit else f"year {season.year}"
    found = {
        "quota": (f"Catch allowed in {year}", amount(season.catch) + unit),
        "mean_catch": (f"Mean catch {span}", amount(float(data.mean_catch)) + unit),
        "years_closed": ("Years with no catch", percent(float(data.years_closed))),
        "stock_risk": ("Risk to the stock", percent(float(data.stock_risk))),
        "local_risk": ("Risk to the average site", percent(float(data.local_risk))),
    }
    if any(group.name == COMMUNITY for group in study.groups):
        found["community_risk"] = "Risk to the community's sites", percent(float(data.group_risk.sel(group=COMMUNITY)))
    return found


def _verdicts(outcome: Outcome) -> list[ui.Tag]:
    data, shown = outcome.data, []
    for objective, met, value, error in zip(
        outcome.results.study.objectives,
        *(data[f"objective_{name}"].values for name in ("met", "value", "value_se")),
        strict=True,
    ):
        size = f"{100 * value:+.1f} points" if objective.max_added_risk is not None else percent(value)
        size = f"{percent(1 - value)} of years" if objective.probability is not None else size
        close = ", a close call" * bool(abs(value - objective.allowed) < 2 * error)
        shown.append(tags.span(f"{'✓ met' if met else '✗ missed'} ({size}{close})", class_="met" if met else "missed"))
    return shown


def headline(outcome: Outcome) -> ui.TagList:
    unfished = _figures(outcome.unfished)
    cards = [
        ui.div(
            tags.small(label),
            tags.strong(value, data_figure=name),
            tags.small(f"{unfished[name][1]} with no fishing") if name.endswith("risk") else None,
        )
        for name, (label, value) in _figures(outcome).items()
    ]
    objectives = zip(outcome.results.study.objectives, _verdicts(outcome), strict=True)
    return ui.TagList(
        ui.div(*cards, class_="figures"),
        ui.div(*(ui.div(f"{each.heading}: ", verdict) for each, verdict in objectives), class_="objectives"),
    )


def comparison(current: Outcome, pins: dict[int, Outcome]) -> ui.Tag:
    """`pins` are by the number that removes each."""
    headings = [label for label, _ in _figures(current).values()]
    headings += [objective.heading for objective in current.results.study.objectives]

    def row(name: str, outcome: Outcome, *last: ui.Tag) -> ui.Tag:
        values = [tags.td(value, data_pinned=key) for key, (_, value) in _figures(outcome).items()]
        return tags.tr(tags.th(name, scope="row"), *values, *map(tags.td, _verdicts(outcome)), tags.td(*last))

    def called(pin: Outcome) -> str:
        policy = next(each for each in pin.results.study.policies if each.name == pin.policy)
        return f"{pin.policy[0]}: {policy_in_plain_words(policy, pin.results.study)}"

    rows = [row(called(pin), pin, sender("Remove", "unpin", number, class_="chip")) for number, pin in pins.items()]
    head = tags.thead(tags.tr(*map(tags.th, ["Policy", *headings, ""])))
    return ui.div(tags.table(head, tags.tbody(row("On screen", current), *rows)), class_="scrolling")


def _risk_bar(risk: float, unfished: float, number: int) -> ui.Tag:
    bar = ui.div(
        ui.div(style=f"width: {risk:.1%}"), tags.i(style=f"left: {unfished:.1%}"), class_="bar", aria_hidden="true"
    )
    return ui.div(bar, tags.span(percent(risk), data_site_risk=number), class_="risk")


def site_table(
    study: substock.Study, closed: list[str], community: list[str], current: Outcome | None, pins: Sequence[Outcome]
) -> ui.Tag:
    """With no `current` outcome it has only the buttons, so that a choice that failed can be undone."""
    sites = study.space().names
    columns: dict[str, list[Any]] = {
        "Site (click to close)": [
            sender(label, "close", n, class_="site", aria_pressed=str(site in closed).lower())
            for n, (site, label) in enumerate(zip(sites, site_labels(study.fit, sites), strict=True))
        ],
        "Commu\xadnity": [
            sender(
                "✓" if site in community else "+",
                "join",
                n,
                class_="chip",
                aria_pressed=str(site in community).lower(),
                aria_label=f"{site} is one of the community's sites",
            )
            for n, site in enumerate(sites)
        ],
    }
    if current:
        risks = zip(current.data.site_risk.values, current.unfished.data.site_risk.values, strict=True)
        columns["Years below its limit (| with no fishing)"] = [_risk_bar(*each, n) for n, each in enumerate(risks)]
        for pin in pins:
            columns[pin.policy.partition(":")[0]] = list(map(percent, pin.data.site_risk.values))
        columns["Next catch"] = list(map(amount, current.next_season.catch[:-1]))
    rows = (tags.tr(*map(tags.td, cells)) for cells in zip(*columns.values(), strict=True))
    return ui.div(tags.table(tags.thead(tags.tr(*map(tags.th, columns))), tags.tbody(*rows)), class_="scrolling")


def trajectories(outcome: Outcome, site: str | None) -> ui.Tag:
    """The whole stock and one site; the one most at risk if none is named."""
    data = outcome.data
    sites = [None, site or str(data.site.values[data.site_risk.values.argmax()])][: data.sizes["site"]]
    figure, drawing = Figure(figsize=(5.2, 2.5 * len(sites))), BytesIO()
    # Fixed margins, since an automatic layout would take longer than the simulation.
    figure.subplots_adjust(0.15, 0.18 / len(sites), 0.98, 1 - 0.12 / len(sites), hspace=0.42)
    for each, ax in zip(sites, figure.subplots(len(sites), squeeze=False).flat, strict=True):
        substock.plots.trajectories(outcome.results, outcome.policy, each, ax=ax)
        ax.spines[["top", "right"]].set_visible(False)
    with warnings.catch_warnings():
        # The menu above it has any name that the figure's font cannot spell.
        warnings.filterwarnings("ignore", "Glyph")
        figure.savefig(drawing, format="png", dpi=100, pil_kwargs={"compress_level": 1})
    source = f"data:image/png;base64,{base64.b64encode(drawing.getvalue()).decode()}"
    caption = "Medians and 80% ranges: blue under this policy, grey with no fishing. The dashed line is the limit."
    return tags.figure(tags.img(src=source, alt="Spawners in the years ahead"), tags.figcaption(caption))
