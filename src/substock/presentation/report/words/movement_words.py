"""Linked sites in plain words: what was assumed of the fish and the fleet, and whether it matters."""

from substock.advice.choosing import LITTLE_GAIN, allowed_harm
from substock.advice.disaster import BACK_AT, LOSS
from substock.core.errors import counted, listed
from substock.core.notes import as_flag
from substock.core.numbers import percent
from substock.presentation.report.words.labels import Labelled
from substock.presentation.report.words.wording import change, quantity
from substock.simulation.management.policy import NO_FISHING
from substock.simulation.scoring.objectives import LEEWAY


def clauses(results: Labelled) -> dict[str, str]:
    return {hypothesis.key: hypothesis.words for hypothesis in results.study.reference_set or ()}


def assumed_in_words(results: Labelled) -> str:
    weights, words = results.study.weights, clauses(results)
    if not weights or len(results.study.space()) == 1:
        return ""
    if len(weights) == 1:
        return f"It is assumed that {words[next(iter(weights))]}."
    is_even = len(set(weights.values())) == 1
    cases = [words[key] + ("" if is_even else f" (weight {percent(weight)})") for key, weight in weights.items()]
    return f"The advice is tuned to hold whether {listed(cases, joint='or')}."


def cost_of_being_wrong(results: Labelled, is_short: bool = False) -> str:
    """Movement matters if assuming the wrong kind fails a site, and tagging pays if knowing would bring more catch."""
    regret, tried = results.tables.get("regret"), results.tables.get("hypotheses")
    if regret is None or tried is None or results.advised is None:
        return ""
    words, weights = clauses(results), results.study.weights
    ours = tried[tried.policy == results.advised].set_index("key").typical_catch
    knowing = regret[regret.tuned_on == regret.true].set_index("true").typical_catch
    now, then = (sum(weight * catch[key] for key, weight in weights.items()) for catch in (ours, knowing))
    wrong = regret[regret.tuned_on != regret.true]
    worst = wrong.loc[wrong.worst_site_harm.idxmax()]
    gain = then / now - 1 if now > 0 else 0
    worth = f"knowing would add about {percent(gain)} to the catch" if gain >= 0.005 else "knowing would add no catch"
    is_unsafe = worst.worst_site_harm > LEEWAY * (allowed_harm(results.study) or 1)
    if is_short and gain < LITTLE_GAIN:
        return "How the fish move matters here, and the rule allows for it." if is_unsafe else ""
    if is_short:
        return f"How the fish move matters, so tagging may be worth its cost: {worth}."
    if is_unsafe:
        tagging = "Tagging may be worth its cost" if gain >= LITTLE_GAIN else "The advice guards against that cheaply"
        return (
            f"Movement matters here. A rule made as if {words[worst.tuned_on]} would harm "
            f"{results.labels([worst.worst_site])[0]} in {percent(worst.worst_site_harm)} of years if "
            f"{words[worst.true]}. {tagging}: {worth}{'' if gain >= LITTLE_GAIN else ', so tagging would hardly pay'}."
        )
    if gain >= LITTLE_GAIN:
        return f"Movement matters to the catch, so tagging may be worth its cost: {worth}."
    return f"Which is true matters little to this decision, so tagging would hardly pay: {worth}."


def steering_in_words(results: Labelled) -> str:
    if (table := results.tables.get("steering")) is None or (ours := results.advice.lead) is None:
        return ""
    steered = table.typical_catch.iloc[0]
    if steered <= 1.02 * ours.typical_catch:
        return "Steering the fleet among sites would add little to the catch."
    gain = f" ({change(steered, ours.typical_catch)})" if ours.typical_catch > 0 else ""
    return (
        f"If the fleet could be wholly steered among sites, the same objectives would allow a typical catch of "
        f"{quantity(results, steered)}{gain}. Say how far it can be with {as_flag('control')}."
    )


def hidden_in_words(results: Labelled, is_short: bool = False) -> str:
    """How often a stock-wide view would miss a local collapse."""
    if results.study.stock is None or len(results.study.space()) == 1 or not results.advice.options:
        return ""
    hidden, advice = results.data.hidden_risk.isel(scenario=0).to_series(), results.advice
    cases = {one.policy: f"under {one.label}" for one in (advice.status_quo, advice.lead) if one}
    if not is_short:
        cases[NO_FISHING] = f"with {NO_FISHING}"
    first, *others = cases
    shares = [f"{percent(hidden[first])} of years {cases[first]}"]
    shares += [f"{percent(hidden[policy])} {cases[policy]}" for policy in others]
    now, ours, risk = advice.status_quo, advice.lead, results.data.stock_risk.isel(scenario=0).to_series()
    # Otherwise a rule that does nothing but good would seem to hide more.
    is_safer = now and ours and hidden[ours.policy] > hidden[now.policy] and risk[ours.policy] < risk[now.policy]
    why = (
        f" That share rises under {ours.label} only because the stock is safe more often." if is_safer and ours else ""
    )
    return f"In {listed(shares)}, the stock looks safe while some site is below its limit.{why}"


def disaster_in_words(results: Labelled) -> str:
    if (table := results.tables.get("disaster")) is None:
        return ""
    rows = table[(table.policy == results.followed) & table.key.isin(results.study.weights)]
    weights = rows.key.map(results.study.weights)
    fall, hidden = (float(rows[name] @ weights) for name in ("stock_fall", "hidden"))
    soonest, latest = (f"{years:.0f}" for years in (rows.recovery_years.min(), rows.recovery_years.max()))
    span = counted(int(latest), "year") if soonest == latest else f"{soonest} to {latest} years, as the fish may move,"
    is_slow = rows.non_recovery.max() >= 0.5
    when = "for a generation" if results.study.is_brood else "next year"
    return (
        f"If {results.labels([rows.site.iloc[0]])[0]} lost {LOSS:.0%} of its fish {when}, it would take "
        f"{'at least' if is_slow else 'about'} {span} to get back to {BACK_AT:.0%} of what it would have been. The "
        f"stock's total would fall by {percent(fall)}, and would still look safe in {percent(hidden)} of futures."
    )
