"""Whether the intervals of `ricker-ar1` hold the truth as often as they claim, on simulated stocks."""

import numpy as np
import pytest
from simulated_broods import simulate

import substock
from substock import analysis

STOCKS = 300


@pytest.mark.parametrize(("years", "phi"), [(40, 0.0), (40, 0.5), (40, 0.8), (20, 0.5)])
def test_the_90_percent_intervals_of_smsy_and_phi(years, phi):
    held, errors = [], []
    for seed in range(STOCKS):
        stock = simulate(seed, years=years, phi=phi, sd=0.6 * np.sqrt(1 - phi**2))
        table = substock.read_table(stock.table, accept="partial-broods")
        row = analysis.reference_points(substock.fit(table, model="ricker-ar1", hindcast=False)).iloc[0]
        held.append((row.smsy_low <= stock.smsy <= row.smsy_high, row.phi_low <= phi <= row.phi_high))
        errors.append(row.smsy / stock.smsy)
    coverage = np.mean(held, axis=0)
    print(
        f"\n{years} broods, φ {phi}: Smsy and φ held in {coverage.round(2)}; Smsy {np.median(errors):.2f} of the truth"
    )
    # Three standard errors of a share of 300.
    assert coverage == pytest.approx([0.9, 0.9], abs=0.052)
