"""An agency's assessment, sparse sites, and an index that follows biomass loosely. Every table here is simulated."""

import re

import numpy as np
import pandas as pd
import pytest
import simulated_herring
from helpers import ROOT

import substock
from substock import InputError, words
from substock.estimation.fitting.choice import choose_model
from substock.estimation.interface.job import Job
from substock.estimation.models.production.chains import Chains
from substock.estimation.models.production.series import make_series
from substock.simulation.operating.history import StockHistory

STOCK = simulated_herring.simulate(5, sites=3, years=25, rate=0.15)
YEARS, TOTAL = np.arange(1996, 2021), 1.5 * STOCK.spawners.sum(axis=1)
TABLE = STOCK.table.rename(columns={"spawners": "spawners (t)"})
BOUNDED = pd.DataFrame({"year": YEARS, "lower": TOTAL / 1.3, "spawning biomass": TOTAL, "upper": TOTAL * 1.3})
QUICK = {"hypotheses": False, "search": False, "replicates": 100, "workers": 1}


def draws():
    scale = np.random.default_rng(0).lognormal(0, 0.2, (200, 2))
    table = pd.DataFrame(scale[:, :1] * TOTAL, columns=YEARS)
    table.insert(0, "b0", 3 * TOTAL.mean() * scale[:, 1])
    return table.rename_axis("draw").reset_index()


def read(source):
    return choose_model(substock.read_table(TABLE), None, {"assessment": source}).assessment


@pytest.fixture(scope="module")
def assessed(tmp_path_factory):
    draws().to_csv(path := tmp_path_factory.mktemp("agency") / "draws.csv", index=False)
    return substock.assess(TABLE, assessment=path, replay=False, **QUICK)


def test_each_draw_of_the_fit_has_the_biomass_and_b0_of_one_of_the_agencys(assessed):
    theirs, fit = draws().set_index("draw"), assessed.fit
    row = np.abs(fit.draws("b0").sum(axis=1)[:, None] / theirs.b0.to_numpy() - 1).argmin(axis=1)
    assert fit.draws("b0").sum(axis=1) == pytest.approx(theirs.b0.to_numpy()[row], rel=1e-5)
    assert fit.draws("spawners").sum(axis=2) == pytest.approx(theirs[YEARS].to_numpy()[row], rel=1e-4)
    assert len(set(row)) == len(theirs)


def test_the_surveys_give_the_shares_and_stay_as_they_were_recorded(assessed):
    fitted = np.median(assessed.fit.draws("spawners"), axis=0)
    shares, true = (fish / fish.sum(axis=1, keepdims=True) for fish in (fitted, STOCK.spawners))
    assert np.abs(shares - true).mean() < 0.06
    assert assessed.fit.observed.spawners.values.ravel() == pytest.approx(STOCK.table.spawners)
    assert np.median(assessed.fit.draws("latest_catchability")) == pytest.approx(1 / 1.5, rel=0.2)


def test_the_report_says_whose_figures_are_whose_and_that_the_backtest_is_flattered(assessed, tmp_path):
    report = substock.save_results(assessed, tmp_path / "out").read_text(encoding="utf-8")
    assert "unfished biomass are the agency" in report
    assert "flattered" in report
    again = substock.load_results(tmp_path / "out")
    assert words.brief(again) == words.brief(assessed)
    assert again.fit.groups["assessment"].agency.sel(quantile=0.5).values == pytest.approx(TOTAL, rel=0.05)


def test_bounds_are_the_fits_own_interval_and_one_site_keeps_the_real_surveys_error():
    one = TABLE[TABLE.site == "s0"]
    truth = STOCK.spawners[:, 0]
    bounds = pd.DataFrame({"year": YEARS, "lower": truth / 1.3, "ssb": truth, "upper": truth * 1.2})
    fit = substock.fit(one, assessment=bounds, hindcast=False)
    quantiles = np.quantile(fit.draws("spawners")[:, -1, 0], [0.05, 0.5, 0.95])
    assert quantiles == pytest.approx(bounds.iloc[-1, 1:], rel=0.01)
    assert np.median(fit.draws("latest_survey_sd")) == pytest.approx(0.35, abs=0.12)


def test_another_unit_is_converted_and_other_years_are_told():
    in_kt = (BOUNDED.set_index("year") / 1000).rename(columns={"spawning biomass": "SSB (kt)"})
    converted = read(in_kt[3:].reset_index())
    assert converted["high"] == pytest.approx(1.3 * TOTAL[3:])
    assert any("from kt to t" in note for note in converted.notes)
    assert any("lacks 1996–1998" in warning for warning in converted.warnings)
    assert read(BOUNDED.rename(columns={"lower": "2.5%", "upper": "97.5%"}))["level"] == 0.95


