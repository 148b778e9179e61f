"""Advice that stays within the record, near to current practice, and says what that costs."""

import itertools

import by_hand
import numpy as np
import pandas as pd
import pytest
from helpers import ROOT

import substock
from substock import InputError, words
from substock.advice.choosing import goes_too_far
from substock.advice.searching.evaluation import evaluate
from substock.advice.searching.near_record import NearRecordSearch
from substock.simulation.scoring.objectives import Objective

TABLES = ROOT / "tests" / "cases" / "tables"
QUICK = {"hypotheses": False, "replicates": 300, "workers": 1}
ROBUST = {"kind": "ricker", "productivity": 6.0, "equilibrium": by_hand.EQUILIBRIUM}


def salmon(history, **population):
    keys = {**dict(by_hand.salmon().population), "start_spawners": history["spawners"].tail(4), **population}
    return by_hand.salmon(history=history, population=keys)


def advice_for(model, **options):
    results = substock.assess(model, **QUICK, **options)
    return results, substock.advise(results).areas.iloc[0], words.brief(results)


def scaled(history, factor):
    return {**history, "spawners": factor * history["spawners"], "catch": factor * history["catch"]}


def assert_in_order(advice):
    """From cautious to bold, and none beats the advice on both catch and harm."""
    ours, others = advice.lead, advice.options[1:]
    for safer, bolder in itertools.pairwise(others):
        assert safer.typical_catch < bolder.typical_catch
        assert safer.worst_site_harm <= bolder.worst_site_harm
    assert not any(
        one.typical_catch > ours.typical_catch and one.worst_site_harm < ours.worst_site_harm for one in advice.options
    )


def test_a_lightly_fished_stock_gets_a_rate_near_its_past_and_is_told_the_cost():
    history = by_hand.salmon_history(rate=0.05)
    rates = history["catch"].sum(axis=1) / (history["catch"] + history["spawners"]).sum(axis=1)
    model = salmon(history, recruitment=ROBUST)
    (held, row, text), (free, free_row, free_text) = advice_for(model), advice_for(model, beyond_record=True)
    assert row.usual_rate == pytest.approx(rates.tail(20).quantile(0.75))
    assert row.usual_rate + 0.09 < row.max_rate <= row.usual_rate + 0.1005 < 0.5 < free_row.max_rate
    ours, theirs = (substock.advise(results).lead.typical_catch for results in (held, free))
    assert row.cost_of_bounds == pytest.approx(1 - ours / theirs, abs=0.05)
    assert f"costs about {row.cost_of_bounds:.0%} of the catch. `beyond_record` lifts" in text["Within the record"]
    assert "Within the record" not in free_text


def test_a_goal_stays_within_past_spawners_where_no_objective_needs_more():
    history = scaled(by_hand.salmon_history(rate=0.7), 0.3)
    model, usual = salmon(history, recruitment=ROBUST), history["spawners"].sum(axis=1).quantile(0.75)
    _, row, text = advice_for(model, max_harm=0.5)
    assert row.usual_spawners == pytest.approx(usual)
    assert row.goal <= usual < advice_for(model, max_harm=0.5, beyond_record=True)[1].goal
    assert "goal is held to the upper quartile of past spawners" in text["Within the record"]


def test_a_goal_passes_them_where_an_objective_needs_it():
    model = salmon(by_hand.salmon_history(rate=0.7), recruitment=ROBUST, noise={"sd": 0.6, "synchrony": 1})
    results, row, text = advice_for(model, benchmarks={"Cedar": {"limit": 700}}, weights="separate=1")
    assert substock.advise(results).lead.meets_objectives
    assert (row.goal > row.usual_spawners, row.passes_record, row.binding_site) == (True, True, "Cedar")
    assert "objectives need a goal above the upper quartile" in text["Within the record"]


def test_the_advice_is_the_good_rule_nearest_to_practice_and_has_its_range():
    study = substock.default_study(
        salmon(by_hand.salmon_history(rate=0.3), recruitment=ROBUST), replicates=200, beyond_record=True
    )
    tuning = study.tune[0].model_copy(update={"steps": {"rule.goal_scale": 0.1, "rule.max_rate": 0.05}})
    search, grid = (NearRecordSearch(study, tuning, evaluate) for _ in range(2))
    for searcher in (search, grid):
        searcher.draw_futures({}, "")
    winner = search.with_alternatives(search.winner("ours"), {})[0]
    points = itertools.product(*(range(len(axis)) for axis in grid.axes[0]))
    passing = {point: grid.by_area[0][point] for point in points if (grid._try((point,)) <= winner.allowed).all()}
    best = max(passing.values(), key=lambda tried: tried.catch)
    good = {point: tried for point, tried in passing.items() if tried.catch**2 >= 0.97 * best.catch**2}
    good = {point: tried for point, tried in good.items() if tried.mean_catch >= 0.9 * best.mean_catch}
    ours, least = passing[winner.choice[0]], min(tried.departure for tried in good.values())
    assert ours.catch**2 >= 0.96 * best.catch**2
    assert ours.departure - least <= 0.2 * (best.departure - least)
    smsy = sum(words.site_goals(study).values())
    goals = [smsy * grid.axes[0][0][point[0]] for point in good]
    assert winner.areas.loc[0, ["goal_low", "goal_high"]].tolist() == pytest.approx(
        [min(goals), max(goals)], abs=0.11 * smsy
    )


