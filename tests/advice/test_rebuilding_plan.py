"""A closed or depleted fishery gets a plan: when it can reopen, on what evidence, and whether its food fishery is safe.

Every table here is simulated.
"""

import re
import sys
from dataclasses import replace

import by_hand
import numpy as np
import pandas as pd
import pytest

import substock
from substock import InputError, words
from substock.advice.choosing import rebuilding_plan

QUICK = {"backtest": False, "hypotheses": False, "replicates": 300, "workers": 1}
SITES, UNFISHED, CLOSED = ["Alder", "Birch"], np.array([6000.0, 2500.0]), 2012


def closed_table(last=2019, blank=False):
    """Herring that were fished down hard, and then had poor recruitment while the fishery was closed."""
    rng, rows, spawners = np.random.default_rng(4), [], [UNFISHED] * 3
    for year in range(1985, last + 1):
        depletion = spawners[-3] / UNFISHED
        recruits = 0.3 * UNFISHED * 3 * depletion / (1 + 2 * depletion) * rng.lognormal(0, 0.3, 2)
        adults = 0.7 * spawners[-1] + recruits * (0.6 if CLOSED <= year < 2020 else 1)
        catch = adults * (0.1 if year < 1998 else 0.4 if year < CLOSED else 0)
        spawners.append(adults - catch)
        surveys = spawners[-1] * rng.lognormal(0, 0.15, 2)
        rows += zip(SITES, [year] * 2, surveys, catch * (np.nan if blank and year >= CLOSED else 1), strict=True)
    return pd.DataFrame(rows, columns=["site", "year", "biomass (t)", "catch (t)"]).round()


@pytest.fixture(scope="module")
def closed():
    return substock.assess(closed_table(), food_fishery=20, **QUICK)


def depleted(level=0.25, **changes):
    """An operating model whose last surveys are exact, and at this share of the unfished biomass."""
    bare = by_hand.herring()
    unfished = substock.simulate(substock.make_study({"population": bare, "replicates": 1})).sites.limit.to_numpy()
    counts = np.vstack([np.tile(unfished * 4, (17, 1)), np.tile(unfished * 5 * level, (3, 1))])
    history = {"years": range(2000, 2020), "spawners": counts, "catch": counts * np.c_[[0.2] * 15 + [0] * 5]}
    population = {**dict(bare.population), "start": [counts[-1].tolist()]}
    return by_hand.herring(population=population, history=history, **changes)


def test_current_practice_in_a_closed_fishery_is_the_closure(closed):
    practice = closed.study.status_quo
    assert practice.rule.closed_since == CLOSED
    assert closed.summary.set_index("policy").mean_catch[practice.name] == 0


def test_herring_are_managed_by_their_biomass_and_not_by_a_run(closed, tmp_path):
    report = substock.save_results(closed, tmp_path / "out").read_text(encoding="utf-8")
    assert "The biomass, as a share of its forecast" in report
    assert not re.search(r"\b([Tt]he|own) run\b|clear goal", report)


def test_only_a_fishery_that_is_closed_is_told_to_stay_so(closed):
    assert words.summary(closed)["Next season"].startswith("Keep the fishery closed in 2020.")
    fished = substock.changed(closed.study, {"fishery.last_catch": dict.fromkeys(closed.fit.sites, 100)})
    told = words.summary(replace(closed, study=fished))["Next season"]
    assert told.startswith(f"Take no catch in 2020. The last catch was {100 * len(closed.fit.sites)}.")


def test_the_plan_waits_for_the_tables_own_last_surveys(closed):
    plan, said = rebuilding_plan(closed), words.brief(closed)
    assert plan.name == words.advised(closed)
    assert substock.advise(closed).areas.catch.sum() == 0
    assert said["Advice"].startswith("No opening yet.")
    recent = closed_table().query("year > 2016").groupby("site")["biomass (t)"].mean()
    for site in SITES:
        assert f"{site} has {words.amount(recent[site])} t, and needs" in said["The evidence"]
        assert site in said["When it reopens"]


def test_no_site_of_a_plan_has_over_five_points_of_added_risk(closed):
    sites = closed.sites[closed.sites.policy == words.advised(closed)]
    assert sites.mean_catch.sum() > 0
    assert sites.added_risk.max() <= 0.05


def test_the_years_to_the_target_have_a_range_and_fishing_never_shortens_them(closed):
    table = closed.tables["rebuilding"].set_index(["policy", "site"])
    ours, unfished = table.loc[words.advised(closed)].fillna(np.inf), table.loc["no fishing"].fillna(np.inf)
    assert ours.index.tolist() == [*SITES, "whole stock"]
    for name in ("years_to_target", "first_open"):
        assert (ours[f"{name}_low"] <= ours[name]).all()
        assert (ours[name] <= ours[f"{name}_high"]).all()
    assert (ours.years_to_target >= unfished.years_to_target).all()
    assert (ours.first_open > 2020).all()
    assert ours.target[SITES].to_numpy() == pytest.approx(0.6 * UNFISHED, rel=0.4)


def test_a_healthy_fished_stock_gets_no_plan():
    results = substock.assess(by_hand.salmon(), **QUICK)
    assert rebuilding_plan(results) is None
    assert {"When it reopens", "The evidence"}.isdisjoint(words.brief(results))


