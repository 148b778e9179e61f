"""Disturbances, recovery metrics, the aggregate view and recovery regimes."""

import numpy as np
import pandas as pd
import pytest
from helpers import POPULATIONS, calm, row, run
from scipy.optimize import least_squares
from scipy.spatial.distance import pdist, squareform
from scipy.stats import hypergeom

import substock
from substock import analysis
from substock.simulation.analyses.regimes import COLUMNS
from substock.simulation.processes.block import Block
from substock.simulation.processes.disturbance import Disturbance
from substock.simulation.scoring.aggregate import refit_each_year
from substock.simulation.space.landscapes import Network


def strike(adults, replicates=2000, **event):
    block = Block(Network(kind="line", sites=len(adults)).space(), 1, replicates)
    fish = np.tile(np.array(adults, dtype=float)[:, None], replicates)
    return Disturbance(year=1, **event).survivors(fish, block, block.rng("event")), block.warnings


def test_whole_fish_are_removed_hypergeometrically():
    left, _ = strike([100] * 16, 20_000, kind="uniform", loss=0.9, whole_fish=True)
    assert set(left.sum(axis=0)) == {160}
    for site in (0, 15):
        assert [left[site].mean(), left[site].var()] == pytest.approx(hypergeom(1600, 100, 160).stats(), rel=0.04)


def test_localized_disturbances_fall_on_some_sites():
    even, _ = strike([100] * 16, kind="localized_even", loss=0.9)
    np.testing.assert_allclose(np.sort(even, axis=0)[:, 0], [4] * 15 + [100])
    uneven, _ = strike([100] * 16, kind="localized_uneven", loss=0.9)
    assert set((uneven == 0).sum(axis=0)) == {15}
    assert set(uneven.argmax(axis=0)) == set(range(16))


def test_redraws_are_bounded_and_the_loss_is_still_met():
    left, warnings = strike([1e6] * 20 + [1] * 20, 20, kind="localized_even", loss=0.999)
    np.testing.assert_allclose(left.sum(axis=0), 0.001 * (2e7 + 20))
    assert "widened" in warnings[0]


def test_huge_numbers_neither_overflow_nor_crawl():
    left, warnings = strike([1e20, 3e20], kind="uniform", loss=0.5, whole_fish=True)
    assert left[:, 0] == pytest.approx([5e19, 1.5e20])
    assert "billion" in warnings[0]
    assert set(strike([2e8, 3e8], kind="uniform", loss=0.5, whole_fish=True)[0].sum(axis=0)) == {2.5e8}


@pytest.mark.parametrize("life_cycle", POPULATIONS)
def test_a_spill_at_named_sites_strikes_before_the_fishery(life_cycle):
    model = calm(
        life_cycle, events=[{"kind": "sites", "sites": [2, 3], "loss": 0.8, "year": 5}], fishery={"first_year": 5}
    )
    spawners, catch = run(model)
    assert spawners[4, :, 0] / spawners[3, :, 0] == pytest.approx(0.8 * np.array([1, 0.2, 0.2, 1]))
    assert catch[4].sum() == pytest.approx(0.2 * 0.6 * spawners[3].sum())
    assert row(model, "no fishing").non_recovery == 0


def test_a_spill_on_a_fitted_population(salmon):
    spill = {"kind": "sites", "sites": ["Cedar Lake"], "loss": 0.8, "year": 5}
    base = substock.changed(substock.default_study(salmon), {"replicates": 20})
    quiet, hit = (run(substock.changed(base, {"events": events}), "no fishing")[0][4] for events in ([], [spill]))
    np.testing.assert_allclose(hit / quiet, np.tile([[1], [1], [0.2], [1], [1]], 20))


def patches(kind, **changes):
    population = {
        "kind": "biomass",
        "survival": 0,
        "recruitment": {"kind": "beverton_holt", "productivity": 2, "equilibrium": 100},
    }
    tables = {"population": population, "landscape": {"kind": "line", "sites": 16}, "policies": [], "years": 150}
    return calm(changes=changes, events=[{"kind": kind, "loss": 0.9, "year": 50}], **tables)


