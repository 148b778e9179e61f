"""Inputs that once gave a plausible wrong answer, each with its right one."""

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, calm, policy, run, study

import substock
from substock import InputError, analysis, words
from substock.estimation.interface.model import Fit
from substock.presentation.report.words import trust

CASES = ROOT / "tests" / "cases"
QUICK = {"backtest": False, "hypotheses": False, "search": False, "replicates": 300, "workers": 1}


@pytest.fixture(scope="module")
def pinks():
    areas, priors = {"Alder": "north", "Birch": "south"}, {"Alder": (8e5, 1.0)}
    return substock.assess(CASES / "pink-lines.csv", ages={2: 1}, areas=areas, priors=priors, **QUICK)


def test_odd_and_even_pinks_are_four_populations(pinks):
    zones = analysis.benchmark_status(pinks.fit).set_index("site")
    assert zones.zone.to_dict() == {
        "Alder (odd)": "green",
        "Alder (even)": "red",
        "Birch (odd)": "red",
        "Birch (even)": "green",
    }
    assert zones.last_year.tolist() == [2023, 2024, 2023, 2024]
    unfished = pinks.sites.query("policy == 'no fishing'").set_index("site")
    assert (unfished.risk[zones.zone == "green"] < 0.05).all()
    assert (unfished.extirpated[zones.zone == "green"] == 0).all()
    assert pinks.fit.groups["constant_data"].prior_capacity.values[:2] == pytest.approx(8e5)
    assert analysis.stock_reference_points(pinks.fit).line.tolist() == ["odd years", "even years"]


def test_each_years_goal_is_that_of_the_lines_that_run(pinks):
    smsy = analysis.reference_points(pinks.fit).set_index("site").smsy
    season = pinks.tables["next_year"].query("policy == 'control 0'").set_index("site")
    assert season.forecast[["Alder (even)", "Birch (even)"]].tolist() == [0, 0]
    whole = season.loc["whole stock"]
    assert whole.forecast - whole.catch == pytest.approx(smsy[["Alder (odd)", "Birch (odd)"]].sum())
    exact = substock.changed(pinks.study, {"survey": {"error": 0}, "fishery.rate_error": None, "replicates": 50})
    spawners, catch = (values.sum(axis=1) for values in run(exact, "control 0"))
    for first, line in enumerate(("odd", "even")):
        left = spawners[first::2][catch[first::2] > 0]
        assert np.median(left) == pytest.approx(smsy[[f"Alder ({line})", f"Birch ({line})"]].sum())


def test_a_forecast_of_pinks_can_go_by_river(pinks):
    rates = pd.DataFrame([(site, year, 0.2) for site in ("Alder", "Birch") for year in (2025, 2026)])
    future = substock.forecast(pinks.fit, rates.set_axis(["site", "year", "harvest_rate"], axis=1), replicates=50)
    alder = future.spawners.sel(site="Alder").median("replicate")
    assert alder[0] > 100 * alder[1] > 0


def test_a_cyclic_stock_is_judged_on_its_dominant_line_and_stays_cyclic():
    results = substock.assess(CASES / "cyclic.csv", ages={4: 1}, **QUICK)
    assert "cyclic, and are judged on their dominant line: Cedar" in " ".join(words.cautions(results))
    (status,) = analysis.benchmark_status(results.fit).itertuples()
    assert status.geometric_mean == pytest.approx(2.2e6, rel=0.15)
    assert status.zone != "red"
    assert "growing" not in words.brief(results)["What to expect"]
    ahead = results.data.spawners.sel(policy="as managed").median("trajectory").values.ravel()[:20].reshape(5, 4)
    assert ahead[:, 2] == pytest.approx(2.2e6, rel=0.4)
    assert (ahead[:, [0, 1, 3]] < 2e4).all()


def test_larkins_curve_follows_a_plain_loop():
    delayed, start = [4e-4, 2e-4, 1e-4], [3000, 50, 200, 400]
    curve = {"kind": "larkin", "productivity": 6, "density": 5e-4, "delayed": delayed}
    population = {"kind": "brood", "ages": {4: 1}, "recruitment": curve, "start_spawners": [[size] for size in start]}
    fished = {"name": "fished", "rule": {"kind": "site_rates", "rates": 0.5}}
    model = calm(population=population, landscape={"kind": "separate", "sites": 1}, policies=[fished])
    expected = start * 2
    for _ in range(model.years):
        crowding = 5e-4 * expected[-4] + sum(density * expected[-5 - back] for back, density in enumerate(delayed))
        expected.append(0.5 * 6 * expected[-4] * np.exp(-crowding))
    np.testing.assert_allclose(run(model)[0].ravel(), expected[8:])
    with pytest.raises(InputError, match="needs the brood life cycle"):
        substock.simulate(study(changes={"population.recruitment": curve}))


