"""A manager who can be wrong: errors that last, assessment inside the loop, and quotas that stand."""

import numpy as np
import pytest
from helpers import calm, policy, run, study
from simulated_herring import simulate

import substock
from substock import InputError
from substock.simulation.engine.loop import World
from substock.simulation.engine.pieces import make_block
from substock.simulation.management.manager import Manager

FILTER = {"error": 0.3, "estimator": "filter"}
LIFE_CYCLES = pytest.mark.parametrize("life_cycle", ["biomass", "brood", "age_structured"])


def watched(model, rate=0.15):
    """The truth, and what a rule that takes a set share of its estimate was shown, as (year, site, replicate)."""
    shown = []

    def rule(seen):
        shown.append((seen.biomass, np.broadcast_to(seen.reference, seen.biomass.shape)))
        return rate * seen.biomass

    model = substock.changed(model, {"policies": [{"name": "fished", "rule": rule}], "fishery.max_harvest_rate": 0.8})
    history = World(model, make_block(model, 0)).run(model.policies[1])
    return history.spawners + history.catch, *np.array(shown).swapaxes(0, 1)


def lag_one(values):
    return np.corrcoef(values[1:].ravel(), values[:-1].ravel())[0, 1]


def test_survey_errors_have_their_bias_and_correlations():
    survey = {"error": 0.4, "autocorrelation": 0.7, "synchrony": 0.5, "bias": 1.5}
    truth, seen, _ = watched(study(survey=survey, replicates=500), rate=0)
    errors = np.log(seen / truth)
    measured = [
        (seen / truth).mean(),
        errors.std(),
        lag_one(errors),
        np.corrcoef(errors[:, 0].ravel(), errors[:, 1].ravel())[0, 1],
    ]
    assert measured == pytest.approx([1.5, 0.4, 0.7, 0.5], abs=0.03)


@LIFE_CYCLES
def test_with_no_noise_and_exact_surveys_the_filter_is_right(life_cycle):
    truth, seen, reference = watched(calm(life_cycle, survey={"estimator": "filter"}))
    np.testing.assert_allclose(seen, truth, rtol=1e-6)
    np.testing.assert_allclose(reference[-1], reference[0], rtol=1e-6)


@pytest.mark.parametrize("life_cycle", ["biomass", "age_structured"])
def test_the_filter_beats_the_last_survey_and_its_errors_last(life_cycle):
    truth, seen, _ = watched(study(life_cycle, survey={**FILTER, "error": 0.6}, replicates=200))
    raw = watched(study(life_cycle, survey={"error": 0.6, "lag": 1}, replicates=200))
    errors = np.log(seen / truth)[5:]
    assert errors.std() < np.log(raw[1] / raw[0])[5:].std()
    assert abs(errors.mean()) < 0.15
    assert lag_one(errors) > 0.3


@pytest.mark.parametrize("life_cycle", ["biomass", "brood"])
def test_reference_points_move_only_when_due_and_towards_the_surveys_scale(life_cycle):
    survey = {"bias": 0.6, "estimator": {"kind": "filter", "every": 10, "prior_years": 1}}
    reference = watched(calm(life_cycle, survey=survey, years=101), rate=0)[2][:, 0, 0]
    assert np.flatnonzero(np.diff(reference)).tolist() == list(range(9, 100, 10))
    assert reference[-1] / reference[0] == pytest.approx(0.6, abs=0.12)


@LIFE_CYCLES
def test_the_manager_never_sees_the_truth(life_cycle):
    """Two worlds with other fish and other parameters give one plan, so long as their surveys and catches agree."""
    plans, model = [], study(life_cycle, survey=FILTER, policies=[policy(local_floor=0.2)])
    if life_cycle != "age_structured":
        model = substock.changed(
            model, {"population.recruitment.productivity": {"kind": "log_uniform", "mean": 4, "spread": 0.5}}
        )
    records = np.random.default_rng(0).uniform(50, 900, (12, 2, 4, 40))
    for salt in ("one", "other"):
        world = World(model, make_block(model, 0, salt))
        world.surveyor.errors = None
        world.surveyor.new_estimator = model.survey.estimator.prepare(
            model.operating_model, world.block, np.full((1, 1), 0.1)
        )
        manager, hidden = (
            Manager(model.policies[1], world.block, world.surveyor, model.fishery),
            np.full((4, 40), np.nan),
        )
        looks = (manager.look(year, hidden, survey, 0.1 * catch) for year, (survey, catch) in enumerate(records))
        plans.append([manager.plan(seen, hidden) for seen in looks])
    assert np.array(plans).any()
    np.testing.assert_array_equal(*plans)


def test_a_fitted_manager_starts_from_one_forecast_for_all_futures(salmon):
    for fitted in (salmon, substock.fit(simulate(0, sites=2, years=15).table, hindcast=False)):
        model = substock.changed(
            substock.default_study(fitted), {"survey": {"estimator": "filter"}, "tune": [], "output": {}}
        )
        truth, seen, _ = watched(substock.changed(model, {"replicates": 500}))
        assert not np.ptp(seen[0], axis=1).any()
        np.testing.assert_allclose(seen[0, :, 0], np.median(truth[0], axis=1), rtol=0.15)
        assert np.log(seen / truth)[10:].std() < np.log(truth / np.median(truth, axis=2, keepdims=True))[10:].std()


def test_a_users_estimator_gets_the_records_and_sets_the_estimates():
    def last_three(seen):
        forecast = (seen.surveys + seen.catches)[-3:].mean(axis=0)
        return {"biomass": forecast, "reference": 2 * forecast}

    model = study(survey={"estimator": last_three}, policies=[policy(0.3, 0.4)], replicates=5)
    spawners, catch = run(model)
    forecast = (spawners + catch)[4:7].mean(axis=0)
    np.testing.assert_allclose(catch[7], np.minimum(0.2 * forecast, spawners[7] + catch[7]))


def test_a_rule_sees_the_history_of_surveys_in_its_own_area():
    model = study(
        policies=[{"name": "fished", "rule": lambda seen: 0.1 * seen.surveys[0], "areas": "each_site"}], years=3
    )
    spawners, catch = run(model)
    np.testing.assert_allclose(catch[2], 0.1 * (spawners + catch)[0])


def test_a_quota_or_a_rate_stands_between_settings():
    catch = run(study(policies=[policy(0.05, 0, every=3)]))[1].sum(axis=1)
    np.testing.assert_allclose(catch[[1, 2, 4, 5]], catch[[0, 0, 3, 3]])
    assert not np.allclose(catch[3], catch[2])
    spawners, catch = run(study("brood", policies=[{"name": "fished", "rule": "escapement", "every": 3}]))
    rates = catch / (catch + spawners)
    np.testing.assert_allclose(rates[[1, 2]], rates[[0, 0]])
    pinks = {"population.ages": {2: 1}, "population.start_spawners": np.outer([0, 1000], np.ones(4))}
    catch = run(calm("brood", pinks, policies=[policy(0.1, 0, every=2)]))[1].sum(axis=(1, 2))
    assert catch[:2].tolist() == pytest.approx([0, 400])


@pytest.mark.parametrize(
    ("survey", "message"),
    [
        ({"autocorrelation": 0.5}, "need an error"),
        ({"estimator": "filter", "lag": 1}, "takes no lag"),
        ({"estimator": lambda seen: -seen.biomass}, "from 0 up"),
        ({"estimator": lambda seen: {"biomas": seen.biomass}}, 'Did you mean "biomass"'),
    ],
)
def test_bad_surveys_are_refused(survey, message):
    with pytest.raises(InputError, match=message):
        substock.simulate(study(survey=survey))
