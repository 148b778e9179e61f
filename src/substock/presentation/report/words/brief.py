"""The advice in full: what is advised and why, where the sites stand, what it costs and how sure it is."""

import numpy as np
import pandas as pd
import xarray as xr

from substock.advice.choosing import SKEWED, attainable, fishes, growth_under, rival, status_quo_label
from substock.advice.current_practice import past_catch
from substock.advice.decision import THE_ADVICE
from substock.advice.replaying.record import replay_of
from substock.core.errors import counted, listed
from substock.core.names import WHOLE_STOCK, YOURS
from substock.core.notes import as_flag
from substock.core.numbers import amount, percent
from substock.estimation.fitting.fit import NO_UNIT
from substock.presentation.report.words import menu, movement_words, plan_words, record_words, stock_words
from substock.presentation.report.words.findings import (
    alerts,
    failures_in,
    findings,
    margin_in_words,
    recovery_in_words,
    two_forecasts_in_words,
)
from substock.presentation.report.words.labels import Labelled, policy_in_plain_words, policy_label, trigger_in_words
from substock.presentation.report.words.replay_words import replay_sentence
from substock.presentation.report.words.trust import CLOSE_BIAS
from substock.presentation.report.words.wording import (
    a_year,
    change,
    forecast_source,
    quantity,
    scored_span,
    sentence,
    standing_of,
    year_in_words,
)
from substock.reading.harvest import blank_catches
from substock.simulation.engine.rebuilding import PROBABLY
from substock.simulation.engine.stock_status import ABOVE, BELOW, CLOSE, side_of_limit, status_in_words
from substock.simulation.management.policy import NO_FISHING
from substock.simulation.scoring.harm import ONE_FUTURE
from substock.simulation.scoring.objectives import Objective

ADVICE, EXPECTED, ALTERNATIVE, SURE = "Advice", "What to expect", "The alternative", "How sure"
REPLAY, CHOSEN = "Replay", "Chosen"
GROWTH, MOST_NAMED = 2, 6
NO_CATCH = (
    "The table has only spawners, so the stock is taken never to have been fished. If it was, this advice is unsound: "
    "`substock status` needs no catch."
)


def brief(results: Labelled) -> dict[str, str]:
    """A few short sentences under each heading."""
    if results.study.sweep:
        return {"Across the scenarios": " ".join(findings(results)), SURE: _sure(results)}
    data = results.data.isel(scenario=0)
    row, advice = data.sel(policy=results.followed), results.advice
    parts = {
        "Assumed": blank_catches_in_words(results),
        "Out of reach": plan_words.out_of_reach_in_words(results),
        sentence(advice.status_quo.label if advice.status_quo else ""): menu.no_change_in_words(results),
        "No catch": NO_CATCH if lacks_catch(results) else "",
        CHOSEN if results.study.output.is_chosen else ADVICE: advice_in_words(results, data),
        "Next season": joined(_next_season(results), two_forecasts_in_words(results), menu.opening_in_words(results)),
        "When it reopens": plan_words.reopening_in_words(results),
        "The evidence": plan_words.evidence_in_words(results),
        "Food fishery": plan_words.food_in_words(results),
        "Why": joined(_why(results), *_what_decided(results), record_words.good_goals_in_words(results)),
        "The index": stock_words.fall_in_words(results),
        "Sparse sites": joined(stock_words.deciding_site_in_words(results), stock_words.sparse_sites_in_words(results)),
        "The assessment": stock_words.assessment_in_words(results),
        "Hidden collapse": movement_words.hidden_in_words(results),
        "Movement": joined(movement_words.assumed_in_words(results), movement_words.cost_of_being_wrong(results)),
        "Within the record": record_words.bounds_in_words(results),
        "A limit in doubt": record_words.doubtful_limits_in_words(results),
        "Areas": menu.areas_in_words(results),
        "Hatchery": hatchery_in_words(results),
        "Status": joined(_now(results), record_words.least_limits_in_words(results)),
        EXPECTED: _expected(results, data),
        ALTERNATIVE: _alternative(results, data),
        "Recovery": f"After the disturbance, {recovery_in_words(row)}" if "recovery_years" in data else "",
        REPLAY: replay_sentence(replay, results.fit) if (replay := replay_of(results)) and results.fit else "",
        SURE: _sure(results),
        "Unit": NO_UNIT if results.fit and not results.study.unit else "",
    }
    return {heading: text for heading, text in parts.items() if text}