def test_current_practice_is_the_advice_only_if_it_does_as_well():
    well, lightly = (salmon(by_hand.salmon_history(rate=rate), recruitment=ROBUST) for rate in (0.62, 0.2))
    results, row, text = advice_for(well)
    assert (row.policy, row.catch) == ("as managed", row.current_catch)
    assert text["Advice"].startswith("Keep to current practice")
    assert words.menu(results).Option.tolist().count("The advice") == 1
    assert "Current practice" not in words.menu(results).Option.tolist()
    assert advice_for(well, max_rate=0.5)[1].policy == advice_for(lightly)[1].policy == "tuned stock-wide"


def herring_with_a_forgotten_site():
    spawners = pd.DataFrame({"North": 3000.0, "South": [1500.0] * 6 + [np.nan] * 14})
    history = {"years": range(2000, 2020), "spawners": spawners, "catch": 0.25 * spawners}
    population = {**dict(by_hand.herring().population), "start": [[3000, 1500]]}
    return by_hand.herring(history=history, population=population)


def test_a_site_with_no_recent_survey_gets_no_quota_and_no_reserve_is_under_the_limit():
    for beyond in (False, True):
        results, row, text = advice_for(herring_with_a_forgotten_site(), beyond_record=beyond, max_harm=0.2)
        catch = results.sites.query("policy == @row.policy").set_index("site").mean_catch
        assert (catch.North > 0, catch.South > 0) == (True, beyond)
        assert ("No quota goes to South" in text.get("Within the record", "")) != beyond
        policy = next(policy for policy in results.study.policies if policy.name == row.policy)
        assert beyond or max(policy.rule.cutoff, row.local_floor) >= 0.3


def test_a_steady_fishery_with_an_index_keeps_its_catch():
    results = substock.assess(
        TABLES / "steady-cpue.csv", index="relative", areas="site", backtest=False, hypotheses=False, workers=1
    )
    advice, summary = substock.advise(results), results.summary.set_index("policy")
    assert min(advice.lead.typical_catch, advice.areas.catch.sum()) >= 130
    assert advice.lead.meets_objectives
    assert_in_order(advice)
    assert next(policy for policy in results.study.policies if policy.name == "tuned by area").rule.kind == "index"
    assert summary.typical_catch["tuned by area"] == pytest.approx(140, abs=15)
    # The catch is on record, so current practice lands about the same whatever the scale of the stock.
    assert summary.mean_catch["as managed"] == pytest.approx(146, rel=0.05)


def test_an_index_that_has_fallen_gets_no_more_catch_for_each_unit():
    frame = pd.read_csv(TABLES / "steady-cpue.csv").query("site == 'North'")
    frame = frame.assign(cpue=frame.cpue * np.minimum(np.linspace(1.8, 0.55, len(frame)), 1))
    results = substock.assess(frame, index="relative", backtest=False, max_harm=1, **QUICK)
    advice = substock.advise(results)
    rule = next(policy.rule for policy in results.study.policies if policy.name == advice.policy)
    assert (rule.kind, rule.scale <= 1) == ("index", True)
    assert goes_too_far(results, results.study.tune[0], results.study.status_quo).item()
    assert np.isinf(results.study.operating_model.reference_points.usual_spawners).all()


@pytest.mark.long
def test_the_herring_advice_keeps_its_form_and_quotas_over_seeds():
    rows = []
    for seed in (1, 2, 3, 4):
        results = substock.assess(
            TABLES / "herring.csv", areas="area", seed=seed, hypotheses=False, replay=False, workers=1
        )
        assert_in_order(advice := substock.advise(results))
        rows.append(advice.areas)
    rows = pd.concat(rows)
    assert (set(rows.policy), rows.local_floor.between(0.3, 0.95).all()) == ({"tuned by area"}, True)
    if (spread := (rows.catch / rows.groupby("area").catch.transform("mean") - 1).abs().max()) > 0.1:
        # A known miss, which the manual gives among the limits of the advice.
        pytest.xfail(f"a quota is {spread:.0%} from its mean over seeds, where 10% is the aim")


@pytest.mark.long
def test_georgias_options_are_in_order_and_its_lost_sections_get_no_quota(data):
    results = substock.assess(data / "georgia-herring" / "sections.csv", backtest=False, hypotheses=False, workers=1)
    assert_in_order(advice := substock.advise(results))
    rates = [next(p for p in results.study.policies if p.name == one.policy).rule.rate for one in advice.options[1:]]
    assert rates == sorted(rates)
    season = results.tables["next_year"].query("policy == @advice.policy").merge(results.tables["standing"], on="site")
    assert season.catch[~season.is_current].tolist() == [0] * 8


