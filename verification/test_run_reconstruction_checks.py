"""The run reconstruction over many simulated rivers, in a backtest, and against published benchmarks."""

import numpy as np
import pandas as pd
import pytest
from helpers import DATA
from simulated_river import simulate
from simulated_salmon import umsy
from test_dynamic_ricker_coverage import within

import substock
from substock.estimation.backtesting.record import backtest_of
from substock.estimation.backtesting.refits import refit_at
from substock.estimation.models.run_reconstruction import fit as fitting
from substock.estimation.models.run_reconstruction.model import RunReconstruction

RIVERS = 60


@pytest.mark.parametrize("step", [0, 0.12], ids=["static", "drifting"])
def test_90_percent_intervals_for_umsy_cover(step, monkeypatch):
    monkeypatch.setattr(fitting, "FULL", fitting.REFIT._replace(chains=1, kept=600))
    frames = []
    for seed in range(RIVERS):
        river = simulate(seed, step=step)
        fitted = substock.fit(river.table(), drift=bool(step), hindcast=False)
        error = np.median(fitted.draws("umsy"), axis=0) - umsy(river.a)
        frames.append(
            pd.DataFrame({"a": river.a, "covered": within(fitted.draws("umsy"), umsy(river.a)), "error": error})
        )
    coverage = pd.concat(frames)
    by_strength = coverage.groupby(pd.qcut(coverage.a, 4), observed=True).mean()
    print(f"\nstep {step}: {coverage.covered.mean():.3f}\n{by_strength.round(3)}")
    assert 0.85 <= coverage.covered.mean() <= 0.95
    assert by_strength.covered.iloc[0] >= 0.85
    # The weakest stocks' intervals are on the wide side, as docs/models.md says, but are not off centre.
    assert abs(by_strength.error.iloc[0]) <= 0.05


def test_later_years_change_no_refit():
    river = simulate(0, stocks=3, years=28)
    counts, catch = (
        frame.assign(**{name: frame[name] * np.where(frame.year > 2012, 3, 1)})
        for frame, name in ((river.counts, "spawners"), (river.catch, "catch"))
    )
    ages = river.ages.assign(age4=river.ages.age4 + 40 * (river.ages.year > 2012))
    model = RunReconstruction()
    tables = river.table(), river._replace(counts=counts, catch=catch, ages=ages).table()
    before, after = (refit_at(model, version, 2012, 1, 1) for version in tables)
    assert before.digest == after.digest


def test_an_assessment_backtests_at_fewer_years_and_says_so():
    fitted = substock.assess(simulate(1, stocks=4, years=32).table(), search=False, replicates=50).fit
    backtest = backtest_of(fitted)
    print(f"\n{backtest}")
    assert (backtest.cuts, "slow to fit" in backtest.notes[0], fitted.info["failures"]) == ([2010, 2015], True, [])
    assert 0.6 < backtest.overall.bias[0] < 1.6


@pytest.mark.skipif(not DATA.is_dir(), reason="the data are not in ../shared/data")
@pytest.mark.parametrize("name", ["kuskokwim", "fraser-pink"])
def test_published_benchmarks(name, tmp_path):
    checks = substock.reproduce(name, tmp_path / "out", data=DATA)
    fitted = substock.load_fit(tmp_path / "out" / "posterior.nc")
    print(f"\n{checks.to_string()}\n{fitted.info['diagnostics']}")
    assert not fitted.info["failures"]
    assert checks.obtained.between(checks.low, checks.high).all()
