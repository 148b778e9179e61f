"""The guided search, against every point of its lattice."""

import itertools

import by_hand
import numpy as np
import pytest

import substock
from substock import InputError
from substock.advice.searching.area_search import AreaSearch
from substock.advice.searching.evaluation import evaluate
from substock.advice.searching.guided import GuidedSearch, Prospects, _shared_out
from substock.advice.searching.surface import Surface
from substock.simulation.study.changes import changed


def searcher(kind, study, steps):
    search = kind(study, study.tune[-1].model_copy(update={"steps": steps}), evaluate)
    search.draw_futures({}, "")
    return search


@pytest.mark.parametrize(
    ("model", "steps"),
    [
        (by_hand.salmon, {"rule.goal_scale": 0.25, "rule.max_rate": 0.03}),
        (by_hand.herring, {"rule.rate": 0.02, "local_floor": 0.1}),
    ],
)
def test_it_comes_within_a_percent_of_the_best_point_in_few_trials(model, steps):
    study = substock.default_study(model(), replicates=200)
    study = changed(study, {"tune": [search for search in study.tune if set(search.parameters) == set(steps)][:1]})
    grid, guided = (searcher(kind, study, steps) for kind in (AreaSearch, GuidedSearch))
    choices = [(point,) for point in itertools.product(*(range(len(axis)) for axis in grid.axes[0]))]
    passing = [choice for choice in choices if (grid._try(choice) <= grid._allowed(1)).all()]
    best = max(grid.together[choice].means["root_catch"][0] for choice in passing)
    winner = guided.winner("guided")
    assert winner.feasible
    assert 0.99 * best <= winner.performance.means["root_catch"][0] <= best
    assert len(guided.known) < len(choices) / 5


def test_a_surface_is_the_gaussian_process_of_its_points():
    surface, points = Surface([5, 7]), [(0, 0), (4, 1), (2, 3), (1, 6), (3, 5)]
    for point in points:
        surface.add(point)
    distances = np.sqrt(3) * np.linalg.norm(surface.places[:, :, None] - surface.places[:, None], axis=0) / 0.8
    covariance, outcomes = 1 + (1 + distances) * np.exp(-distances), np.array([1.0, -2, 0.5, 3, -2.5])
    weights = np.linalg.solve(covariance[np.ix_(surface.tried, surface.tried)], covariance[surface.tried])
    np.testing.assert_allclose(surface.estimates(outcomes[:, None], np.zeros(1))[0], outcomes @ weights, atol=1e-4)
    np.testing.assert_allclose(surface.variance, 2 - (weights * covariance[surface.tried]).sum(axis=0), atol=1e-4)


def test_the_spawners_that_the_stock_needs_are_left_where_they_cost_least():
    rates = np.linspace(0, 1, 41)
    areas = [Prospects(np.arange(41), worth * np.sqrt(rates), 1 - rates) for worth in (1, 2)]
    # The sum of the roots is greatest when rates are as the squares of the worths.
    assert rates[_shared_out(areas, needed=1.0)] == pytest.approx([0.2, 0.8])
    assert rates[_shared_out(areas, needed=-np.inf)] == pytest.approx([1, 1])


def test_too_fine_a_lattice_is_refused():
    study = substock.default_study(by_hand.herring(), replicates=20)
    with pytest.raises(InputError, match="Give larger steps"):
        searcher(GuidedSearch, study, {"rule.rate": 1e-4, "local_floor": 1e-3})