def test_recovery_follows_the_closed_form():
    back = [2**k / (9 + 2**k) for k in range(1, 30)]
    expected = next(k for k in range(25) if np.mean(back[k : k + 5]) >= 0.95) + 1
    summary = row(patches("uniform"), "no fishing")
    assert [summary.recovery_years, summary.recovery_rate, summary.non_recovery] == [expected, 1 - expected / 100, 0]
    assert [summary.occupancy_5, summary.production_25, summary.final_abundance] == pytest.approx([1, 1, 1])


def test_recovery_does_not_blame_a_disturbance_for_fishing():
    slight = [{"kind": "uniform", "loss": 0.001, "year": 15}]
    assert row(calm(events=slight)).recovery_years == 1
    assert row(calm(events=slight, scoring={"baseline": "before"})).non_recovery == 1


def test_a_brood_stock_has_not_recovered_before_the_damaged_brood_returns():
    model = calm("brood", {"population.ages": {6: 1}}, events=[{"kind": "uniform", "loss": 0.99, "year": 5}], years=60)
    # The hit line returns at 4%, 15%, 49% and then 99% of equilibrium, six years apart.
    assert row(model, "no fishing").recovery_years == 19


def test_emptied_patches_with_no_dispersal_never_recover():
    summary = row(patches("localized_uneven"), "no fishing")
    assert [summary.recovery_years, summary.non_recovery] == [100, 1]
    assert [summary.occupancy_25, summary.production_25, summary.final_abundance] == pytest.approx(
        [1 / 16, 17 / 32, 1 / 16]
    )


def test_the_aggregate_view_is_right_about_one_population_and_wrong_about_a_shrunken_one():
    whole, shrunk = (
        row(patches(kind, **{"output.aggregate_view": True}), "no fishing") for kind in ("uniform", "localized_uneven")
    )
    assert [whole.capacity_bias_25, whole.compensation_bias_25, whole.production_bias_25] == pytest.approx(
        [1, 1, 1], abs=0.01
    )
    assert shrunk.compensation_bias_25 == pytest.approx(0.5, abs=0.01)


def test_the_yearly_refit_agrees_with_an_optimiser():
    rng = np.random.default_rng(1)
    spawners = rng.uniform(0.05, 1.2, 40)
    recruits = 3 * spawners / (1 + 2 * spawners) * rng.lognormal(0, 0.1, 40)
    weights = np.exp(-0.1 * np.arange(40)[::-1])
    best = least_squares(lambda p: weights**0.5 * np.log(p[0] * spawners / (1 + p[1] * spawners) / recruits), [2, 1]).x
    assert [estimates[-1, 0] for estimates in refit_each_year(spawners[:, None], recruits[:, None])] == pytest.approx(
        best, rel=0.012
    )


def test_cluster_criteria_agree_with_their_definitions():
    rng = np.random.default_rng(2)
    truth = np.repeat([0, 1, 2], 20)
    summary = pd.DataFrame(rng.normal(0.3 * truth[:, None], 0.02, (60, 7)), columns=COLUMNS).assign(
        recovery_rate=1 - 0.4 * truth
    )
    regimes = analysis.recovery_regimes(summary, 3)
    assert regimes.scenarios.groupby(truth).regime.nunique().tolist() == [1, 1, 1]
    points = ((summary - summary.mean()) / summary.std())[COLUMNS]
    distance, same = squareform(pdist(points)), truth[:, None] == truth
    inside = (distance * same).sum(axis=1) / 19
    outside = np.array([min(distance[i, truth == k].mean() for k in range(3) if k != truth[i]) for i in range(60)])
    criteria = regimes.criteria.set_index("clusters").loc[3]
    assert criteria.dunn == pytest.approx(distance[~same].min() / distance[same].max())
    assert criteria.silhouette == pytest.approx(np.mean((outside - inside) / np.maximum(inside, outside)))
    assert criteria.separation == pytest.approx(np.sort(np.where(same, np.inf, distance).min(axis=1))[:6].mean())
    assert criteria.sum_of_squares == pytest.approx((19 * points.groupby(truth).var()).to_numpy().sum())
    assert regimes.criteria.set_index("clusters").silhouette.idxmax() == 3
