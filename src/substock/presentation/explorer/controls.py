"""The boxes for the objectives, the case and each site's benchmarks, and the reading of them."""

from typing import Any

from shiny import ui

import substock
from substock import words
from substock.presentation.explorer import reopening, studies, widgets
from substock.presentation.explorer.studies import Aims
from substock.presentation.explorer.widgets import LARGEST, Values, number, whole_number

BENCHMARKS = {"goal": "Our own goal", "limit": "Our own limit"}


def _allowance(objective: Any) -> str:
    if objective.name:
        return f"{objective.name}: the most allowed, %"
    if objective.max_catch_aav is not None:
        return "Yearly change in catch allowed, %"
    who = objective.group or {"stock": "the stock", "every_site": "any site"}.get(objective.scale, "the average site")
    within = f", in {objective.window}" if objective.window else ""
    if objective.limit is not None:
        within += ", at its own limit"
    if objective.min_catch:
        return f"Years in which {objective.group or 'the community'} may go short{within}, %"
    if objective.probability is not None:
        return f"Risk allowed to {who}{within}, %"
    if objective.max_harm is not None:
        return f"Years in which fishing may harm {who}{within}, %"
    return f"Risk that fishing may add to {who}{within}, points"


def first_values(study: substock.Study) -> dict[str, Any]:
    """What each box holds until the user changes it."""
    sites, totals = study.space().names, reopening.forecasts_of(study)[1]
    return {
        "limit": study.scoring.limit_rule(study.is_brood)[0],
        **{f"allowed_{place}": objective.allowed for place, objective in enumerate(studies.objectives_of(study))},
        "community_allowed": studies.community_of(study)[1],
        "years": study.last_scored_year,
        "futures": min(study.replicates, studies.USUAL_FUTURES),
        "fall": reopening.fall_of(study),
        "food": reopening.food_of(study) or None,
        "forecast": totals[-1].run if totals else None,
        "steady": True,
        **{
            f"{kind}_{sites.index(site)}": getattr(points, kind)
            for site, points in (study.benchmarks or {}).items()
            for kind in BENCHMARKS
        },
    }


def _other_forecasts(study: substock.Study) -> str:
    """Those that the study has in force, and the box does not stand for."""
    sources = dict.fromkeys(forecast.source for forecast in reopening.forecasts_of(study)[0])
    if not sources:
        return ""
    return f"The study has forecasts from {' and from '.join(sources)}. A total that you type scales them."


def case_shown(study: substock.Study, hypotheses: list[str], values: Values) -> ui.TagList:
    unit, others = f", {study.unit}" if study.unit else "", _other_forecasts(study)
    label, hint = f"Our own forecast for next season, in all{unit}", "the study's" if others else "the model's"
    return ui.TagList(
        widgets.box("forecast", label, values["forecast"], hint=hint),
        widgets.remark(others) if others else None,
        widgets.remark("The study's own change in productivity is in force. Its study.toml sets it.")
        if reopening.fall_of(study) is None
        else widgets.box("fall", "Cut productivity by, %", values["fall"], 100),
        widgets.box("food", f"Food fishery, taken first each year{unit}", values["food"], hint="none"),
        widgets.menu("hypothesis", "Hypothesis", dict(enumerate(hypotheses)), values.get("hypothesis", 0)),
    )


def aims_shown(study: substock.Study, values: Values) -> ui.TagList:
    base = words.limit_in_words(substock.changed(study, {"scoring.limit": 1, "benchmarks": None})).partition(",")[0]
    shares = {
        "limit": f"A site's limit, % of {base}, where you give none",
        **{f"allowed_{place}": _allowance(aim) for place, aim in enumerate(studies.objectives_of(study))},
        "community_allowed": "Risk that fishing may add to the community's sites, points",
    }
    limits = {"max_years_closed": "no catch in over {} of years", "max_catch_aav": "swings of over {} a year"}
    avoided = " or ".join(limits[key].format(words.percent(most)) for key, most in studies.steadiness_of(study).items())
    return ui.TagList(
        *(widgets.box(name, label, values[name], 100) for name, label in shares.items()),
        widgets.box("years", "Horizon, years", values["years"]),
        widgets.box("futures", "Futures", values["futures"]),
        widgets.switch("steady", f"In a search, pass over policies with {avoided}", values["steady"])
        if avoided
        else None,
    )


def benchmarks_shown(study: substock.Study, site: int, values: Values) -> ui.Tag:
    unit, kinds = f", {study.unit}" if study.unit else "", BENCHMARKS if study.is_brood else ["limit"]
    boxes = (
        widgets.box(f"{kind}_{site}", BENCHMARKS[kind] + unit, values.get(f"{kind}_{site}"), hint="the model's")
        for kind in kinds
    )
    return ui.div(*boxes, class_="benchmarks")


def read_benchmarks(study: substock.Study, values: Values) -> dict[str, dict[str, float]]:
    benchmarks = {site: points.model_dump(exclude_none=True) for site, points in (study.benchmarks or {}).items()}
    for place, site in enumerate(study.space().names):
        for kind in BENCHMARKS:
            if (value := values.get(f"{kind}_{place}")) is not None:
                benchmarks.setdefault(site, {})[kind] = number(value, f"the {kind} of {site}", 0, LARGEST)
            else:
                benchmarks.get(site, {}).pop(kind, None)
    return {site: points for site, points in benchmarks.items() if points}


def read_aims(values: Values, study: substock.Study, hypothesis: str, community: list[str]) -> Aims:
    def share(name: str, what: str = "the risk allowed", most: float = 100) -> float:
        return number(values[name], what, 0, most, 100)

    objectives = enumerate(studies.objectives_of(study))
    return Aims(
        hypothesis,
        share("limit", "the limit", 300),
        tuple(share(f"allowed_{place}", most=300 if aim.max_catch_aav else 100) for place, aim in objectives),
        tuple(community),
        share("community_allowed"),
        whole_number(values["years"], "the horizon", 1, max(studies.MOST_YEARS, study.years)),
        whole_number(values["futures"], "the number of futures", 1, studies.MOST_FUTURES),
        read_benchmarks(study, values),
        None if values["forecast"] is None else number(values["forecast"], "the forecast", 0, LARGEST),
        None
        if reopening.fall_of(study) is None
        else number(values["fall"] or 0, "the cut in productivity", 100 * reopening.LEAST_FALL, 100, 100),
        number(values["food"] or 0, "the food fishery", 0, LARGEST),
    )
