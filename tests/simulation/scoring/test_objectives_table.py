import pytest
from helpers import study

import substock


def test_achieved_is_the_figure_that_the_label_speaks_of():
    objectives = [
        {"min_spawners": 330, "probability": 0.5},
        {"scale": "every_site", "min_spawners": 80, "probability": 0.5},
        {"max_catch_aav": 0.5},
    ]
    results = substock.simulate(study(objectives=objectives, output={"trajectories": "all"}))
    spawners, table = results.data.spawners.sel(policy="fished"), results.objectives
    stock, sites = (spawners.sum("site") >= 330).mean(), (spawners >= 80).mean(["year", "trajectory"]).min()
    assert 0.05 < stock < 0.95
    assert abs(stock - 0.5) > 0.02
    expected = [stock.item(), sites.item(), results.summary.catch_aav[1]]
    assert table[table.policy == "fished"].achieved.tolist() == pytest.approx(expected)
    assert table.columns.tolist() == ["policy", "objective", "value", "value_se", "met", "achieved"]
