"""Named streams, common random numbers, and the statistics of the noise."""

import numpy as np
import pandas as pd
import pytest
from helpers import POPULATIONS, policy, row, run, study

import substock
from substock.simulation.processes.block import Block
from substock.simulation.processes.noise import Noise
from substock.simulation.space.landscapes import Network, Separate


def test_adding_a_policy_changes_no_other_result():
    changes = {"survey.error": 0.3, "fishery.implementation_error": 0.2, "replicates": 700}
    fleet = policy(allocation="opportunistic")
    alone = row(study("age_structured", changes, policies=[fleet]))
    among = row(
        study("age_structured", changes, policies=[policy(0.1, name="other", allocation="opportunistic"), fleet])
    )
    pd.testing.assert_series_equal(alone, among, check_exact=True)


@pytest.mark.parametrize("common", [True, False])
def test_adding_a_sweep_value_changes_no_other_result(common):
    def summary(values):
        sweep = {"grid": {"population.survival": values}, "common_random_numbers": common}
        return substock.simulate(study(sweep=sweep)).summary.set_index(["population.survival", "policy"]).sort_index()

    pd.testing.assert_frame_equal(summary([0.6]).loc[0.6], summary([0.5, 0.7, 0.6]).loc[0.6], check_exact=True)


def test_other_sources_of_chance_leave_the_environment_alone():
    noisy = {"survey.error": 0.5, "fishery.implementation_error": 0.5, "policies.fished.allocation": "opportunistic"}
    np.testing.assert_array_equal(run(study(), "no fishing")[0], run(study(changes=noisy), "no fishing")[0])


def test_policies_meet_the_same_recruitment():
    model = study(policies=[policy(0)])
    np.testing.assert_array_equal(run(model)[0], run(model, "no fishing")[0])


def test_blocks_and_seeds_never_repeat_a_stream():
    first, second = (run(study(replicates=1100, years=2, seed=seed))[0][0, 0] for seed in (1, 2))
    assert len({*first, *second}) == 2200


def test_standard_errors_match_the_scatter_between_seeds():
    rows = pd.DataFrame(row(study(replicates=600, seed=seed, scoring={"limit": 0.5})) for seed in range(40))
    for name in ("local_risk", "hidden_risk", "mean_catch", "added_local_risk"):
        # The SD of an SD from 40 values is 11%.
        assert rows[name].std() == pytest.approx(rows[f"{name}_se"].mean(), rel=0.35), name


def test_moments_of_several_blocks_are_those_of_all_replicates():
    model = study(replicates=1200, output={"replicate_metrics": ["mean_catch"]})
    data = substock.simulate(model).data.isel(scenario=0).sel(policy="fished")
    values = data.replicate_mean_catch.values
    assert [data.mean_catch, data.mean_catch_se, data.mean_catch_median] == pytest.approx(
        [values.mean(), values.std(ddof=1) / 1200**0.5, np.median(values)]
    )


@pytest.mark.parametrize("kernel", ["uniform", "gaussian", "exponential"])
def test_noise_has_the_statistics_that_were_asked_for(kernel):
    block = Block(Network(kind="ring", sites=8).space(), 20, 20_000)
    factors = Noise(sd=0.5, autocorrelation=0.6, synchrony=0.4, kernel=kernel).multipliers(block, 20)
    logs = np.log(factors)
    assert factors.mean() == pytest.approx(1, abs=0.005)
    assert [logs[0].std(), logs[-1].std()] == pytest.approx([0.5, 0.5], abs=0.006)
    assert np.corrcoef(logs[1:].ravel(), logs[:-1].ravel())[0, 1] == pytest.approx(0.6, abs=0.005)
    assert np.corrcoef(logs[5])[~np.eye(8, dtype=bool)].mean() == pytest.approx(0.4, abs=0.015)


def log_paths(years=5, **settings):
    """(year, site, replicate), at two sites."""
    block = Block(Separate(sites=2).space(), years, 200_000)
    return np.log(Noise(**settings, bias_correction=False).multipliers(block, years))


LAGS = np.abs(np.subtract.outer(np.arange(5), np.arange(5)))


