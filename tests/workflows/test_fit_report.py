"""`substock fit`, as a user runs it."""

import numpy as np
import pandas as pd
import pytest
from helpers import CLIPPED, HOSTILE
from simulated_broods import simulate
from simulated_herring import simulate as simulate_herring

import substock
from substock.estimation.models.ricker_ar1.model import RickerAR1

TABLE = simulate(1).table
AR1 = ("--model", "ricker-ar1")


def test_a_review_judges_the_goal_and_assess_reuses_its_fit(cli, tmp_path, monkeypatch, caplog):
    TABLE.to_csv("t.csv", index=False)
    (tmp_path / "goal.csv").write_text("goal_low,goal_high\n2000,6000\n")
    code, out, _ = cli("fit", "t.csv", *AR1, "--benchmarks", "goal.csv", "--out", "out")
    review = pd.read_csv("out/goal_review.csv").iloc[0]
    assert code == 0
    assert f"Suggested goal: {review.suggested_low:,.0f} to {review.suggested_high:,.0f} spawners" in out
    assert "Goal in force: 2,000 to 6,000 spawners. This is probably too low" in out
    assert "below the smallest count on record" in out
    assert "Ages at return" not in out
    assert {"yield_70", "recruitment_80", "overfishing_90"} <= set(pd.read_csv("out/profiles.csv"))
    alternatives = pd.read_csv("out/smsy_alternatives.csv").set_index("assumption").smsy
    assert (len(alternatives), alternatives["autocorrelated residuals"]) == (4, review.smsy)
    monkeypatch.setattr(RickerAR1, "fit", lambda *_: pytest.fail("the fit was repeated"))
    quick = ("--no-backtest", "--no-search", "--replicates", 10)
    code, out, _ = cli("assess", "t.csv", *AR1, "--benchmarks", "goal.csv", *quick, "--out", "out")
    assert (code, "the stored fit is reused" in caplog.text, "middle of the range" in out) == (0, True, True)
    assert substock.load_results("out").study.benchmarks["Simulated River"].goal == 4_000
    assert "holds a result" in cli("fit", "t.csv", *AR1, "--out", "out")[2]


def test_autocorrelation_that_moves_smsy_is_pointed_out(cli):
    simulate(6, phi=0.9, sd=0.35).table.to_csv("t.csv", index=False)
    out = cli("fit", "t.csv", *AR1, "--out", "out")[1]
    before, after = pd.read_csv("out/smsy_alternatives.csv").smsy[:2]
    assert max(before, after) > 1.2 * min(before, after)
    assert f"moves Smsy from {substock.words.amount(before)} to {substock.words.amount(after)}" in out


@pytest.mark.pictures
def test_the_page_of_several_stocks_keeps_their_names_as_text(cli, browser, tmp_path):
    pd.concat([simulate(seed, site=site).table for seed, site in enumerate(HOSTILE[:2])]).to_csv("t.csv", index=False)
    assert cli("fit", "t.csv", "--ages", "4:1", "--out", "out")[0] == 0
    page = browser.new_page(viewport={"width": 375, "height": 800})
    page.goto((tmp_path / "out" / "report.html").as_uri())
    page.evaluate("document.querySelectorAll('details').forEach(fold => fold.open = true)")
    assert (page.evaluate(CLIPPED), page.locator("script").count()) == ([], 0)
    assert all(name in page.locator("table").first.inner_text() for name in HOSTILE[:2])
    assert page.locator("img[alt^=review]").count() == 2


def test_counts_alone_get_percentiles(cli):
    TABLE.drop(columns="recruits").to_csv("t.csv", index=False)
    code, out, _ = cli("fit", "t.csv", "--count-method", "weir", "--out", "out")
    row = pd.read_csv("out/percentile_goals.csv").iloc[0]
    assert (code, row.tier) == (0, 2)
    assert [row.suggested_low, row.suggested_high] == pytest.approx(np.percentile(TABLE.spawners, [15, 65]), rel=0.04)
    assert all(words in out for words in ("tier 2", "over 40%", "no model is fitted"))
    TABLE.drop(columns="recruits")[:6].to_csv("t.csv", index=False)
    code, _, errors = cli("fit", "t.csv", "--out", "few")
    assert (code, "at least 10 counts" in errors) == (2, True)


def test_a_biomass_fit_has_its_reference_points_and_history(cli, tmp_path):
    simulate_herring(0, sites=2, years=21).table.to_csv("t.csv", index=False)
    assert "is of biomass" in cli("fit", "t.csv", "--count-method", "weir", "--out", "out")[2]
    code, out, _ = cli("fit", "t.csv", "--out", "out")
    assert (code, "The whole stock" in out) == (0, True)
    history, fitted = pd.read_csv("out/history.csv"), substock.load_fit("out/posterior.nc")
    assert history.groupby("site").size().to_dict() == dict.fromkeys([*fitted.sites, "whole stock"], 21)
    np.testing.assert_allclose(history.spawners[:21], np.median(fitted.draws("spawners")[..., 0], axis=0), rtol=1e-3)
    assert {"reference_points.csv", "diagnostics.csv", "report.html"} <= {path.name for path in tmp_path.glob("out/*")}


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("site,goal_low,goal_high\nSimulated River,9000,4000", "out of order"),
        ("site,goal_high\nSimulated River,9000", "no goal_low"),
        ("site,goal\nAnother River,9000", "Another River"),
    ],
)
def test_a_bad_goal_is_refused_before_the_fit(rows, words, cli, tmp_path, monkeypatch):
    TABLE.to_csv("t.csv", index=False)
    (tmp_path / "goal.csv").write_text(rows)
    monkeypatch.setattr(RickerAR1, "fit", lambda *_: pytest.fail("it was fitted"))
    code, _, errors = cli("fit", "t.csv", *AR1, "--benchmarks", "goal.csv", "--out", "out")
    assert (code, words in errors) == (2, True)
