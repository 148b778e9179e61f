"""Intervals and stated risks of the dynamic Ricker fit, over many simulated complexes."""

import numpy as np
import pandas as pd
import pytest
from simulated_salmon import AGES, simulate, umsy

import substock

COMPLEXES, CLOSE_COMPLEXES = 50, 200
"""The second is for the drifting cases with harvest, which lie too near the line for the first to tell."""


def within(draws, truth):
    low, high = np.quantile(draws, [0.05, 0.95], axis=0)
    return (low < truth) & (truth < high)


@pytest.mark.parametrize(
    ("dropped", "by_brood"),
    [(["catch"], False), (["harvest_rate"], True), (["catch", "harvest_rate"], True)],
    ids=["rates and shocks by run", "catch and shocks by brood", "no harvest"],
)
@pytest.mark.parametrize("step", [0, 0.15], ids=["static", "drifting"])
def test_90_percent_intervals_cover(step, dropped, by_brood):
    rows = []
    for seed in range(CLOSE_COMPLEXES if step and len(dropped) == 1 else COMPLEXES):
        truth = simulate(seed, step=step, by_brood=by_brood)
        fitted = substock.fit(truth.table.drop(columns=dropped), ages=AGES, hindcast=False)
        by_stock = {
            "umsy": within(fitted.draws("umsy"), umsy(truth.a)),
            "present": within(fitted.draws("recent_a"), truth.recent_a),
            "weak": truth.a < 1.1,
            "static": fitted.draws("static").mean(),
        }
        rows.append(pd.DataFrame(by_stock))
    coverage = pd.concat(rows)
    print(
        f"\nstep {step}, without {dropped}: Umsy {coverage.umsy.mean():.3f} (weakest quarter "
        f"{coverage.umsy[coverage.weak].mean():.3f}), present {coverage.present.mean():.3f}, "
        f"static {coverage.static.mean():.2f}"
    )
    assert 0.85 <= coverage.umsy.mean() <= 0.95
    assert 0.85 <= coverage.present.mean() <= 0.95


@pytest.mark.parametrize("count_sd", [0.15, 0.5])
def test_stated_risk_is_realised_in_stable_stocks(count_sd):
    tests = [
        substock.backtest(
            simulate(seed, stocks=5, years=36, count_sd=count_sd).table.drop(columns="catch"),
            model="dynamic-ricker",
            ages=AGES,
        ).overall
        for seed in range(12)
    ]
    scores = pd.concat(tests).mean(numeric_only=True)
    print(f"\ncount SD {count_sd}: {scores.round(3).to_dict()}")
    assert scores.stated_risk == pytest.approx(scores.realised_risk, abs=0.08)
    assert 0.75 <= scores.covered <= 0.87
    assert scores.skill < 1


@pytest.mark.parametrize(
    ("odd_one", "low", "high"),
    [
        ({"shocks": 0.8}, {"shock_sd": 0.6}, {"shock_sd": 0.95, "drift_sd": 0.3}),
        ({"shocks": 0.3, "step": 0.25}, {"drift_sd": 0.3}, {"shock_sd": 0.45}),
        ({"shocks": 0.3, "a": [0.7]}, {"a": 0.55}, {"a": 0.95}),
    ],
    ids=["noise", "drift", "productivity"],
)
def test_a_stock_unlike_its_neighbours_keeps_its_own(odd_one, low, high):
    """The neighbours are productive and static, with small shocks that fall on broods, and so are autocorrelated."""
    medians = []
    for seed in range(6):
        neighbours = simulate(seed, 11, shocks=0.3, count_sd=0.1, a=[1.8] * 11, by_brood=True).table
        own = simulate(100 + seed, 1, count_sd=0.1, **{"a": [1.8], **odd_one}).table.assign(site="odd one")
        posterior = substock.fit(pd.concat([neighbours, own]), ages=AGES, hindcast=False).posterior
        medians.append(posterior[["a", "shock_sd", "drift_sd"]].sel(site="odd one", drop=True).median().to_pandas())
    typical = pd.DataFrame(medians).mean()
    print(f"\n{odd_one}: {typical.round(2).to_dict()}")
    assert all(typical[name] > least for name, least in low.items())
    assert all(typical[name] < most for name, most in high.items())