def test_one_noisy_stock_keeps_its_noise():
    table = substock.read_table(CASES / "one-noisy-stock.csv", exclude=[f"Small{n}" for n in range(16, 31)])
    big = substock.fit(table, ages={4: 0.5, 5: 0.5}, hindcast=False).posterior.sel(site="Big").median()
    assert float(big.sigma) == pytest.approx(0.8, abs=0.15)
    assert big.drift_sd < big.shock_sd / 1.5


def test_a_site_whose_counts_stopped_keeps_its_last_status():
    results = substock.assess(CASES / "collapsed-then-uncounted.csv", ages={4: 1}, **{**QUICK, "backtest": True})
    texts, zones = words.brief(results), analysis.benchmark_status(results.fit)
    assert "Birch was probably below its limit in 2008" in texts["Status"]
    assert "Every site is" not in texts["Status"]
    assert texts["How sure"].startswith("Not very sure")
    assert "Areas" not in texts
    np.testing.assert_allclose(results.tables["standing"].below_now[:-1], zones.p_red)
    assert results.tables["rebuilding"].below_now.unique().tolist() == [zones.p_red[1]]


def test_status_allows_for_doubt_in_the_limit(salmon):
    spawners = np.exp(np.log(salmon.draws("start_spawners").astype(float)).mean(axis=1))
    expected = (spawners < salmon.draws("sgen")).mean(axis=0)
    assert ((expected > 0.02) & (expected < 0.98)).any()
    np.testing.assert_allclose(analysis.benchmark_status(salmon).p_red, expected)


def test_a_limit_above_a_steady_stocks_counts_is_flagged(salmon):
    def flagged(limit):
        model = substock.changed(
            substock.default_study(salmon),
            {"scoring.limit": limit, "scoring.limit_of": "smsy", "policies": [], "tune": [], "output": {}},
        )
        cautions = words.cautions(substock.simulate(model, replicates=20))
        return any("poorly known" in text and "Alder Creek" in text for text in cautions)

    assert (flagged(0.3), flagged(3)) == (False, True)


def test_catches_that_were_filled_in_lower_how_sure(monkeypatch):
    table = substock.example_table().query("fishery == 'Main Inlet'").drop(columns="recruits")
    table.loc[table.year % 4 == 0, "catch"] = pd.NA
    results = substock.assess(table, ages={4: 1}, **{**QUICK, "backtest": True})
    assert "25% of the last 20 years' catches are not on record" in words.how_sure(results)
    # With a faultless backtest, only the filled catches are left to lower the grade.
    monkeypatch.setattr(trust, "verdicts", lambda backtest: [trust.Verdict(trust.Grade.FAIR, [])])
    assert words.how_sure(results).startswith("Not very sure. 25% of the last 20 years' catches")
    monkeypatch.setattr(trust, "MANY_FILLED", 0.3)
    assert words.how_sure(results).startswith("Fairly sure.")


def test_a_need_comes_out_of_its_own_sites_quota():
    spawners, catch = run(substock.load_study(CASES / "need-on-top.toml"), "own goals")
    np.testing.assert_allclose(spawners[-1, :, 0], [315, 4000])
    assert catch[-1, 0, 0] > 200


def test_next_season_adds_up(salmon):
    greedy = {"name": "greedy", "rule": {"kind": "site_quotas", "catch": 1e9}}
    usual = substock.default_study(salmon)
    table = substock.simulate(substock.changed(usual, {"policies": [*usual.policies, greedy]}), replicates=100).tables[
        "next_year"
    ]
    assert (table.catch <= table.forecast).all()
    np.testing.assert_allclose(table.survey, table.forecast - table.catch)
    sites = table[table.site != "whole stock"].groupby("policy", sort=False)[["forecast", "catch", "survey"]].sum()
    np.testing.assert_allclose(sites, table[table.site == "whole stock"][sites.columns])


@pytest.fixture(scope="module")
def before_the_fall():
    return substock.fit(substock.read_table(CASES / "sudden-fall.csv", years=(1985, 2019)), hindcast=False)


def test_a_sudden_fall_is_flagged_in_every_year(before_the_fall):
    flags = substock.revisit(before_the_fall, CASES / "sudden-fall.csv").query("site == 'South'").flag
    assert flags.tolist() == ["below"] * 5


