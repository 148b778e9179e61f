"""The finding in detail, computed from the results."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr

from substock.advice.choosing import SKEWED, advised, attainable, fishes, focus_of, followed
from substock.advice.current_practice import past_catch
from substock.advice.robustness import TOLD_FALL
from substock.core.errors import counted, listed
from substock.core.names import WHOLE_STOCK, YOURS
from substock.core.numbers import amount, percent
from substock.estimation.forecasting.record import preseason_of
from substock.presentation.report.words.wording import (
    a_year,
    change,
    forecast_source,
    policy_in_words,
    quantity,
    site_labels,
)
from substock.simulation.engine.results import Results
from substock.simulation.management.policy import NO_FISHING
from substock.simulation.study.changes import scenarios_of

ADDED_RISK, HIGH_RISK = 0.05, 0.10


def alerts(results: Results) -> list[str]:
    """What a reader must know before any number."""
    return list(results.fit.facts.failures) if results.fit else []


def findings(results: Results) -> list[str]:
    if results.study.sweep:
        return [*_across_scenarios(results), *_tuned(results)]
    data, focus = results.data.isel(scenario=0), focus_of(results)
    sentences = [
        *_risk(results, data, focus),
        *_choice(results, data, focus),
        *_tuned(results),
        *_next_season(results),
        *_rebuilding(results),
        *_hypotheses(results),
        *_context(results, data, focus),
    ]
    if "recovery_years" in data:
        sentences.append(f'After the disturbance, under "{focus}", {recovery_in_words(data.sel(policy=focus))}')
    return sentences


def recovery_in_words(row: xr.Dataset) -> str:
    failing, years = float(row.non_recovery), amount(float(row.recovery_years))
    takes = f"Recovery takes {years} year{'' if years == '1' else 's'} on average"
    if failing == 1:
        return "the stock recovers in no future."
    if failing == 0:
        return f"the stock recovers in every future. {takes}."
    return f"the stock fails to recover in {percent(failing)} of futures. {takes}, counting those as the whole span."


def _risk(results: Results, data: xr.Dataset, focus: str) -> list[str]:
    row, unfished = data.sel(policy=focus), data.sel(policy=NO_FISHING)
    labels = np.array(site_labels(results.fit, data.site.values.tolist()))

    def beside(name: str) -> str:
        return "" if focus == NO_FISHING else f" ({percent(float(unfished[name]))} with no fishing)"

    sentences = [
        f'Under "{focus}", the stock as a whole is below its limit in {percent(float(row.stock_risk))} of '
        f"years{beside('stock_risk')}."
    ]
    if len(labels) > 1:
        sentences[0] += (
            f" The average site is below its own limit in {percent(float(row.local_risk))} of "
            f"years{beside('local_risk')}."
        )
        sentences.append(
            f"In {percent(float(row.hidden_risk))} of years the stock looks safe while at least one site is below its "
            f"limit{beside('hidden_risk')}." + (" A stock-wide view does not show this." if row.hidden_risk > 0 else "")
        )
    added, risk, base = row.site_added_risk.values, row.site_risk.values, unfished.site_risk.values
    if focus != NO_FISHING:
        worst = [i for i in np.argsort(-added) if added[i] > ADDED_RISK]
        moves = listed((f"{labels[i]} ({percent(base[i])} to {percent(risk[i])})" for i in worst), 8)
        sentences.append(
            f"This policy adds more than {100 * ADDED_RISK:g} points of risk at {len(worst)} of "
            f"{counted(len(labels), 'site')}: {moves}."
            if worst
            else f"At no site does this policy add more than {100 * ADDED_RISK:g} points of risk."
        )
    if fragile := [f"{labels[i]} ({percent(base[i])})" for i in np.argsort(-base) if base[i] > HIGH_RISK]:
        sentences.append(f"Even with no fishing, risk is over {percent(HIGH_RISK)} at {listed(fragile, 8)}.")
    return sentences


def _choice(results: Results, data: xr.Dataset, focus: str) -> list[str]:
    fishing = data.policy.values[fishes(data)].tolist()
    fished = [name for name in fishing if name in attainable(results)]
    to_be_had = " and can be had" if fished != fishing else ""
    catch, base = data.mean_catch.to_series(), float(data.mean_catch.sel(policy=focus))

    def cost(name: str) -> str:
        against = "" if name == focus or focus not in fishing else f", {change(catch[name], base)}"
        return f'"{name}" ({quantity(results, catch[name])}{against})'

    compared, has_rivals = f"mean catch {a_year(results)}", data.policy.size > 1
    if focus in fishing:
        compared += f', and its change from the {quantity(results, base)} of "{focus}"'
    if not results.study.objectives:
        if has_rivals and not fishing:
            return ["No policy catches any fish in the scored years."]
        if len(fished) < 2:
            return [
                f'"{name}" yields {quantity(results, catch[name])} {a_year(results)} on average.' for name in fished
            ]
        safest = min(fished, key=lambda name: float(data.local_risk.sel(policy=name)))
        risk = percent(float(data.local_risk.sel(policy=safest)))
        return [
            f"The study sets no objectives. Of the policies that fish{to_be_had}, local risk is lowest ({risk}) "
            f"under {cost(safest)}; in brackets is the {compared}."
        ]
    sentences = []
    for objective in results.study.objectives:
        unfished = data.sel(policy=NO_FISHING, objective=objective.label)
        if not unfished.objective_met and not objective.min_catch:
            failing = (unfished.objective_by_site > objective.allowed).values
            sites = site_labels(results.fit, data.site.values[failing].tolist()) if failing.any() else []
            where = f" at {listed(sites)}" if sites else ""
            sentences.append(
                f'The objective "{objective.label}" fails{where} even with no fishing. '
                "Consider a limit on the harm that fishing does (max_harm) instead."
            )
    meets = data.meets_objectives.to_series()
    passing = sorted((name for name in fished if meets[name]), key=lambda name: -catch[name])
    goals = listed(objective.description for objective in results.study.objectives)
    if passing:
        sentences.append(
            f"The objectives are that {goals}. They are met by {listed(map(cost, passing), 6)}. In brackets: "
            f"{compared}."
        )
    elif has_rivals:
        sentences.append(f"The objectives are that {goals}. No policy that fishes{to_be_had} meets the objectives.")
        sentences += _nearest_miss(data, fished) if fished else []
    if beyond := [name for name in fishing if name not in fished and meets[name]]:
        sentences.append(
            f"They would {'also ' if passing else ''}be met by {listed(map(cost, beyond), 3)}, which cannot be had as "
            "things stand."
        )
    return sentences


def _nearest_miss(data: xr.Dataset, fished: list[str]) -> list[str]:
    excess = (data.objective_value - data.objective_allowed).sel(policy=fished)
    name = excess.max("objective").idxmin().item()
    missed = excess.sel(policy=name).idxmax().item()
    row = data.sel(policy=name, objective=missed)
    return [
        f'The nearest is "{name}", which fails "{missed}": {percent(float(row.objective_value))} where '
        f"{percent(float(row.objective_allowed))} is allowed."
    ]


def _context(results: Results, data: xr.Dataset, focus: str) -> list[str]:
    sentences, row = [], data.sel(policy=focus)
    if "mean_catch_median" in row and row.mean_catch_median < SKEWED * row.mean_catch:
        sentences.append(
            f'A few very good futures lift the mean catches. Under "{focus}", half of the futures average less than '
            f"{quantity(results, float(row.mean_catch_median))} {a_year(results)}."
        )
    if results.study.is_brood and (data.added_local_risk < -0.005).any():
        sentences.append(
            "Some fishing lowers risk in this model, as it can where a crowded spawning gives a poor brood."
        )
    if (history := results.study.history) and (past := past_catch(results.study)) is not None:
        source, years = ("in the table", "the fitted years, ") if results.fit else ("on record", "")
        sentences.append(
            f"For scale, the catch {source} averaged {quantity(results, past)} {a_year(results)} over "
            f"{years}{history.years[0]}–{history.years[-1]}."
        )
    return sentences


def _tuned(results: Results) -> list[str]:
    if "tuning" not in results.tables:
        return []
    table, policies = results.tables["tuning"], {policy.name: policy for policy in results.study.policies}
    catches_any = fishes(results.data).sel(scenario=table.scenario.to_xarray(), policy=table.policy.to_xarray()).values
    sentences = [
        f'Nothing in the range searched meets the objectives for "{name}", with the search\'s margin and limits; the '
        "nearest policy is shown in its place."
        for name in table.policy[~table.feasible]
    ]
    nothing = "no policy that fishes meets the objectives" if results.study.objectives else "no policy catches any fish"
    sentences += [
        f'In the range searched for "{name}", {nothing}.' for name in table.policy[table.feasible & ~catches_any]
    ]
    feasible = table[table.feasible & catches_any]
    if results.study.sweep:
        for number, rows in feasible.groupby("scenario"):
            catches = listed(f'{quantity(results, row.mean_catch)} for "{row.search}"' for row in rows.itertuples())
            sentences.append(f"Tuned for {scenarios_of(results.study)[number].name}, mean catch is {catches}.")
    elif len(offered := feasible[feasible.policy.isin(attainable(results))]):
        chosen = offered[offered.policy == advised(results)]
        best = chosen.iloc[0] if len(chosen) else offered.loc[offered.mean_catch.idxmax()]
        words, row = policy_in_words(policies[best.policy]), results.data.isel(scenario=0).sel(policy=best.policy)
        sentences.append(
            f'The search\'s best policy is "{best.policy}": {words[0].lower()}{words[1:]} On fresh replicates it '
            f"yields {quantity(results, best.mean_catch)} {a_year(results)} at a local risk of "
            f"{percent(best.local_risk)}. There is no catch in {percent(float(row.years_closed))} of years, and "
            f"the catch changes by {percent(float(row.catch_aav))} from one year to the next."
        )
    if "holds_within_2_se" in table:
        missed = feasible[~feasible.meets_objectives]
        for close, how in ((True, "less than two standard errors"), (False, "more than two standard errors")):
            if names := list(map(_quoted, missed.policy[missed.holds_within_2_se == close])):
                advice = "" if close else " Use more replicates, or a wider margin."
                sentences.append(
                    f"On fresh replicates, an objective is missed by {how} under {listed(names, 4)}.{advice}"
                )
    return sentences


def _across_scenarios(results: Results) -> list[str]:
    focus, scenarios = focus_of(results), scenarios_of(results.study)
    row = results.data.sel(policy=focus)

    def span(name: str, show: Callable[[float], str] = percent) -> str:
        return f"{show(float(row[name].min()))} to {show(float(row[name].max()))}"

    worst = int(row.hidden_risk.values.argmax())
    sentences = [
        f'Over {counted(len(scenarios), "scenario")}, under "{focus}", local risk runs from {span("local_risk")} and '
        f"stock risk from {span('stock_risk')}."
    ]
    if row.hidden_risk[worst] > 0:
        sentences.append(
            f"The stock-wide view hides most at {scenarios[worst].name}: in {percent(float(row.hidden_risk[worst]))} "
            "of years the stock looks safe while some site is below its limit."
        )
    if "recovery_years" in row:
        failing = f"The stock fails to recover in {span('non_recovery')} of futures."
        years = f" Recovery takes from {span('recovery_years', amount)} years, counting those as the whole span."
        sentences.append(failing + years if row.non_recovery.min() < 1 else failing)
    return [*sentences, *_most_robust(results)]


def _most_robust(results: Results) -> list[str]:
    table, sentences = results.robustness(), []
    if len(table) == 1:
        return []
    fishing, has_objectives = table[fishes(results.data).any("scenario").values], "scenarios_passed" in table
    table = fishing[fishing.policy.isin(attainable(results))]
    to_be_had = " and can be had" if len(table) < len(fishing) else ""
    if has_objectives:
        table = table[table.scenarios_passed == results.data.sizes["scenario"]]
        if not len(table):
            return [f"No policy that fishes{to_be_had} meets the objectives in every scenario."]
        sentences.append(
            f"Of the policies that fish{to_be_had}, the objectives are met in every scenario by "
            f"{listed(map(_quoted, table.policy))}."
        )
    if len(table) > 1:
        best = table.loc[table.max_regret.idxmin()]
        rival = "the best catch that meets the objectives" if has_objectives else "the best catch"
        shortfall = f"more than {quantity(results, best.max_regret)} {a_year(results)} " if best.max_regret else ""
        among = "these" if has_objectives else f"the policies that fish{to_be_had}"
        sentences.append(
            f'Of {among}, "{best.policy}" holds its catch up best: '
            f"in no scenario is it {shortfall}short of {rival}. Its highest local risk is "
            f"{percent(best.worst_local_risk)}."
        )
    return sentences if len(fishing) else ["No policy catches any fish in any scenario."]


def _quoted(name: str) -> str:
    return f'"{name}"'


def _next_season(results: Results) -> list[str]:
    if (table := results.tables.get("next_year")) is None:
        return []
    rows, policy = table[table.site == WHOLE_STOCK].groupby("policy").last(), followed(results)
    row = rows.loc[policy]
    return [
        f"For {row.year}, the forecast for the whole stock is {quantity(results, row.forecast)} (80% range: "
        f'{amount(row.forecast_low)} to {amount(row.forecast_high)}). "{policy}" allows a catch of '
        f"{quantity(results, row.catch)}, and the chance that the stock is then below its limit is "
        f"{percent(row.risk)} ({percent(rows.risk[NO_FISHING])} with no fishing)."
    ]


def two_forecasts_in_words(results: Results) -> str:
    """Why the total of the preseason forecast is not the run that the catch is set from. Empty where it is."""
    if (table := results.tables.get("next_year")) is None or (preseason := preseason_of(results.fit)) is None:
        return ""
    season, returns, source = table.iloc[-1], preseason.summary.iloc[-1], forecast_source(results.study)
    if amount(season.forecast) == amount(returns.forecast):
        return ""
    opening = f"The preseason forecast of all returns in {returns.year} is {quantity(results, returns.forecast)}"
    if source == YOURS:
        return f"{opening}, but your own figure is used wherever you gave one."
    if not source or season.year != returns.year:
        return f"{opening}, but the catch is set from the model's own forecast."
    reasons = []
    if amount(returns.fishable_run) != amount(returns.forecast):
        share = percent(returns.fishable_run / returns.forecast)
        cause = ", as when fish die on the way" if returns.fishable_run < returns.forecast else ""
        reasons.append(f"only fish that are caught or spawn, which have lately been {share} of the returns{cause}")
    if others := [site for site in results.study.space().names if site not in set(preseason.summary.site)]:
        reasons.append(f"the model's forecast for {listed(site_labels(results.fit, others), 4)}, which it leaves out")
    if not reasons:
        return ""
    return f"{opening}. The {amount(season.forecast)} differs because it counts {', and '.join(reasons)}."


def _rebuilding(results: Results) -> list[str]:
    if (table := results.tables.get("rebuilding")) is None or results.study.outlook is None:
        return []
    policy, wanted = followed(results), results.study.outlook.rebuilt_at
    table = table[table.site != WHOLE_STOCK]
    fished, unfished = (table[table.policy == name] for name in (policy, NO_FISHING))
    sites = listed(site_labels(results.fit, fished.site.tolist()), 6)
    in_time, anyway = ((rows.above_by_then >= wanted).sum() for rows in (fished, unfished))
    return [
        f"Rebuilding was projected for {sites}. In {fished.rebuild_by.iloc[0]}, "
        f'{in_time} would be above the limit with a chance of at least {percent(wanted)} under "{policy}", and '
        f"{anyway} with no fishing."
    ]


def _hypotheses(results: Results) -> list[str]:
    if (table := results.tables.get("hypotheses")) is None or (policy := advised(results)) is None:
        return []
    rows, unfished = (table[table.policy == name].iloc[1:] for name in (policy, NO_FISHING))
    holds = rows.hypothesis[rows.meets_objectives]
    sentences = [f'"{policy}" still meets the objectives if {", or if ".join(holds)}.'] if len(holds) else []
    # No fishing meets no one's need of a catch, which is not worth saying.
    on_risk = [objective.label for objective in results.study.objectives if not objective.min_catch]
    for row, closed in zip(rows.itertuples(), unfished.itertuples(), strict=True):
        if not row.meets_objectives:
            anyway = " So does no fishing." if any(label in closed.missed for label in on_risk) else ""
            misses = "fails" if row.hypothesis in failures_in(rows) else "narrowly misses"
            sentences.append(
                f'If {row.hypothesis}, "{policy}" {misses} an objective, with a stock risk of '
                f"{percent(row.stock_risk)} and a local risk of {percent(row.local_risk)}.{anyway}"
            )
    return [" ".join(sentences)]


def failures_in(rows: pd.DataFrame) -> dict[str, str]:
    """By hypothesis, for those of one policy's rows that count as failed. Earlier releases counted any miss."""
    if "failure" in rows:
        return {row.hypothesis: row.failure for row in rows.fillna({"failure": ""}).itertuples() if row.failure}
    missed = rows[~rows.meets_objectives].reindex(columns=["hypothesis", "shortfall"], fill_value="").fillna("")
    return dict(missed.to_numpy().tolist())


def margin_in_words(results: Results) -> str:
    """What a fall in productivity would bring, if that was tried.

    It is not told by the objectives. A rule with a goal keeps harm low by closing, while the stock collapses.
    """
    if (falls := results.tables.get("productivity_falls")) is None:
        return ""
    now, then = falls.iloc[0], falls[falls.fall == TOLD_FALL].iloc[0]
    who = "the stock" if results.data.sizes["site"] == 1 else "the average site"
    share = 1 - then.mean_catch / now.mean_catch
    return (
        f"With {TOLD_FALL:.0%} less productivity, the catch would {'fall' if share >= 0 else 'rise'} by "
        f"{abs(share):.0%} and {who} would be below its limit in {percent(then.local_risk)} of years, not "
        f"{percent(now.local_risk)}."
    )