@pytest.mark.parametrize(
    ("source", "said"),
    [
        (BOUNDED.assign(year=YEARS - 60), "share at least 5 years"),
        ((BOUNDED.set_index("year") / 1000).reset_index(), "another unit"),
        (BOUNDED.rename(columns={"lower": "upper", "upper": "lower"}), "wrong side"),
        (BOUNDED.drop(columns="upper"), "one lower and one upper"),
        (pd.concat([BOUNDED, BOUNDED[:1]]), "listed twice"),
        (draws().assign(b0=0), "above 0"),
    ],
)
def test_a_faulty_assessment_is_refused(source, said):
    with pytest.raises(InputError, match=said):
        read(source)


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"assessment": BOUNDED, "index": "relative"}, "each site's share"),
        ({"assessment": draws(), "unfished": 9000}, "its own B₀"),
        ({"hyperstability": 0.5}, "catch per effort"),
        ({"hyperstability": 0, "index": "relative"}, "at least 0.1"),
        ({"missing_spawners": "none"}, "zero"),
    ],
)
def test_settings_that_cannot_go_together_are_refused(settings, said):
    with pytest.raises(InputError, match=said):
        substock.fit(TABLE, **settings)


def test_blanks_are_zeros_only_when_asked_and_only_in_years_that_were_surveyed():
    table = TABLE.copy()
    table.loc[(table.year == 2000) | ((table.year == 2001) & (table.site == "s1")), "spawners (t)"] = np.nan
    assert np.isnan(substock.read_table(table).values("spawners")).sum() == 4
    zeros = substock.read_table(table, missing_spawners="zero")
    assert (np.isnan(zeros.values("spawners")).sum(), zeros.data.spawners.sel(year=2001, site="s1")) == (3, 0)
    assert "1 blank survey" in zeros.notes[-1]


def test_a_site_that_is_used_now_and_then_is_told_from_one_that_is_lost():
    counts = np.transpose([[5] * 20, [5, 0, 0, 0, 0, 0, 0] * 2 + [5, 0, 0, 0, 0, 0], [5] * 14 + [0] * 6])
    assert StockHistory(years=range(2000, 2020), spawners=counts).uses.tolist() == ["regular", "occasional", "lost"]


def test_the_first_screen_says_so_when_such_a_site_holds_back_the_whole_stock():
    table = TABLE.copy()
    table.loc[(table.site == "s2") & (table.year % 3 > 0), "spawners (t)"] = np.nan
    results = substock.assess(table, missing_spawners="zero", backtest=False, **{**QUICK, "search": True})
    assert "s2 is used only now and then" in words.brief(results)["Sparse sites"]
    results.tables["advice"]["binding_site"] = "s2"
    assert "yet it holds back the catch of the whole stock" in words.brief(results)["Sparse sites"]


def test_a_hyperstable_index_is_fitted_as_the_biomass_behind_it_and_is_simulated_as_it_is_recorded():
    index = STOCK.table.assign(spawners=STOCK.spawners.ravel() ** 0.5).rename(columns={"spawners": "cpue"})
    fit = substock.fit(index, index="relative", hyperstability=0.5, hindcast=False)
    fitted = np.log(np.median(fit.draws("spawners"), axis=0))[:, 0]
    assert np.polyfit(np.log(STOCK.spawners[:, 0]), fitted, 1)[0] == pytest.approx(1, abs=0.15)
    rates = pd.DataFrame([{"site": site, "year": 2021, "harvest_rate": 0.0} for site in fit.sites])
    light, heavy = (substock.forecast(fit, rates.assign(harvest_rate=rate), 50) for rate in (0, 0.75))
    assert (heavy.survey / light.survey).values == pytest.approx(0.5)


@pytest.fixture(scope="module")
def early_catch():
    return substock.read_table(ROOT / "tests" / "cases" / "tables" / "catch-before-index.csv")


def test_the_scale_of_a_relative_index_does_not_creep_from_sweep_to_sweep(early_catch):
    """With an approximate move of the shared factors, B₀ rose by about 3% in each, without end."""
    model = choose_model(early_catch, None, {"index": "relative", "lag": 6, "priors": {"survival": (0.85, 0.3)}})
    chains = Chains(make_series(model, early_catch, Job()), 4, np.random.default_rng(1), None, 100)
    chains.advance(400)
    assert np.exp(chains.sites[..., 0]).sum(axis=1) == pytest.approx(np.full(4, 20_000), rel=0.6)


@pytest.mark.long
def test_catches_from_before_the_index_give_b0_within_a_factor_of_two_and_the_fall_is_told(early_catch):
    options = {"index": "relative", "lag": 6, "priors": {"survival": (0.85, 0.3)}, "backtest": False}
    results = substock.assess(early_catch, sedentary=True, areas="site", **options)
    assert 8_000 < np.median(results.fit.draws("b0").sum(axis=1)) < 32_000
    worst = results.fit.sites[results.study.history.since_the_peak[1].idxmin()]
    assert re.search(f"Catch per effort has fallen .*, most at {worst}", words.summary(results)["Bear in mind"])
    assert substock.advise(results).areas.catch.sum() <= early_catch.values("catch")[-1].sum()
    if "hyperstability" not in set(results.tables["hypotheses"].key):
        assert any("square root of the stock could not be tried" in warning for warning in words.cautions(results))
        pytest.xfail("the short refit under hyperstability does not settle on this table")
