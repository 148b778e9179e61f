"""Lines that run in only some years are each managed on their own runs."""

import numpy as np
import pytest
from helpers import ROOT, run

import substock
from substock.core.errors import InputError
from substock.simulation.engine.checkpoints import _revisions

CASES = ROOT / "tests" / "cases" / "studies"
ODD_ONLY = {"landscape.sites": ["Odd"], "population.runs_in": None, "population.start_spawners": [[1000], [0]]}


def pinks(changes=None, **policy):
    study = substock.load_study(CASES / "pinks-every-two.toml")
    fished = {"name": "fished", "rule": {"kind": "escapement", "goal": 450}, **policy}
    return substock.changed(study, {"policies": [fished], **(changes or {})})


def one_line(runs_back=0, every=1):
    """A line's six catches, at the rate that the rule sets from an earlier run."""
    spawners, runs, catches = 1000.0, [], []
    for number in range(6):
        runs.append(3 * spawners * np.exp(-0.001 * spawners))
        seen = runs[max(number - number % every - runs_back, 0)]
        catches.append(runs[-1] * max(1 - 450 / seen, 0))
        spawners = runs[-1] - catches[-1]
    return catches


def assert_each_line_catches(study, expected):
    catch = run(study)[1][..., 0]
    for site in range(catch.shape[1]):
        np.testing.assert_allclose(catch[site::2, site], expected)
        assert not catch[1 - site :: 2, site].any()


@pytest.mark.parametrize("lines", [{}, ODD_ONLY], ids=["declared", "empty from the start"])
@pytest.mark.parametrize(("lag", "runs_back"), [(1, 1), (2, 1), (3, 2)])
def test_a_lagged_survey_is_of_the_lines_own_run(lines, lag, runs_back):
    assert_each_line_catches(pinks({**lines, "survey.lag": lag}), one_line(runs_back))


@pytest.mark.parametrize("areas", [None, "each_site"])
@pytest.mark.parametrize("every", [2, 4])
def test_a_standing_rate_is_the_lines_own(areas, every):
    assert_each_line_catches(pinks(every=every, areas=areas), one_line(every=every // 2))


def test_a_standing_quota_is_not_sought_in_an_empty_year():
    results = substock.simulate(pinks(ODD_ONLY, every=2, rule={"kind": "threshold", "rate": 0.3}))
    assert results.summary.mean_catch[1] > 100
    assert results.summary.unmet_catch[1] == 0


@pytest.mark.parametrize("lines", [{}, ODD_ONLY], ids=["declared", "empty from the start"])
def test_a_limit_on_change_reaches_over_the_empty_year(lines):
    study = pinks({**lines, "fishery.last_catch": 50}, max_change=0.1, rule={"kind": "threshold", "rate": 0.5})
    assert_each_line_catches(study, 50 * 1.1 ** np.arange(1, 7))


def test_a_line_with_no_surveyed_site_is_refused():
    with pytest.raises(InputError, match="in the years of Even"):
        substock.simulate(pinks({"survey.sites": ["Odd"]}))


def test_an_unsurveyed_site_is_judged_by_the_sites_of_its_own_line():
    three = {
        "landscape.sites": ["Odd", "Even", "Unseen"],
        "population.runs_in": {"Odd": [True, False], "Even": [False, True], "Unseen": [True, False]},
        "population.start_spawners": [[1000, 0, 1000], [0, 1000, 0]],
        "survey.sites": ["Odd", "Even"],
    }
    np.testing.assert_allclose(run(pinks(three))[1][::2, 2, 0], one_line())


def test_the_filter_forecasts_each_line():
    catch = run(pinks({"survey.estimator": "filter"}))[1][..., 0]
    np.testing.assert_allclose([catch[::2, 0], catch[1::2, 1]], [one_line()] * 2, rtol=0.02)


@pytest.mark.parametrize(("lag", "is_warned"), [(1, True), (4, False)])
def test_a_cyclic_stock_that_is_fished_on_another_lines_survey_is_named(lag, is_warned):
    study = substock.changed(substock.load_study(CASES / "larkin-cyclic.toml"), {"survey.lag": lag})
    assert any("survey of another" in warning for warning in substock.simulate(study).warnings) == is_warned


def test_checkpoints_are_revised_only_where_numbers_changed():
    changed = ["last-catch", "mortality-unused-rows", "larkin-cyclic", "pinks-survey-lag", "pinks-every-two"]
    assert all(_revisions(substock.load_study(CASES / f"{name}.toml")) for name in changed)
    every_year = {**ODD_ONLY, "population.start_spawners": [[1000], [800]], "survey.lag": 1}
    assert _revisions(pinks()) == _revisions(pinks(every_year)) == []