def test_only_the_closed_area_gets_a_plan():
    history = by_hand.salmon_history()
    history["catch"].loc[18:, "Cedar"] = 0
    areas = {"St. Mary": ["Cedar"], "Main": ["Alder", "Birch"]}
    results = substock.assess(by_hand.salmon(history=history), areas=areas, **QUICK)
    assert list(rebuilding_plan(results).triggers(results.study.space())) == ["St. Mary"]
    assert [aim.sites for aim in results.study.objectives if aim.max_added_risk] == [["Cedar"]]


def test_a_target_that_is_out_of_reach_even_unfished_is_said_first():
    results = substock.assess(depleted(), benchmarks={"North": {"upper": 1e5}}, **QUICK)
    heading, text = next(iter(words.brief(results).items()))
    assert heading == "Out of reach"
    assert "does not reach its rebuilding target" in text
    assert results.sites.set_index(["policy", "site"]).mean_catch[words.advised(results), "North"] == 0


def test_where_nothing_can_open_the_advice_is_to_stay_closed():
    results = substock.assess(depleted(), benchmarks={site: {"upper": 1e5} for site in ("North", "South")}, **QUICK)
    assert words.advised(results) is None
    assert words.brief(results)["Advice"].startswith("Stay closed.")


def test_a_small_food_fishery_is_met_and_can_be_borne(closed):
    whole = closed.tables["food_fishery"].iloc[-1]
    assert (whole.need, whole.is_borne) == (20, True)
    assert whole.mean_taken == pytest.approx(20)
    assert "met in full in 100% of years" in words.brief(closed)["Food fishery"]


def test_a_need_that_one_site_cannot_bear_is_answered_with_one_that_it_can(tmp_path):
    (path := tmp_path / "food.csv").write_text("site,catch\nNorth,5\nSouth,500\n")
    results = substock.assess(depleted(), food_fishery=path, search=False, **QUICK)
    table = results.tables["food_fishery"].set_index("site")
    assert table.is_borne.tolist() == [True, False, False]
    most = table.most_borne["South"]
    assert 0 < most < 500
    assert f"What can be borne is about {words.amount(most)} t at South" in words.brief(results)["Food fishery"]
    again = substock.assess(depleted(), food_fishery={"South": most}, search=False, **QUICK)
    assert again.tables["food_fishery"].is_borne.all()


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"food_fishery": {"Aldr": 10}}, 'Aldr.*Did you mean "Alder"'),
        ({"food_fishery": -5}, "food_fishery"),
        ({"benchmarks": {"Birch": {"limit": 900, "upper": 500}}}, "Birch"),
        ({"benchmarks": {"Birch": {"upper": 500}}, "unfished": dict(zip(SITES, UNFISHED, strict=True))}, "Birch.*500"),
    ],
)
def test_a_fault_is_refused_by_name_before_the_fit(options, said):
    steps = []
    with pytest.raises(InputError, match=said):
        substock.assess(closed_table(), progress=lambda *step: steps.append(step), **options, **QUICK)
    assert not steps


def test_where_nobody_can_be_asked_the_blank_catches_come_first():
    results = substock.assess(closed_table(blank=True), search=False, **QUICK)
    heading, text = next(iter(words.brief(results).items()))
    assert heading == "Assumed"
    assert f"{CLOSED} to 2019" in text
    assert "--missing-catch zero" in text


@pytest.mark.parametrize(("reply", "answer"), [(True, "zero"), (False, "typical")])
def test_at_a_terminal_they_are_asked_about(cli, monkeypatch, reply, answer):
    closed_table(blank=True).to_csv("table.csv", index=False)
    asked = []
    monkeypatch.setattr("typer.confirm", lambda question, **_: asked.append(question) or reply)
    for stream in (sys.stdin, sys.stderr):
        monkeypatch.setattr(type(stream), "isatty", lambda _: True)
    code, _, _ = cli("fit", "table.csv", "--out", "fitted")
    assert code == 0
    assert asked == [f"The catch is blank from {CLOSED} to 2019. Was the fishery closed, with no catch?"]
    rates = substock.load_fit("fitted/posterior.nc").harvest_rates[-3:]
    assert (rates == 0).all() == (answer == "zero")


@pytest.mark.parametrize(("factor", "is_met", "said"), [(4, True, "is on track"), (0.2, False, "is behind")])
def test_revisit_says_whether_the_trigger_is_met_and_rebuilding_is_on_track(closed, tmp_path, factor, is_met, said):
    later = closed_table(2022)
    later.loc[later.year > 2019, "biomass (t)"] *= factor
    plan = pd.DataFrame(substock.revisit(closed, later, out=tmp_path / "again").attrs["plan"]).set_index("site")
    assert plan.level.to_dict() == pytest.approx(
        later.query("year > 2019").groupby("site")["biomass (t)"].mean().to_dict()
    )
    assert (plan.is_met == is_met).all()
    assert said in (tmp_path / "again" / "report.html").read_text()


@pytest.mark.long
@pytest.mark.parametrize("has_unfished", [False, True])
def test_haida_gwaii_stays_closed_until_its_surveys_rise(data, has_unfished):
    folder = data / "haida-gwaii-herring"
    unfished = {"unfished": folder / "unfished.csv"} if has_unfished else {}
    results = substock.assess(
        folder / "substocks.csv", missing_catch="zero", food_fishery=150, backtest=False, hypotheses=False, **unfished
    )
    assert substock.advise(results).areas.catch.sum() == 0
    assert results.sites[results.sites.policy == words.advised(results)].added_risk.max() <= 0.05
    assert {"When it reopens", "The evidence", "Food fishery"} <= words.brief(results).keys()