@pytest.mark.parametrize(("first", "fading"), [(0.4, 0), (0.5, 0), (0.3, 0.8), (0.6, 0.2), (-0.3, 0.1), (0.7, 0.7)])
def test_correlations_fade_as_asked_from_the_first_year_on(first, fading):
    logs = log_paths(sd=0.6, shared_sd=0.8, autocorrelation=first, fading=fading)
    correlation = np.where(LAGS, first * fading ** np.maximum(LAGS - 1, 0), 1)
    np.testing.assert_allclose(np.cov(logs[:, 0], logs[:, 1]), np.kron([[1, 0.64], [0.64, 1]], correlation), atol=0.012)


def test_a_moving_average_remembers_only_its_last_innovation():
    """x = u + u'/2 has an autocorrelation of 0.4."""
    logs = log_paths(innovation_sd=0.4, autocorrelation=0.4, fading=0, start=9, start_innovation=[1, -2])
    np.testing.assert_allclose(logs.mean(axis=2), [[0.5, -1]] + [[0, 0]] * 4, atol=0.004)
    np.testing.assert_allclose(logs[:, 0].var(axis=1), [0.16] + [0.2] * 4, atol=0.003)


def test_shared_and_own_deviations_each_keep_their_own_pace():
    sizes = {"sd": 0.6, "shared_sd": 0.8, "autocorrelation": 0.3, "shared_autocorrelation": 0.9}
    logs = log_paths(**sizes)
    expected = np.kron(np.eye(2), 0.36 * 0.3**LAGS) + np.kron(np.ones((2, 2)), 0.64 * 0.9**LAGS)
    np.testing.assert_allclose(np.cov(logs[:, 0], logs[:, 1]), expected, atol=0.012)
    means, years = log_paths(**sizes, start=[1, -1], shared_start=2).mean(axis=2), np.arange(1, 6)[:, None]
    np.testing.assert_allclose(means, [-1, -3] * 0.3**years + 2 * 0.9**years, atol=0.008)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"autocorrelation": 0.6, "fading": 0}, "autocorrelation must lie between"),
        ({"shared_autocorrelation": 0.5}, "needs shared_sd"),
        ({"fading": 0, "start": 1}, "give start_innovation"),
        ({"start": 1, "start_innovation": 1}, "give start_innovation"),
        ({"shared_sd": 1, "shared_autocorrelation": 0.5, "start": 1}, "give shared_start"),
    ],
)
def test_a_memory_that_is_impossible_or_half_given_is_refused(settings, message):
    with pytest.raises(substock.InputError, match=message):
        run(study(changes={"population.noise": {"sd": 0.3, **settings}}))


def test_each_way_to_give_the_size_of_noise():
    block = Block(Network(kind="ring", sites=10).space(), 1, 1)
    assert Noise(innovation_sd=0.6, autocorrelation=0.8).site_sd(block) == pytest.approx(1)
    assert Noise(cv=0.5).site_sd(block) == pytest.approx(np.log(1.25) ** 0.5)
    assert Noise(total_cv=0.8, synchrony=0.15, kernel="gaussian").site_sd(block) == pytest.approx(1.22, abs=0.005)


def test_a_correlation_matrix_per_draw_goes_with_its_draw():
    matrices = np.array([[[1, 1], [1, 1]], [[1, -1], [-1, 1]]])
    noise = Noise(sd=np.array([[0.1, 0.1], [0.1, 0.2]]), correlation=matrices, bias_correction=False)
    logs = np.log(noise.multipliers(Block(Network(kind="line", sites=2).space(), 1, 50), 1))[0]
    assert set((logs[1] / logs[0]).round(5)) == {1, -2}


@pytest.mark.parametrize("life_cycle", POPULATIONS)
def test_identical_sites_behave_as_one(life_cycle):
    """The streams differ with the number of sites, so this holds path by path only without noise."""
    changes = {"population.noise": None, "population.movement": {"kind": "exponential", "migration": 0.3, "cost": 1}}
    changes.update({"population.survival_cv": 0} if life_cycle == "age_structured" else {})
    many, one = (run(study(life_cycle, changes, landscape={"kind": "ring", "sites": n}))[0] for n in (5, 1))
    np.testing.assert_allclose(many, np.repeat(one, 5, axis=1), rtol=1e-9)


def test_compiled_normal_draws_are_those_of_numpy():
    """Stored studies rest on NumPy's stream. This many draws reach its rare branches too."""
    block = Block(Separate(sites=10).space(), 200, 504, seed=7)
    drawn = block.normals("environment", 200)
    assert np.abs(drawn).max() > 4
    np.testing.assert_allclose(drawn, block.rng("environment").standard_normal(drawn.shape), rtol=1e-14)
