"""Next season, rebuilding and the other hypotheses, in plain words."""

from substock.advice.choosing import advised, followed
from substock.core.errors import listed
from substock.core.names import WHOLE_STOCK, YOURS
from substock.core.numbers import amount, percent
from substock.engine.results import Results
from substock.forecasting.record import preseason_of
from substock.management.policy import NO_FISHING
from substock.report.words.wording import change, forecast_source, quantity, site_labels


def outlook_findings(results: Results) -> list[str]:
    return [*_next_season(results), *_rebuilding(results), *_hypotheses(results)]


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
            sentences.append(
                f'If {row.hypothesis}, "{policy}" misses an objective, with a stock risk of '
                f"{percent(row.stock_risk)} and a local risk of {percent(row.local_risk)}.{anyway}"
            )
    return [" ".join(sentences)]


def margin_in_words(results: Results) -> str:
    """How far productivity can fall, if that was tried."""
    if (falls := results.tables.get("productivity_falls")) is None:
        return ""
    failing = falls.fall[~falls.meets_objectives].min()
    borne = falls[~(falls.fall >= failing)].iloc[-1]
    if not borne.fall:
        return f"It fails them if productivity falls by {failing:.0%}."
    # A rule with a goal keeps its objectives by closing, which is no comfort to a fishery.
    cost = f"catch {change(borne.mean_catch, falls.mean_catch.iloc[0])}"
    if falls.meets_objectives.all():
        return f"It still meets them if productivity falls by {borne.fall:.0%} ({cost})."
    return f"Productivity can fall by {borne.fall:.0%} ({cost}) before it fails them, but not by {failing:.0%}."
