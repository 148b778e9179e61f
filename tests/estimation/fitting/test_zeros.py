"""A recorded zero is data in every fit."""

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, rates_after

import substock
from substock.estimation.fitting.zeros import zero_bounds
from substock.simulation.operating.history import lost_stocks

TABLES = ROOT / "tests" / "cases" / "tables"
NAN = np.nan


def test_the_bound_on_a_zero_falls_as_zeros_go_on():
    surveys = np.array([0, 0, 1000, 0, 0, 0, 2000, 3000, 0, NAN, 0, 0])
    np.testing.assert_allclose(zero_bounds(surveys)[surveys == 0], 200 / np.array([2, 1, 1, 2, 1, 1, 2, 3]))
    assert zero_bounds(np.array([1000, 7, 0, 2000.0]))[2] == 7


@pytest.mark.parametrize(
    ("counts", "is_lost"),
    [
        ([9, 9, 0, 0, 0, 0, 0], True),
        ([9, 0, 0, NAN, 0, 0, NAN], True),
        ([9, 9, 9, 0, 0, 0, 0], False),
        ([9, 0, NAN, NAN, NAN, NAN, 0], False),
        ([9, 0, 0, 0, 0, 0, 9, 0, 0, 0, 0, 0], False),
        ([9, NAN, NAN, NAN, NAN, NAN, NAN], False),
    ],
)
def test_a_stock_is_lost_after_a_generation_of_zeros_that_it_has_never_survived(counts, is_lost):
    assert lost_stocks(np.array(counts, float)[:, None], oldest=5).tolist() == [is_lost]


@pytest.mark.parametrize("dropped", [[], ["method"]], ids=["new method", "one method"])
def test_a_site_with_years_of_zeros_is_near_zero_and_below_its_limit(dropped):
    fitted = substock.fit(pd.read_csv(TABLES / "lost-site.csv").drop(columns=dropped))
    now = pd.DataFrame(fitted.draws("spawners")[:, -1], columns=fitted.sites)
    below = (now < 0.3 * fitted.draws("b0")).mean()
    assert now.Lost.median() < 10
    assert below.Lost > 0.99
    assert now[["A", "B"]].median().between(600, 1400).all()
    assert fitted.info["failures"] == []


@pytest.mark.parametrize(
    "model", ["dynamic-ricker", "ricker", pytest.param("run-reconstruction", marks=pytest.mark.long)]
)
def test_an_extinct_river_has_no_fish_in_any_future(model):
    fitted = substock.fit(TABLES / "extinct-river.csv", model=model)
    futures = substock.forecast(fitted, rates_after(fitted, 6, 0.2), replicates=50).survey
    assert futures.sel(site="Cedar").max() == 0
    assert futures.sel(site="Alder").median() > 10_000
