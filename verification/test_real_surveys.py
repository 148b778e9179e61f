"""The production model on real stocks, where their data are at hand."""

import numpy as np
import pandas as pd
import pytest
from helpers import DATA

import substock

pytestmark = pytest.mark.skipif(not DATA.is_dir(), reason="the data are not in ../shared/data")
DFO_B0 = {"CC": 53.5, "SOG": 137.5}
"""In kt, from DFO's assessment of 2020."""


def five_stocks(**options):
    frame = pd.read_csv(DATA / "bc-herring/five-stocks.csv")
    return substock.read_table(frame[["region", "year", "spawn_index_kt", "catch_kt", *options.values()]], **options)


def central_coast():
    return substock.read_table(DATA / "central-coast-herring/CC_BIOMASS_Data.csv", exclude=[75])


@pytest.mark.parametrize("options", [{}, {"method": "survey"}], ids=["one method", "two eras"])
def test_unfished_biomass_is_near_dfos(options):
    fitted = substock.fit(five_stocks(**options))
    b0 = substock.analysis.reference_points(fitted).set_index("site").b0
    print(f"\n{options}\n{b0.round(1).to_dict()}\n{fitted.info['diagnostics']}")
    assert not fitted.info["failures"]
    assert np.abs(np.log(b0[list(DFO_B0)] / pd.Series(DFO_B0))).max() < np.log(1.5)


def test_the_central_coast_has_a_real_limit():
    results = substock.assess(central_coast(), backtest=False)
    fitted, summary = results.fit, results.summary.set_index("policy")
    limit = results.sites.query("policy == 'no fishing'").limit.sum()
    years = pd.MultiIndex.from_product([fitted.sites, range(2016, 2216)], names=["site", "year"]).to_frame(index=False)
    spawners = substock.forecast(fitted, years.assign(harvest_rate=0.0), replicates=2000).spawners[100:].sum("site")
    mean, typical = (
        biomass / fitted.draws("b0").sum(axis=1).mean() for biomass in (spawners.mean(), spawners.median())
    )
    print(f"\nlimit {limit:.0f}; unfished over B0: mean {mean:.2f}, median {typical:.2f}\n{summary.iloc[:, :6]}")
    print(fitted.info["diagnostics"], results.tables["tuning"].T, sep="\n")
    assert 10_000 <= limit <= 22_000
    assert 0.02 <= summary.stock_risk["no fishing"] <= 0.25
    assert 0.8 <= mean <= 1.25


def test_albacore_from_a_relative_index():
    table = substock.read_table(DATA / "albacore/pol_albacore.txt", year="time", spawners="CPUE")
    points = substock.analysis.reference_points(substock.fit(table, index="relative")).iloc[0]
    print(f"\n{points}")
    assert 17 <= points.msy <= 26


@pytest.mark.parametrize("table", [five_stocks, central_coast])
def test_backtests_beat_the_naive_forecast(table):
    backtest = substock.backtest(table(), model="production")
    print(f"\n{table.__name__}\n{backtest}")
    assert backtest.overall.skill[0] < 1
