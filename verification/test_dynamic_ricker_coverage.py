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
        found = {
            "umsy": within(fitted.draws("umsy"), umsy(truth.a)),
            "present": within(fitted.draws("recent_a"), truth.recent_a),
            "weak": truth.a < 1.1,
            "static": fitted.draws("static").mean(),
        }
        rows.append(pd.DataFrame(found))
    found = pd.concat(rows)
    print(
        f"\nstep {step}, without {dropped}: Umsy {found.umsy.mean():.3f} (weakest quarter "
        f"{found.umsy[found.weak].mean():.3f}), present {found.present.mean():.3f}, static {found.static.mean():.2f}"
    )
    assert 0.85 <= found.umsy.mean() <= 0.95
    assert 0.85 <= found.present.mean() <= 0.95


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
    found = pd.concat(tests).mean(numeric_only=True)
    print(f"\ncount SD {count_sd}: {found.round(3).to_dict()}")
    assert found.stated_risk == pytest.approx(found.realised_risk, abs=0.08)
    assert 0.75 <= found.covered <= 0.87
    assert found.skill < 1
