"""The default searches against every point of their lattices, on real tables and on the same futures."""

import itertools

import numpy as np
import pytest
from helpers import DATA

import substock
from substock.advice.searching.area_search import JOINT, AreaSearch
from substock.advice.searching.evaluation import evaluate
from substock.advice.searching.guided import GuidedSearch

pytestmark = pytest.mark.skipif(not DATA.is_dir(), reason="the data are not in ../shared/data")
TABLES = {
    "Bristol Bay": ("sockeye/Bristol Bay Spawner-Recruit Data_wER.csv", {"ages": {4: 0.25, 5: 0.62, 6: 0.13}}),
    "Fraser": ("sockeye/FraserData_05.11.2018.csv", {"ages": {4: 0.88, 5: 0.12}}),
    "Central Coast": ("central-coast-herring/CC_BIOMASS_Data.csv", {}),
}


def best_of_the_grid(grid):
    """Each area's best of all its points, at the price on spawners that gives the most catch and passes."""
    allowed, areas = grid._allowed(1), range(len(grid.areas))
    for point in itertools.product(*(range(len(axis)) for axis in grid.axes[0])):
        grid._try((point,) * len(areas))
    unit = sum(grid.by_area[area][grid._best(area, allowed)].catch for area in areas)
    unit /= grid.unfished.means[grid.spawners].sum()
    prices = (0, *np.geomspace(0.02, 200, 200)) if JOINT in grid.owner else (0,)
    choices = {tuple(grid._best(area, allowed, price * unit) for area in areas) for price in prices}
    passing = [choice for choice in choices if (grid._try(choice) <= allowed + 1e-12).all()]
    return max(grid.together[choice].means["area_root_catch"].sum() for choice in passing)


@pytest.mark.parametrize("name", TABLES)
def test_each_search_is_within_two_percent_of_the_grids_best(name):
    path, options = TABLES[name]
    study, futures = substock.default_study(substock.fit(DATA / path, **options)), {}
    for tuning in study.tune:
        grid, guided = AreaSearch(study, tuning, evaluate), GuidedSearch(study, tuning, evaluate)
        grid.spawners = guided.spawners
        for search in (grid, guided):
            search.draw_futures(futures, "")
        choice, _ = guided._choose(guided._allowed(1))
        # The measure is a square root, so its square is on the scale of catch.
        share = (guided.together[choice].means["area_root_catch"].sum() / best_of_the_grid(grid)) ** 2
        print(f"\n{name}, {tuning.label}: {share:.3f} of the best of {len(grid.known)}, in {len(guided.known)} trials")
        assert (guided._try(choice) <= guided._allowed(1) + 1e-12).all()
        assert share >= 0.98
