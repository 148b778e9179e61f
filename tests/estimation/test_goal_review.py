"""The escapement goal review, against closed forms and plain loops."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq
from simulated_broods import simulate

import substock
from substock import InputError, analysis

TABLE, SITE = simulate(1).table, "Simulated River"


@pytest.fixture(scope="module")
def fitted():
    return substock.fit(TABLE, model="ricker-ar1", hindcast=False)


def test_the_profiles_are_those_of_a_plain_loop(fitted):
    row, hits = analysis.profiles(fitted).iloc[40], []
    for a, b in zip(fitted.draws("a")[:, 0], fitted.draws("b")[:, 0], strict=True):
        levels = np.linspace(0, 1.2 / b, 1500)
        recruits, here = levels * np.exp(a - b * levels), row.spawners * np.exp(a - b * row.spawners)
        is_near = here - row.spawners >= 0.8 * (recruits - levels).max()
        is_few = row.spawners < levels[(recruits - levels).argmax()]
        hits.append((is_near, here >= 0.7 * recruits.max(), is_few and not is_near, here - row.spawners))
    assert 0.05 < row.yield_80 < 0.95
    assert row[["yield_80", "recruitment_70", "overfishing_80"]].tolist() == pytest.approx(
        np.mean(hits, 0)[:3], abs=2e-3
    )
    assert row.expected_yield == pytest.approx(np.median(hits, axis=0)[3])


def test_a_curve_that_is_known_has_the_range_of_90_percent_of_its_yield():
    stock = simulate(3, sd=0.01)
    review = analysis.goal_review(substock.fit(stock.table, model="ricker-ar1", hindcast=False)).iloc[0]

    def short(spawners):
        return spawners * np.expm1(1.6 - spawners / 50_000) - 0.9 * stock.smsy * np.expm1(1.6 - stock.smsy / 50_000)

    ends = brentq(short, 0, stock.smsy), brentq(short, stock.smsy, 1e5)
    assert (review.share_of_msy, review.least_chance) == (0.9, 0.8)
    assert [review.suggested_low, review.suggested_high] == pytest.approx(ends, abs=1500)
    assert ends[0] <= review.suggested_low < review.suggested_high <= ends[1]


def test_the_criterion_holds_throughout_the_range_and_a_goal_is_judged_on_the_profiles(fitted):
    review = analysis.goal_review(fitted, {SITE: {"goal_low": 5_000, "goal_high": 90_000}}).iloc[0]
    profiles = analysis.profiles(fitted)
    within = profiles[profiles.spawners.between(review.suggested_low, review.suggested_high)]
    assert within[f"yield_{100 * review.share_of_msy:.0f}"].min() >= review.least_chance
    expected = np.interp([5_000, 90_000], profiles.spawners, profiles.yield_80)
    assert [review.goal_yield_80_low, review.goal_yield_80_high] == pytest.approx(expected, abs=0.02)
    assert review.goal_overfishing_80 > 0.9
    with pytest.raises(InputError, match="Nowhere"):
        analysis.goal_review(fitted, {"Nowhere": {"goal": 1}})


@pytest.mark.parametrize(
    ("table", "reason"),
    [(TABLE[:6], "too few broods"), (TABLE.assign(spawners=40_000 + 100 * np.arange(40)), "no contrast")],
)
def test_a_model_with_priors_gives_no_range_where_the_broods_cannot(table, reason):
    review = analysis.goal_review(substock.fit(table, model="ricker", hindcast=False)).iloc[0]
    assert (review.no_range, np.isnan(review.suggested_low)) == (reason, True)


def percentiles(spawners, count_method=None, **columns):
    table = pd.DataFrame({"site": "A", "year": 1900 + np.arange(len(spawners)), "spawners": spawners, **columns})
    return analysis.percentile_goals(substock.read_table(table), count_method).iloc[0]


@pytest.mark.parametrize(
    ("least", "options", "tier", "ends", "unsuited"),
    [
        (1_000, {}, 1, (3_000, 7_000), ""),
        (1_000, {"count_method": "weir"}, 2, (2_500, 7_500), ""),
        (1_000, {"method": "Tower"}, 2, (2_500, 7_500), ""),
        (1_000, {"method": "Tower", "count_method": "foot"}, 1, (3_000, 7_000), ""),
        (0, {}, 1, (2_000, 6_000), ""),
        (2_000, {"count_method": "weir"}, 3, (2_500, 8_500), ""),
        (4_500, {}, 3, (5_000, 11_000), "low contrast"),
        (1_000, {"harvest_rate": 0.5}, 1, (3_500, 8_500), "high harvest"),
    ],
)
def test_the_percentiles_follow_the_tier(least, options, tier, ends, unsuited):
    row = percentiles(least + 100 * np.random.default_rng(0).permutation(101), **options)
    assert (row.tier, (row.suggested_low, row.suggested_high), row.unsuited) == (tier, ends, unsuited)


def test_the_years_with_no_run_of_pinks_are_no_escapements():
    counts = np.zeros(202)
    counts[::2] = 1_000 + 100 * np.arange(101)
    assert percentiles(counts)[["counts", "suggested_low"]].tolist() == [101, 3_000]


def test_the_whole_stocks_history_conserves_fish(salmon):
    history = analysis.history(salmon).set_index(["site", "year"])
    sites, whole = history.drop("whole stock"), history.loc["whole stock"]
    np.testing.assert_allclose(sites.spawners.groupby("year").sum(), whole.spawners)
    runs = (sites.spawners / (1 - sites.harvest_rate)).groupby("year").sum()
    np.testing.assert_allclose(runs, whole.spawners / (1 - whole.harvest_rate))
