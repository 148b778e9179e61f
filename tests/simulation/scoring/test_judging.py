"""Limits on a generation's mean, windows of years, and communities' needs."""

import numpy as np
import pandas as pd
import pytest
from helpers import calm, policy, row, run, study

import substock
from substock import InputError

GROUP = {"name": "village", "sites": [1, 2]}


def test_risk_on_a_generation_is_that_of_a_rolling_geometric_mean():
    ages = {3: [1, 1, 0, 0], 5: [0, 0, 1, 1]}
    earlier = np.linspace(100, 900, 20).reshape(5, 4)
    changes = {"population.ages": ages, "population.start_spawners": earlier}
    scoring = {"average": "generation", "limit": 0.6, "limit_of": "reference", "first_year": 2}
    model = study("brood", changes, scoring=scoring, groups=[GROUP], replicates=6)
    spawners = np.concatenate([np.repeat(earlier[..., None], 6, axis=2), run(model)[0]])

    def risk(series, years, limit):
        return (np.exp(np.log(pd.DataFrame(series)).rolling(years).mean())[6:] < limit).to_numpy().mean()

    results = substock.simulate(model)
    expected = [risk(spawners[:, site], years, 600) for site, years in enumerate([3, 3, 5, 5])]
    assert min(expected) > 0
    np.testing.assert_allclose(results.sites.query("policy == 'fished'").risk, expected)
    assert results.summary.stock_risk[1] == pytest.approx(risk(spawners.sum(axis=1), 4, 2400))
    assert results.groups.risk[1] == pytest.approx(risk(spawners[:, :2].sum(axis=1), 3, 1200))


def test_a_cyclic_stock_is_not_at_risk_in_its_off_years_by_its_generation():
    cycle = np.outer([5, 2000, 2000, 2000], np.ones(4))
    model = calm("brood", {"population.ages": {4: 1}, "population.start_spawners": cycle}, years=4)
    assert row(model, "no fishing").local_risk == 0.25
    assert row(substock.changed(model, {"scoring.average": "generation"}), "no fishing").local_risk == 0


def test_the_first_means_of_a_biomass_reach_back_over_its_given_start():
    scoring = {"average": 3, "limit": 0.5}
    model = calm(changes={"population.lag": 2, "population.start": [0.01, 120]}, scoring=scoring, years=1)
    limit, first = 0.5 * 100 * np.log(1 / 0.3), run(model, "no fishing")[0][0, 0, 0]
    assert (0.01 * 120 * first) ** (1 / 3) < limit < first
    assert row(model, "no fishing").local_risk == 1


@pytest.mark.parametrize(("first_year", "year", "below"), [(1, -1, 1), (2, 0, 0)])
def test_a_stock_with_two_lines_stands_as_its_scored_line_does(first_year, year, below):
    changes = {"population.ages": {2: 1}, "population.start_spawners": np.outer([5, 2000], np.ones(4))}
    model = calm("brood", changes, scoring={"every": 2, "first_year": first_year}, outlook={})
    now = substock.simulate(model).tables["standing"]
    assert (set(now.year), set(now.below_now)) == ({year}, {below})


def test_a_window_scores_as_a_study_of_those_years_does():
    objectives = [
        {"scale": "every_site", "probability": 0.5, "window": "early"},
        {"max_catch_aav": 1, "window": "early"},
    ]
    scoring = {"limit": 0.5, "windows": {"early": [3, 8], "late": [20, 50], "never": [40, 50]}}
    results = substock.simulate(study(scoring=scoring, objectives=objectives))
    alone = row(study(years=8, scoring={"limit": 0.5, "first_year": 3}))
    assert set(results.windows.window) == {"early", "late"}
    names = ["local_risk", "stock_risk", "mean_catch"]
    early = results.windows.query("policy == 'fished' and window == 'early'").iloc[0]
    assert early[names].tolist() == pytest.approx(alone[names].tolist())
    assert results.objectives.value[2:].tolist() == pytest.approx([alone.worst_site_risk, alone.catch_aav])


@pytest.mark.parametrize(("rate", "total"), [(0, 30), (0.005, 30), (0.1, 400)])
def test_a_need_is_served_first_and_comes_out_of_the_quota(rate, total):
    need = {"group": "village", "min_catch": 30, "probability": 0.9}
    model = calm("brood", policies=[policy(rate, closed=[1, 2])], groups=[GROUP], objectives=[need], years=3)
    catch = run(model)[1][0, :, 0]
    assert (catch[:2].tolist(), catch.sum()) == (pytest.approx([15, 15]), pytest.approx(total))
    assert substock.simulate(model).objectives.met.tolist() == [False, True]


def test_a_need_goes_short_only_when_the_fish_are_not_there():
    groups = [GROUP, {"name": "camp", "sites": [1, 2]}]
    needs = [{"group": name, "min_catch": 600, "probability": 0.9} for name in ("village", "camp")]
    model = study("brood", groups=groups, objectives=needs, fishery={"implementation_error": 0.4}, years=8)
    spawners, catch = run(model)
    short = ((spawners + catch)[:, :2].sum(axis=1) < 1200).mean()
    assert 0.1 < short < 0.9
    assert substock.simulate(model).objectives.value[2:].tolist() == pytest.approx([short, short])


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"scoring": {"average": "generation"}}, "brood life cycle only"),
        (
            {"scoring": {"windows": {"late": [35, 40]}}, "objectives": [{"probability": 0.5, "window": "late"}]},
            "holds none",
        ),
        ({"objectives": [{"probability": 0.5, "window": "soon"}]}, 'unknown window "soon"'),
        ({"objectives": [{"min_catch": 5, "max_added_risk": 0.1}]}, "min_catch needs a probability"),
    ],
)
def test_bad_settings_are_refused(tables, message):
    with pytest.raises(InputError, match=message):
        substock.simulate(study(**tables))