def lacks_catch(results: Labelled) -> bool:
    if (fit := results.fit) is None or fit.model != "brood" or fit.facts.has_harvest:
        return False
    return {"catch", "harvest_rate", "recruits"}.isdisjoint(fit.observed)


def blank_catches_in_words(results: Labelled) -> str:
    if results.fit is None or (history := results.study.history) is None:
        return ""
    labels = results.labels(results.study.space().names)
    return blank_catches(labels, np.array(history.years), history.spawners, history.rates_on_record) or ""


def hatchery_in_words(results: Labelled) -> str:
    if not (results.fit and results.fit.has_hatchery):
        return ""
    factor, recent = dict(results.study.population)["hatchery"] or 0, results.fit.stock_history.recent_hatchery.sum()
    lately = f"the {quantity(results, recent)} a year of recent years"
    future = (
        f"go on at {lately}"
        if factor == 1
        else f"be {factor:g} times {lately}"
        if factor
        else f"fall from {lately} to none"
    )
    return (
        f"Hatchery spawners are assumed to {future}; {as_flag('future_hatchery')} changes that. Every catch, goal and "
        "limit here is of natural-origin fish."
    )


def joined(*sentences: str) -> str:
    return " ".join(filter(None, sentences))


def _what_decided(results: Labelled) -> list[str]:
    advice, bias, is_met = results.advice, results.study.survey.bias, results.data.get("meets_objectives")
    if advice.policy and is_met is not None and not is_met.sel(policy=advice.policy).all():
        return [f"It comes as near as {menu.limit_in_words('min_rate', advice.limits['min_rate'])} allows."]
    is_biased = advice.policy and isinstance(bias, float) and max(bias, 1 / bias) > CLOSE_BIAS
    limits = [menu.limit_in_words(key, value) for key, value in advice.limits.items()]
    return [
        f"It was also held to {listed(limits)}." if limits else "",
        menu.binding_in_words(results),
        f"It allows for forecasts that run {bias:g} times the truth." if is_biased else "",
    ]


def advice_in_words(results: Labelled, data: xr.Dataset, is_short: bool = False) -> str:
    study, name, policy = results.study, results.followed, results.policies[results.followed]
    rule = policy_in_plain_words(policy, study)
    if results.advised and policy.is_status_quo and not study.output.is_chosen:
        return record_words.practice_in_words(results)
    if results.advised or study.output.is_chosen:
        own_name = "" if name == THE_ADVICE or name.startswith(policy_label(policy, study)) else f'Follow "{name}". '
        return own_name + ("No opening yet. " if plan_words.is_all_closed(results) else "") + rule
    if results.plan and study.objectives:
        return (
            f"Stay closed. {trigger_in_words(results.plan, study)} No rule that fishes after that meets the objectives."
        )
    if len(study.policies) == 1:
        return "None: the study has no policy that fishes."
    shown = f'The figures below are for "{name}"'
    if not fishes(data).any():
        advice, more = "None: no policy catches any fish.", f"{shown}."
    elif not study.objectives:
        advice, more = "None: the study sets no objectives.", f"{shown}. {rule}"
    else:
        advice, more = "Do not fish under any of the policies tried.", f"{shown}, which is not advised."
    return advice if is_short else f"{advice} {more}"


def _cap(objective: Objective) -> list[object] | None:
    """All of a cap on harm or on added risk but whose it is. None for any other objective."""
    keys = ("max_harm", "max_added_risk", "limit", "limit_of", "min_spawners", "window")
    return [getattr(objective, key) for key in keys] if objective.is_cap else None


def _why(results: Labelled) -> str:
    if not (objectives := results.study.objectives) or len(results.study.policies) == 1:
        return ""
    # The same cap for the stock and for its sites is said once.
    of_stock = [cap for aim in objectives if aim.scale == "stock" and (cap := _cap(aim))]
    shared = [cap for aim in objectives if aim.scale == "every_site" and (cap := _cap(aim)) in of_stock]
    goals = [
        aim.description.replace("any site", "any site, or the stock,") if _cap(aim) in shared else aim.description
        for aim in objectives
        if aim.scale != "stock" or _cap(aim) not in shared
    ]
    subject = "No policy that fishes and can be had meets"
    if name := results.followed if results.study.output.is_chosen else results.advised:
        subject = "It meets" if results.data.meets_objectives.sel(policy=name).all() else "It does not meet"
    return f"{subject} the objectives: {listed(goals, 6).replace(' points', ' percentage points')}."


