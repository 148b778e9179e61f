"""What a result has in force that the page has a box for, so that the box can show it and undo it."""

import json
from dataclasses import replace
from typing import Any

import substock

MAIN_FIT = "main case"
"""Among the refits of a result that was saved under another fit."""
MAIN_WEIGHTS = "main_weights"
LEAST_FALL = -1


def _as_hypothesis(fit: substock.Fit, words: str | None) -> substock.Fit:
    info = {key: value for key, value in fit.info.items() if key != "hypothesis"}
    return substock.Fit(fit.groups, {**info, "hypothesis": words} if words else info, fit.fitted_model)


def keep_main_fit(saved: substock.Results, main: substock.Study) -> None:
    """So that a result which is saved under a refit, or under one way of moving, can go back to the main case."""
    if saved.study.weights != main.weights:
        saved.data.attrs[MAIN_WEIGHTS] = json.dumps(main.weights)
    if saved.fit and saved.fit.facts.hypothesis and main.fit and not main.fit.facts.hypothesis:
        saved.refits[MAIN_FIT] = _as_hypothesis(main.fit, MAIN_FIT)


def in_main_case(results: substock.Results) -> tuple[substock.Results, str | None]:
    """The results with the study of their main case, for its hypotheses, and the one that they were simulated under."""
    study, fit, linked = results.study, results.fit, None
    if weights := json.loads(results.data.attrs.get(MAIN_WEIGHTS, "{}")):
        hypotheses = study.reference_set or []
        linked = next((one.words for one in hypotheses if one.weight), None)
        as_before = [one.model_copy(update={"weight": weights.get(one.key, 0.0)}) for one in hypotheses]
        results = replace(results, study=(study := substock.changed(study, {"reference_set": as_before or None})))
    if fit is None or study.sweep:
        return results, linked
    if fit.facts.hypothesis and MAIN_FIT in results.refits:
        main = substock.changed(study, {"population.posterior": _as_hypothesis(results.refits[MAIN_FIT], None)})
        refits = {words: refit for words, refit in results.refits.items() if words != MAIN_FIT}
        return replace(results, study=main, refits=refits), fit.facts.hypothesis
    for case in fit.fitted_model.hypotheses(fit):
        keys = case.population
        if keys and not case.settings and all(getattr(study.population, key) == keys[key] for key in keys):
            main = substock.changed(study, {f"population.{key}": None for key in keys})
            return replace(results, study=main), case.words
    return results, linked


def case_labels(cases: dict[str, substock.Study]) -> list[str]:
    """A result that has a refit, and not the main fit, is under that refit in every case."""
    main = next(iter(cases.values()))
    if main.fit is None or not (words := main.fit.facts.hypothesis):
        return list(cases)
    return [words, *(f"{words}, and {name}" for name in list(cases)[1:])]


def _is_own(forecast: Any) -> bool:
    return "source" not in forecast.model_dump(exclude_defaults=True)


def forecasts_of(study: substock.Study) -> tuple[list[Any], list[Any]]:
    """In two parts. The second is the user's own totals, which come last, and which the box stands for."""
    others, totals = list((study.outlook and study.outlook.forecasts) or ()), list[Any]()
    sites = set(study.space().names)
    while others and _is_own(others[-1]) and set(others[-1].sites or sites) == sites:
        totals.insert(0, others.pop())
    return others, totals


def fall_of(study: substock.Study) -> float | None:
    """The share by which the study cuts productivity. None if its change differs by site or year."""
    if (change := study.productivity) is None:
        return 0.0
    is_even = isinstance(change.factor, float) and set(change.model_dump(exclude_none=True)) == {"factor"}
    return round(1 - change.factor, 10) if is_even and 1 - change.factor >= LEAST_FALL else None


def food_of(study: substock.Study) -> float:
    food = study.fishery.food or 0.0
    return sum(food.values()) if isinstance(food, dict) else food