def test_a_limit_on_change_starts_from_the_last_catch(before_the_fall):
    steady = {"policies": [policy(0.6, 0, max_change=0.25)], "tune": [], "output.focus": None}
    model = substock.changed(substock.default_study(before_the_fall), steady)
    last = float(before_the_fall.observed.catch[-1].sum())
    assert substock.simulate(model, replicates=50).tables["next_year"].catch.iloc[-1] == pytest.approx(1.25 * last)
    unknown = substock.changed(model, {"fishery.last_catch": None})
    assert "once the first is set" in words.policy_in_plain_words(unknown.policies[1], unknown)


def test_a_survey_does_not_leak_into_its_own_forecast():
    table = substock.example_table().drop(columns="recruits")
    fallen = table.assign(spawners=table.spawners.where(table.year < 2020, table.spawners // 20))
    usual, after_a_fall = (
        substock.backtest(rows, model="ricker", ages={4: 1}, cuts=[2019], replicates=50).tables["backtest_forecasts"]
        for rows in (table, fallen)
    )
    pd.testing.assert_frame_equal(usual[["forecast", "naive"]], after_a_fall[["forecast", "naive"]])


def test_a_forecast_takes_a_catch(salmon):
    harvest = pd.DataFrame(
        {"site": salmon.sites, "year": 2025, "catch": [500, 400, 300, None, None], "harvest_rate": 0.2}
    )
    future = substock.forecast(salmon, harvest, replicates=50).isel(year=0)
    np.testing.assert_allclose(future.catch[:3].median("replicate"), [500, 400, 300])
    np.testing.assert_allclose(future.catch[3:], future.spawners[3:] / 4)


def test_a_refit_that_did_not_converge_is_said(salmon, monkeypatch):
    def apart(model, table, cut, seed, workers):
        posterior = salmon.posterior.assign(b=salmon.posterior.b * (1 + salmon.posterior.chain))
        observed = {
            name: group.sel(year=slice(None, cut)) for name, group in salmon.groups.items() if "year" in group.dims
        }
        return Fit({**salmon.groups, **observed, "posterior": posterior}, salmon.info)

    monkeypatch.setattr("substock.estimation.backtesting.run.refit_at", apart)
    notes = substock.backtest(substock.example_table(), model="dynamic-ricker", ages={4: 1}, cuts=[2014]).notes
    assert any("up to 2014 did not converge at Alder Creek" in note for note in notes)


def test_recent_productivity_changes_the_level_and_goes_on_drifting(salmon):
    posterior = salmon.posterior.assign(drift_sd=0 * salmon.posterior.drift_sd + 0.8)
    drifting = Fit({**salmon.groups, "posterior": posterior}, salmon.info)

    def spread(productivity):
        population = {"kind": "fitted", "posterior": drifting, "productivity": productivity}
        spawners = substock.simulate(
            substock.make_study({"population": population, "years": 30, "replicates": 200})
        ).data.spawners
        return float(np.log(spawners.isel(year=-1, site=0)).std())

    assert spread("recent") == pytest.approx(spread(None), rel=0.1)


@pytest.mark.parametrize(
    ("model", "warning"),
    [
        (
            lambda: substock.load_study(CASES / "vulnerability.toml"),
            "exposed unequally.rule.vulnerability has no effect",
        ),
        (lambda: study(changes={"policies.fished.rule.reserve": 0.3}), "reserve has no effect with no max_change"),
        (lambda: study(scoring={"recovered_at": 0.5}), "scoring.recovered_at has no effect with no events"),
    ],
)
def test_a_key_with_no_effect_is_named(model, warning):
    assert any(warning in text for text in substock.simulate(model()).warnings)
    assert not any("no effect" in text for text in substock.simulate(study()).warnings)


def test_any_name_can_be_stored(tmp_path):
    results = substock.tune(substock.load_study(CASES / "slash-in-name.toml"))
    substock.save_results(results, tmp_path / "out")
    reopened = substock.load_results(tmp_path / "out")
    pd.testing.assert_frame_equal(reopened.tables["tuning"], results.tables["tuning"])
    pd.testing.assert_frame_equal(reopened.summary, results.summary)


def test_a_year_past_the_horizon_is_refused_before_the_fit(monkeypatch):
    monkeypatch.setattr("substock.workflows.tested_fit.checked_fit", lambda *_, **__: pytest.fail("it was fitted"))
    with pytest.raises(InputError, match="`rebuild_by=2070` is past 2064"):
        substock.assess(substock.example_table(), ages={4: 1}, rebuild_by=2070)
