"""The bias that the simulated manager takes from past forecasts."""

import numpy as np
import pandas as pd
import pytest

from substock.advice.simulated_manager import lasting_bias


def forecasts(by_year, sites=7):
    noise = np.linspace(-0.1, 0.1, sites)
    return pd.DataFrame(
        {"year": np.repeat(range(len(by_year)), sites), "log_error": np.add.outer(by_year, noise).ravel()}
    )


@pytest.mark.parametrize("sign", [1, -1])
def test_a_bias_is_shrunk_by_its_doubt_among_years(sign):
    # Two years at 0.1 and 0.7 have a median of 0.4 and a standard error of 0.3, however many sites each has.
    assert lasting_bias(forecasts(sign * np.array([0.1, 0.7]))) == pytest.approx(sign * 0.1)
    assert lasting_bias(forecasts(sign * np.array([0.1, 0.7] * 50))) == pytest.approx(sign * 0.37, abs=0.02)


@pytest.mark.parametrize("by_year", [[0.9], [-0.3, 0.7]])
def test_a_bias_within_its_doubt_is_none(by_year):
    assert lasting_bias(forecasts(by_year, 20)) == 0
