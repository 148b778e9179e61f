"""What a user's rule is shown of the years before the first."""

import numpy as np
import pytest
from helpers import ROOT, STORED, run

import substock
from substock.advice.replaying.run import Cut
from substock.estimation.interface.model import Fit
from substock.workflows.past_refits import real_past

CASE = ROOT / "tests" / "cases" / "studies" / "last-catch.toml"
NAME = "follow the survey"


@pytest.fixture(scope="module")
def herring():
    return substock.load_fit(STORED / "release-8c66bb3" / "production" / "posterior.nc")


def watching(fit, **tables):
    """A study, and the list that its rule fills with what it sees each year."""
    shown = []

    def rule(seen):
        shown.append((seen.surveys[..., 0], seen.catches[..., 0], seen.last_catch[:, 0]))
        return 0.1 * seen.biomass

    policies = [{"name": "mine", "rule": {"kind": "custom", "function": rule}}]
    population = {"kind": "fitted", "posterior": fit}
    return substock.make_study(
        {"replicates": 4, "years": 3, "population": population, "policies": policies, **tables}
    ), shown


def test_the_first_quota_follows_from_the_last_catch():
    np.testing.assert_allclose(run(substock.load_study(CASE), NAME)[1][0], 60)


def test_a_rule_with_no_last_catch_to_start_from_is_explained():
    results = substock.simulate(substock.changed(substock.load_study(CASE), {"fishery.last_catch": None}))
    assert f'"{NAME}" never catches anything' in results.warnings[0]


@pytest.mark.parametrize("stages", [["sea"], ["sea", "river"]])
def test_stages_share_the_last_catch(stages):
    study = substock.load_study(CASE)
    staged = {"name": NAME, "stages": [{"name": name, "rule": study.policies[1].rule} for name in stages]}
    results = substock.simulate(substock.changed(study, {"policies": [staged]}))
    np.testing.assert_allclose(results.data.catch.sel(policy=NAME, year=1), 60)
    assert any("equal share" in warning for warning in results.warnings) == (len(stages) > 1)


@pytest.mark.parametrize("estimator", [None, "filter"])
def test_a_fitted_rule_sees_the_table_in_the_terms_of_its_own_surveys(herring, estimator):
    sites = herring.sites[::-1]
    study, shown = watching(herring, survey={"estimator": estimator}, landscape={"kind": "separate", "sites": sites})
    substock.simulate(study, workers=1)
    counts, catch = (herring.observed[name].sel(site=list(sites)).values for name in ("spawners", "catch"))
    (surveys, catches, last_catch), later = shown[-3], shown[-1]
    expected, counted = counts if estimator else counts + catch, np.isfinite(counts + catch)
    assert len(surveys) == len(catches) == len(counts) + (estimator is None)
    np.testing.assert_allclose(surveys[: len(counts)][counted], expected[counted])
    np.testing.assert_allclose(catches[-len(catch) :], catch)
    np.testing.assert_allclose(last_catch, catch[-1])
    np.testing.assert_array_equal(later[0][:-2], surveys)


def test_a_replay_shows_nothing_after_its_cut(herring):
    study, shown = watching(herring)
    cut = Cut(study, real_past(herring), int(herring.years[-4]), 4, 1)
    cut.world().run(cut.study.policies[1])
    assert len(shown[0][0]) == len(herring.years) - 3 + 1
    np.testing.assert_allclose(shown[0][1][1:], herring.observed.catch.values[:-3], rtol=1e-4)


def spawners_on_file(fit, **groups):
    model = Fit({**fit.groups, **groups}, fit.info).operating_model()
    return model.history.on_file(model.calendar.had_run, model.year_before)[0]


def test_gaps_are_bridged_and_zeros_are_kept(herring):
    observed = herring.observed.copy(deep=True)
    observed.spawners[-6:, 0] = [100, np.nan, 300, 0, 50, np.nan]
    assert spawners_on_file(herring, observed_data=observed)[-6:, 0].tolist() == [100, 200, 300, 0, 50, 50]


def test_an_index_is_shown_in_the_unit_of_the_catch(herring, monkeypatch):
    def catchability(self, fit, table):
        return np.full(table.values("spawners").shape, 0.25)

    counts = spawners_on_file(herring)
    monkeypatch.setattr(type(herring.fitted_model), "catchability", catchability)
    np.testing.assert_allclose(spawners_on_file(herring), 4 * counts)
