"""Hatchery spawners in the futures."""

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, calm, run

import substock
from substock import InputError, words

TABLE, AGES = ROOT / "tests" / "cases" / "tables" / "hatchery.csv", {3: 0.4, 4: 0.6}


@pytest.fixture(scope="module")
def assessed():
    return substock.assess(TABLE, ages=AGES, replicates=300, backtest=False, workers=1)


def test_hatchery_fish_are_parents_and_not_spawners():
    rule = {"kind": "site_rates", "rates": 0.6}
    changes = {"population.hatchery": 300, "population.ages": {1: 1}, "population.start_spawners": [[500] * 4]}
    spawners, _ = run(calm("brood", changes, policies=[{"name": "fished", "rule": rule}]))
    parents, expected = 500, []
    for _ in spawners:
        expected.append(0.4 * parents * 4 ** (1 - parents / 1000))
        parents = expected[-1] + 300
    np.testing.assert_allclose(spawners[:, 0, 0], expected)


def test_a_hatchery_starts_no_line_of_pinks_in_the_years_between():
    changes = {"population.hatchery": 300, "population.ages": {2: 1}, "population.start_spawners": [[500] * 4, [0] * 4]}
    spawners, _ = run(calm("brood", changes))
    assert spawners[::2].all()
    assert not spawners[1::2].any()


def test_the_hatchery_goes_on_as_lately_and_the_first_screen_says_so(assessed):
    lately = pd.read_csv(TABLE).tail(5).eval("spawners * pHOS").mean()
    assert assessed.study.operating_model.population.hatchery == pytest.approx([lately])
    assert f"assumed to go on at the {words.amount(lately)} fish a year" in words.brief(assessed)["Hatchery"]
    assert assessed.fit.info["diagnostics"]["hindcast"]["median"] == pytest.approx(1, abs=0.15)


def test_the_advice_is_tried_without_it(assessed):
    rows = assessed.tables["hypotheses"].query("policy == 'as managed'").set_index("hypothesis").mean_catch
    stopped = substock.simulate(substock.default_study(assessed.fit, future_hatchery=0, replicates=300))
    assert rows["no more hatchery fish spawn"] == pytest.approx(
        stopped.summary.set_index("policy").mean_catch["as managed"], rel=1e-12
    )
    assert rows["no more hatchery fish spawn"] < 0.85 * rows["main case"]
    assert "to none" in words.brief(stopped)["Hatchery"]


def test_it_is_refused_before_the_fit_where_there_is_none():
    with pytest.raises(InputError, match="`future_hatchery` needs a table of salmon with hatchery spawners"):
        substock.assess(substock.example_table(), future_hatchery=1, progress=lambda *step: pytest.fail("it began"))