def _next_season(results: Labelled) -> str:
    if (table := results.tables.get("next_year")) is None:
        return ""
    row = table[(table.site == WHOLE_STOCK) & (table.policy == results.followed)].iloc[-1]
    whose = "your forecast of" if forecast_source(results.study) == YOURS else "a forecast"
    catch = f"a catch of {quantity(results, row.catch)}" if row.catch else "no catch"
    is_rate = row.catch and results.policies[results.followed].rule.sets_rate
    proviso = " The catch must follow the run." if is_rate else ""
    return (
        f"In {year_in_words(results.study, row.year)} that allows {catch}, out of {whose} "
        f"{quantity(results, row.forecast)} (80% range: {amount(row.forecast_low)} to {amount(row.forecast_high)})."
    ) + proviso


def _now(results: Labelled) -> str:
    if (table := standing_of(results)) is None:
        return ""
    whole, sites = table.iloc[-1], table[:-1].sort_values("below_now", ascending=False, kind="stable")
    status = (
        f"As of {whole.year}, the stock as a whole is {status_in_words(whole.below_now)}. The chance that it is below "
        f"is {percent(whole.below_now)}."
    )
    if len(sites) > 1:
        sites = sites.assign(site=results.labels(sites.site), side=sites.below_now.map(side_of_limit))
        status = joined(status, _counted_sites(sites[sites.is_current], len(sites)), _unknown_sites(sites))
    if results.fit and (left_out := results.fit.facts.left_out):
        status += f" {counted(len(left_out), 'other site')} could not be assessed."
    return status


def _by_side(sites: pd.DataFrame, one_is: str, several_are: str) -> str:
    """The sites that are probably below their limits, and those that are close to them. Empty if there are none."""
    named = {side: sites.site[sites.side == side] for side in (BELOW, CLOSE)}
    return "; and ".join(
        (f"1 {one_is} {side} its limit" if len(names) == 1 else f"{len(names)} {several_are} {side} their limits")
        + f": {listed(names, MOST_NAMED)}"
        for side, names in named.items()
        if len(names)
    )


def _unknown_sites(sites: pd.DataFrame) -> str:
    if len(stale := sites[~sites.is_current]) > 3:
        were = _by_side(stale, "was", "were") or f"each was {ABOVE} its limit"
        return f"{len(stale)} sites are no longer counted, and are unknown now. When last counted, {were}."
    last_known = [f"{row.site} was {row.side} its limit in {row.year}" for row in stale.itertuples()]
    return f"Unknown now, as counts have stopped: {listed(last_known)}." if last_known else ""


def _counted_sites(sites: pd.DataFrame, of_all: int) -> str:
    if sites.empty:
        return ""
    if clauses := _by_side(sites, "is", "are"):
        return f"Of {of_all} sites, {clauses}."
    return f"Every site{' that is still counted' if len(sites) < of_all else ''} is {ABOVE} its own."


def growth_in_words(results: Labelled) -> str:
    growth = growth_under(results, results.followed)
    return f"That rests on the stock growing about {amount(float(f'{growth:.1g}'))}-fold." if growth > GROWTH else ""