def test_a_limit_that_the_counts_cannot_support_is_set_beside_a_percentile(tmp_path):
    history = by_hand.salmon_history(rate=0.45)
    curve = {"kind": "ricker", "productivity": by_hand.PRODUCTIVITY, "equilibrium": [9000, 5000, 6000]}
    results, row, text = advice_for(model := salmon(history, recruitment=curve))
    substock.save_results(results, tmp_path / "out")
    suggested = pd.read_csv(path := tmp_path / "out" / "suggested_benchmarks.csv")
    assert suggested.site.tolist() == ["Cedar"]
    assert suggested.limit[0] == pytest.approx(history["spawners"].Cedar.quantile(0.25), rel=0.005)
    assert results.tables["limits_in_doubt"].peak[0] == pytest.approx(6000 / np.log(2.2), rel=0.01)
    adopted, adopted_row, adopted_text = advice_for(model, benchmarks=path)
    beside = results.tables["advice_at_percentiles"].iloc[0]
    assert beside[["goal", "max_rate", "catch"]].tolist() == adopted_row[["goal", "max_rate", "catch"]].tolist()
    assert (
        beside.stock_typical_catch
        == substock.advise(adopted).lead.typical_catch
        > substock.advise(results).lead.typical_catch
    )
    assert (row.binding_site, "A limit in doubt" in adopted_text) == ("Cedar", False)
    assert "no safe limit for a stock that was overfished throughout" in text["A limit in doubt"]
    # The same goal with another cap must not be told as if the goal had changed.
    results.tables["advice_at_percentiles"][["goal", "max_rate"]] = row.goal, 0.83
    assert "the highest rate would be 83%" in substock.words.summary(results)["A limit in doubt"]
    # The other search may advise a policy that has other areas.
    results.tables["advice_at_percentiles"]["area"] = "another"
    assert "the catch would be typically" in substock.words.summary(results)["A limit in doubt"]


@pytest.mark.parametrize(("unit", "fish"), [("fish", 1), ("thousands", 1000)])
def test_no_salmon_limit_is_under_fifty_fish(unit, fish):
    frame = substock.example_table().query("site in ('Alder Creek', 'Birch River')")[
        ["site", "year", "spawners", "catch"]
    ]
    factor = np.where(frame.site == "Alder Creek", 150 / frame.spawners[frame.site == "Alder Creek"].median(), 1) / fish
    table = substock.read_table(frame.assign(spawners=factor * frame.spawners, catch=factor * frame.catch), unit=unit)
    results = substock.assess(table, ages={4: 1}, search=False, backtest=False, **QUICK)
    status = substock.analysis.benchmark_status(results.fit)
    assert status.sgen[0] < status.limit[0] == results.sites.limit[0] == 50 / fish
    assert status.sgen[1] == status.limit[1]
    assert "The limit at Alder Creek is raised to" in words.brief(results)["Status"]


@pytest.mark.parametrize(
    ("keys", "value", "is_a_trial", "is_failed"),
    [
        ({"max_harm": 0.05}, 0.0505, False, False),
        ({"max_harm": 0.05}, 0.06, False, True),
        ({"max_harm": 0.05}, 0.09, True, False),
        ({"max_harm": 0.05}, 0.11, True, True),
        ({"probability": 0.75}, 0.252, True, False),
        ({"probability": 0.75}, 0.3, True, True),
    ],
)
def test_a_miss_is_a_failure_only_beyond_the_noise(keys, value, is_a_trial, is_failed):
    assert Objective(**keys).is_failed(value, 0.002, is_a_trial) == is_failed


def test_the_worst_site_of_one_future_and_a_borderline_miss():
    study = substock.default_study(by_hand.salmon(), replicates=200)
    results = substock.simulate(substock.changed(study, {"output.trajectories": "all", "scoring.average": None}))
    data, row = results.data.isel(scenario=0, year=slice(20)), results.summary.set_index("policy").loc["control 0"]
    fished, unfished = (data.spawners.sel(policy=name) for name in ("control 0", "no fishing"))
    worst = ((fished < data.site_limit.isel(policy=0)) & (fished < unfished / 2)).mean("year").max("site")
    assert [row.worst_site_harm_typical, row.worst_site_harm_bad] == pytest.approx(np.quantile(worst, [0.5, 0.9]))
    allowance = [{"scale": "every_site", "max_harm": row.worst_site_harm - row.worst_site_harm_se}]
    near = substock.simulate(substock.changed(results.study, {"objectives": allowance, "output.beside": ["control 0"]}))
    assert words.menu(near).set_index("Option").Objectives.iloc[-1].startswith("borderline")


def test_the_keys_need_a_guided_search():
    study = substock.default_study(by_hand.salmon(), replicates=20)
    with pytest.raises(InputError, match="need guided"):
        substock.changed(study, {"tune": [{**dict(study.tune[0]), "guided": None}]})
