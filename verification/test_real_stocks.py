"""The default fits on real stocks, where their data are at hand."""

import pytest
from helpers import DATA

import substock

pytestmark = pytest.mark.skipif(not DATA.is_dir(), reason="the data are not in ../shared/data")
SOCKEYE = {
    "Bristol Bay Spawner-Recruit Data_wER.csv": {4: 0.25, 5: 0.62, 6: 0.13},
    "FraserData_05.11.2018.csv": {4: 0.88, 5: 0.12},
    "SX_SRdata.txt": {4: 0.45, 5: 0.5, 6: 0.05},
}


@pytest.mark.parametrize("name", list(SOCKEYE)[:2])
def test_sockeye_hindcasts_match_history(name):
    fitted = substock.fit(DATA / "sockeye" / name, ages=SOCKEYE[name])
    print(f"\n{name}: {fitted.info['diagnostics']}")
    assert not fitted.info["failures"]
    assert 0.8 <= fitted.info["diagnostics"]["hindcast"]["median"] <= 1.25


@pytest.mark.parametrize("name", SOCKEYE)
def test_the_default_forecasts_sockeye_better_than_the_fixed_curve(name):
    found = substock.backtest(DATA / "sockeye" / name, ages=SOCKEYE[name])
    print(f"\n{name}\n{found}")
    skill = found.overall.set_index("model").skill
    assert skill["dynamic-ricker"] < skill["ricker"]
