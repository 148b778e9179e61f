"""Replays of history, and of the advice of earlier years."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
import simulated_herring
import simulated_salmon
from helpers import HOSTILE
from true_fits import true_herring, true_salmon

import substock
from substock import InputError, words
from substock.advice.replaying.record import replay_of
from substock.advice.replaying.run import Cut
from substock.estimation.models.ricker.model import Ricker
from substock.presentation.report.words import trust
from substock.workflows.past_refits import advice_cuts, real_past

SALMON = simulated_salmon.simulate(3, stocks=3, years=40, step=0.1)
HERRING = simulated_herring.simulate(3, sites=3, years=30, rate=0.15)
QUICK = {"replicates": 40, "hypotheses": False, "backtest": False}


@pytest.fixture(scope="module")
def broods():
    return substock.fit(SALMON.table, ages=simulated_salmon.AGES, hindcast=False)


@pytest.fixture(scope="module")
def biomass():
    return substock.fit(HERRING.table, hindcast=False)


@pytest.fixture(scope="module")
def ragged():
    """One stock starts late, one ends early, and one has gaps."""
    table = simulated_salmon.simulate(4, stocks=4, years=40).table.drop(columns=["catch", "recruits"])
    table = table.query("~(site == 's0' and year < 2003) and ~(site == 's1' and year > 2012)").set_index(
        ["site", "year"]
    )
    table.loc[[("s2", 2008), ("s2", 2009)], "spawners"] = np.nan
    table.loc[("s3", 2010), "harvest_rate"] = np.nan
    return substock.assess(table.reset_index(), ages=simulated_salmon.AGES, replay=True, **QUICK)


def under(fit, cut, rule, replicates=20):
    """(year, site, replicate) spawners and catch, with a manager and a fleet that make no error."""
    study = substock.make_study(
        {
            "population": {"kind": "fitted", "posterior": fit},
            "survey": {"error": 0},
            "policies": [{"name": "tried", "rule": rule}],
        }
    )
    world = Cut(study, real_past(fit), cut, replicates, 1).world()
    history = world.run(study.policies[1])
    return history.spawners, history.catch, world


def real_rates(fit, cut):
    return {"kind": "site_rates", "rates": {"kind": "series", "values": fit.harvest_rates[fit.years > cut]}}


@pytest.mark.parametrize("model", ["dynamic-ricker", "ricker"])
def test_the_real_harvest_gives_the_real_spawners_back(model, broods):
    fit = broods if model == "dynamic-ricker" else substock.fit(SALMON.table, model=model, ages=simulated_salmon.AGES)
    real = SALMON.table.query("year > 2000").set_index(["year", "site"])
    spawners, catch, _ = under(fit, 2000, real_rates(fit, 2000))
    for replicate in (0, -1):
        np.testing.assert_allclose(spawners[..., replicate], real.spawners.unstack(), rtol=1e-9)
        np.testing.assert_allclose(catch[..., replicate], real.catch.unstack(), rtol=1e-9)


def test_the_real_catch_gives_each_draw_of_biomass_back(biomass):
    catch = HERRING.table.query("year > 2005").set_index(["year", "site"]).catch.unstack().to_numpy()
    spawners, _, world = under(biomass, 2005, {"kind": "site_quotas", "catch": {"kind": "series", "values": catch}})
    draws = biomass.draws("spawners")[world.block.draw_indices(len(biomass.draws("spawners")))]
    assert np.ptp(draws, axis=0).min() > 0
    np.testing.assert_allclose(spawners, np.moveaxis(draws[:, -15:], 0, -1), rtol=2e-3)


@pytest.mark.parametrize("cut", [2004, 2005])
def test_lines_of_pinks_keep_their_own_years(cut):
    table = simulated_salmon.simulate(8, stocks=2, years=40, ages={2: 1}, a=[1.5, 1.8]).table
    fit = substock.fit(table.drop(columns=["catch", "recruits"]), ages={2: 1}, hindcast=False)
    spawners, _, _ = under(fit, cut, real_rates(fit, cut))
    np.testing.assert_allclose(spawners[..., 0], fit.observed.spawners.fillna(0).sel(year=slice(cut + 1, None)))
    # The manager's goals must fall in the same years as the fish.
    left, catch, _ = under(fit, cut, {"kind": "escapement", "control": 0})
    goals = np.median(fit.draws("smsy"), axis=0) * (spawners[..., 0] > 0)
    is_fished = catch[..., 0].sum(axis=1) > 0
    assert is_fished.mean() > 0.5
    np.testing.assert_allclose(left[..., 0].sum(axis=1)[is_fished], goals.sum(axis=1)[is_fished])


def true_salmon_under(goal):
    spawners = list(SALMON.spawners[:20])
    for luck in SALMON.survival[20:]:
        recruits = {age: spawners[-age] * np.exp(SALMON.a - SALMON.b * spawners[-age]) for age in simulated_salmon.AGES}
        run = luck * sum(share * recruits[age] for age, share in simulated_salmon.AGES.items())
        spawners.append(np.minimum(run, goal))
    return spawners[20:]


def test_a_replay_of_salmon_is_the_true_population_on_the_same_luck(broods):
    goal = 0.4 / SALMON.b
    rule = {"kind": "escapement", "goal": goal.tolist()}
    np.testing.assert_allclose(
        under(true_salmon(broods, SALMON), 2000, rule)[0][..., 0], true_salmon_under(goal), rtol=1e-8
    )
    # With the fitted curve and noisy counts, it is far nearer to that than history was.
    true = np.log(true_salmon_under(np.inf))
    fitted = np.log(np.median(under(broods, 2000, {"kind": "site_rates", "rates": 0})[0], axis=2))
    assert np.abs(fitted - true).mean() < 0.4 * np.abs(np.log(SALMON.spawners[20:]) - true).mean()


def test_a_replay_of_herring_is_the_true_population_on_the_same_luck(biomass):
    stock, true = HERRING, list(HERRING.spawners[:15])
    for luck in stock.luck[15:]:
        depletion = true[-2] / stock.b0
        recruits = (1 - stock.survival) * true[-2] * stock.compensation / (1 + (stock.compensation - 1) * depletion)
        true.append(0.7 * (stock.survival * true[-1] + recruits * luck))
    spawners, _, _ = under(true_herring(biomass, stock), 2005, {"kind": "site_rates", "rates": 0.3})
    np.testing.assert_allclose(spawners[..., 0], true[15:], rtol=1e-8)


@pytest.mark.parametrize("kind", ["salmon", pytest.param("herring", marks=pytest.mark.long)])
def test_later_years_do_not_change_the_advice_of_a_cut(kind):
    table, settings = (SALMON.table, {"ages": simulated_salmon.AGES}) if kind == "salmon" else (HERRING.table, {})
    later = table.assign(
        spawners=table.spawners.mask(table.year > 2008, table.spawners * 0.2),
        catch=table.catch.mask(table.year > 2008, table.catch * 2),
    )
    if kind == "salmon":
        later["recruits"] = table.recruits.mask(table.year > 2003, table.recruits * 3)
        later["harvest_rate"] = table.harvest_rate.mask(table.year > 2008, later.catch / (later.catch + later.spawners))
    replays = [
        substock.replay(substock.assess(variant, **QUICK, **settings), cuts=[2008], policies=[], replicates=20)
        for variant in (table, later)
    ]
    pd.testing.assert_frame_equal(*(replay.tables["replay_advice"] for replay in replays))
    before, after = (replay.rows_of("advice").iloc[0] for replay in replays)
    assert before.promised_harm == after.promised_harm
    assert before.mean_catch != after.mean_catch


def test_gaps_and_ragged_ends_are_named_and_only_counted_spans_are_scored(ragged):
    replay = replay_of(ragged)
    notes = " ".join(replay.notes)
    for named in ("start late at s0 (2003)", "end early at s1 (2012)", "s2 (2 years)", "stands in: s3 (1 year)"):
        assert named in notes
    assert "By 1995 there were too few counts to give advice for s0" in notes
    assert set(replay.sites.site) == {"s1", "s2", "s3"}
    assert replay.sites.query("site == 's1'").year.max() == 2012
    assert set(replay.sites.query("~counted").year) == {2008, 2009}
    assert np.isfinite(replay.summary[["mean_catch", "local_risk", "harm", "worst_site_harm"]]).all(axis=None)


def test_the_summary_is_that_of_the_table_by_site_and_year(ragged):
    replay = replay_of(ragged)
    assert replay.summary.groupby("cut").policy.agg(list).to_dict() == {
        cut: ["history", "no fishing", "advice"] for cut in (1995, 2000, 2005)
    }
    summary, by_site = replay.summary.set_index(["cut", "policy"]), replay.sites.groupby(["cut", "policy", "site"])
    harm = by_site.harm.mean().groupby(["cut", "policy"])
    catch = replay.sites.groupby(["cut", "policy", "year"]).catch.sum().groupby(["cut", "policy"]).mean()
    for column, values in (("harm", harm.mean()), ("worst_site_harm", harm.max()), ("mean_catch", catch)):
        np.testing.assert_allclose(summary[column], values[summary.index])
    assert not replay.rows_of("no fishing")[["mean_catch", "harm"]].any(axis=None)


def test_a_broken_promise_is_told_and_lowers_how_sure(ragged, monkeypatch):
    monkeypatch.setattr(trust, "trust_in", lambda fit: trust.Verdict(trust.Grade.FAIR, []))

    def brief(harm, worst):
        figures = {"harm": harm, "worst_site_harm": worst, "worst_site": "s2", "promised_worst_site_harm_bad": 0.45}
        table = ragged.tables["replay"].assign(**figures)
        return words.brief(dataclasses.replace(ragged, tables={**ragged.tables, "replay": table}))

    kept, broken, at_one_site = brief(0.04, 0.4), brief(0.2, 0.4), brief(0.04, 0.5)
    assert kept["How sure"].startswith("Fairly sure. The replay rests on the fitted curve")
    assert "s2 in 40%, which is within the 45% expected of a bad future" in kept["Replay"]
    assert broken["How sure"].startswith("Not very sure. Past advice did more harm than the 5.0% it allowed.")
    assert at_one_site["How sure"].startswith("Not very sure. Past advice did more harm than expected")
    assert "beyond the 45%" in at_one_site["Replay"]
    assert broken["Replay"].startswith("Advice chosen in 1995, 2000 and 2005")
    assert "s2 in 40%" in broken["Replay"]


def test_the_command_replays_a_stored_result_with_a_policy_of_ones_own(ragged, cli, tmp_path):
    substock.save_results(ragged, tmp_path / "first")
    assert replay_of(substock.load_results("first")).notes == replay_of(ragged).notes
    (tmp_path / "first" / "ours.py").write_text("def tenth(seen):\n    return 0.1 * seen.biomass\n")
    with (tmp_path / "first" / "study.toml").open("a") as study:
        study.write('\n[[policies]]\nname = "advice"\nrule = { kind = "custom", function = "ours.py:tenth" }\n')
    code, out, _ = cli("replay", "first", "--out", "second", "--cut", 2000, "--replicates", 40)
    assert code == 0
    assert "Advice chosen in 2000" in out
    again, first = (
        pd.read_csv(f"{name}/replay.csv").query("cut == 2000").set_index("policy") for name in ("second", "first")
    )
    assert {"as managed", "control 0", "advice (the study's)"} <= set(again.index)
    assert 0 < again.mean_catch["advice (the study's)"] < again.mean_catch["history"]
    pd.testing.assert_frame_equal(again.loc[first.index], first, check_dtype=False)
    assert (tmp_path / "second" / "figures" / "replay.png").is_file()
    for options, cause in (
        (["--out", "first"], "holds a result"),
        (["--out", "third", "--cut", 2020], "must leave 15 years to fit and one to replay"),
        (["--out", "third", "--policy", "as manged"], 'Did you mean "as managed"'),
    ):
        code, _, error = cli("replay", "first", *options)
        assert code == 2
        assert cause in error


def test_a_short_table_says_so_and_still_replays_todays_policies(tmp_path):
    table = HERRING.table.query("year > 2002").replace({"site": dict(zip(("s0", "s1", "s2"), HOSTILE, strict=False))})
    results = substock.assess(table, replay=True, search=False, **QUICK)
    assert "too short to test past advice" in words.brief(results)["Replay"]
    replay = substock.replay(results, policies=["10% proportional"], out=tmp_path / "out")
    assert replay.summary.policy.tolist() == ["history", "no fishing", "10% proportional"]
    assert "too short" in replay.notes[0]
    assert "<script>" not in (tmp_path / "out" / "report.html").read_text().partition("<body")[2]


@pytest.mark.parametrize(("years", "cuts"), [(21, []), (22, [2013, 2014, 2015]), (28, [2007, 2010, 2015])])
def test_there_are_three_cuts_or_none(years, cuts):
    table = substock.read_table(SALMON.table.query(f"year > {2020 - years}"))
    assert advice_cuts(table, substock.fit(table, model="ricker", ages=simulated_salmon.AGES, hindcast=False)) == cuts


def test_a_model_that_cannot_replay_says_so(monkeypatch):
    monkeypatch.setattr(Ricker, "reconstruction", lambda self, fit: None)
    results = substock.assess(
        SALMON.table, model="ricker", ages=simulated_salmon.AGES, replay=True, search=False, **QUICK
    )
    assert words.brief(results)["Replay"] == "The ricker model cannot replay history."
    with pytest.raises(InputError, match="ricker model cannot replay"):
        substock.replay(results)
    with pytest.raises(InputError, match="needs a fitted population"):
        substock.replay(substock.new_study("biomass"))


def test_a_stored_fit_keeps_its_capacity_priors_for_refits(tmp_path):
    substock.fit(SALMON.table, model="ricker", priors={"s1": (9_000, 0.1)}).save(tmp_path / "posterior.nc")
    assert substock.load_fit(tmp_path / "posterior.nc").fitted_model.priors == {"s1": [9_000, 0.1]}


def test_doubt_in_a_limit_is_even_about_its_median_and_stops_at_the_usual_count(broods):
    study = substock.default_study(broods)
    world = Cut(study, real_past(broods), 2000, 400, 1).world()
    limits = study.limits(study.population.bind(world.block))
    median, usual = np.median(broods.draws("sgen"), axis=0), SALMON.table.groupby("site").spawners.median()
    assert (np.ptp(limits, axis=1) > 0.2 * median).all()
    assert (limits.max(axis=1) <= usual * (1 + 1e-9)).all()
    np.testing.assert_allclose(np.median(limits, axis=1), median, rtol=0.1)
    reported_limits = substock.simulate(substock.changed(study, {"outlook": None}), replicates=20).data.site_limit
    np.testing.assert_allclose(reported_limits.isel(scenario=0, policy=0), median)