def _expected(results: Labelled, data: xr.Dataset) -> str:
    study, row, unfished = results.study, data.sel(policy=results.followed), data.sel(policy=NO_FISHING)
    who = "The stock" if data.sizes["site"] == 1 else "The average site"
    risk = f"{who} is below its limit in {percent(float(row.local_risk))} of years"
    if results.followed == NO_FISHING:
        return f"{risk}."
    span, mean = scored_span(study), float(row.mean_catch)
    catch = f"Over {span}, the catch averages {quantity(results, mean)} {a_year(results)}"
    typical = float(row.get("typical_catch", row.get("mean_catch_median", mean)))
    if (study.stock and "typical_catch" in row) or typical < SKEWED * mean:
        catch = f"Over {span}, the catch is typically {quantity(results, typical)} {a_year(results)}"
        if typical < SKEWED * mean:
            catch += f" (mean {amount(mean)})"
    if (past := past_catch(study)) is not None:
        catch += f", against {amount(past)} in the past" + (
            " (partly filled in)" if blank_catches_in_words(results) else ""
        )
    expectation = joined(
        f"{catch}.", growth_in_words(results), f"{risk}, against {percent(float(unfished.local_risk))} with no fishing."
    )
    if data.sizes["site"] > 1 and (worst := float(unfished.worst_site_risk)) >= PROBABLY:
        expectation += f" Even unfished, one site is below in {percent(worst)}."
    if "worst_site_harm_typical" in row:
        typical_harm, bad_harm = (percent(float(row[name])) for name in ONE_FUTURE)
        whose = "the stock is" if data.sizes["site"] == 1 else "the worst site is"
        expectation += (
            f" In the middle future {whose} harmed in {typical_harm} of years, and in a bad one (1 in 10), {bad_harm}."
        )
    return expectation


def _is_closed_now(results: Labelled) -> bool:
    """The alternative is then no fishing, whose risks are told already."""
    practice = results.study.status_quo
    return bool(results.plan and practice and not fishes(results.data.isel(scenario=0)).sel(policy=practice.name))


def _alternative(results: Labelled, data: xr.Dataset) -> str:
    if (name := rival(results)) is None or _is_closed_now(results):
        return ""
    row, ours = data.sel(policy=name), data.sel(policy=results.followed)
    beyond = "" if name in attainable(results) else " which cannot be had as things stand,"
    is_typical = results.study.stock and "typical_catch" in row
    measure, verb = ("typical_catch", "typically be") if is_typical else ("mean_catch", "average")
    called = (
        status_quo_label(practice) if (practice := results.study.status_quo) and practice.name == name else f'"{name}"'
    )
    comparison = f"Under {called},{beyond} the catch would {verb} {quantity(results, float(row[measure]))}"
    if ours[measure] > 0:
        comparison += f" ({change(float(row[measure]), float(ours[measure]))})"
    if results.advised and row.meets_objectives:
        rival_closed, our_closed = (percent(float(outcome.years_closed)) for outcome in (row, ours))
        closures = f"no catch in {rival_closed} of years, against {our_closed}"
        return f"{comparison}. That meets the objectives too, with {closures}."
    worst = int((row.site_risk - ours.site_risk).values.argmax())
    site = results.labels([str(data.site.values[worst])])[0] if data.sizes["site"] > 1 else "the stock"
    rival_risk, our_risk = (percent(float(outcome.site_risk[worst])) for outcome in (row, ours))
    if row.site_risk[worst] <= ours.site_risk[worst] or rival_risk == our_risk:
        missed = row.objective.values[~row.objective_met.values].tolist() if results.study.objectives else []
        return f"{comparison}, with no more risk to speak of." + (f" It misses: {listed(missed, 2)}." if missed else "")
    joint = "but" if row[measure] > ours[measure] else "and"
    return f"{comparison}, {joint} {site} would be below its limit in {rival_risk} of years, against {our_risk}."


def _sure(results: Labelled) -> str:
    if results.study.stock is None or alerts(results):
        return results.trust.plain
    sentences, policy = [results.trust.plain], results.advised
    is_met = bool(policy and results.data.meets_objectives.sel(policy=policy).all())
    if is_met and (table := results.tables.get("hypotheses")) is not None:
        rows = table[table.policy == policy].iloc[1:]
        failures, tried = failures_in(rows), counted(len(rows), "other assumption")
        if failing := [f"{case} ({by})" if by else case for case, by in failures.items()]:
            sentences.append(f"The advice fails the objectives if {', or if '.join(failing)}.")
        elif rows.meets_objectives.all():
            sentences.append(f"The advice meets the objectives under the {tried} tried too.")
        else:
            sentences.append(f"The advice meets the objectives, or nearly, under the {tried} tried.")
    elif is_met and results.fit is None:
        sentences.append("The advice meets the objectives if that model is right.")
    sentences += filter(None, [margin_in_words(results)])
    if cautions := len(results.cautions):
        sentences.append(f"See the {'warning' if cautions == 1 else counted(cautions, 'warning')} below.")
    return " ".join(sentences)
