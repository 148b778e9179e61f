"""The life cycles against closed forms."""

import numpy as np
import pytest
from helpers import calm, policy, row, run, study
from scipy.optimize import minimize_scalar
from scipy.special import lambertw

import substock
from substock import InputError, analysis
from substock.simulation.processes.block import Block

RATE = "policies.uniform.rule.rate"


def dynamics(model):
    return model.population.bind(Block(model.space(), model.years, 1))


@pytest.mark.parametrize(
    ("curve", "unfished"),
    [
        ({"kind": "ricker", "productivity": 1, "density": 0.01}, -100 * np.log(0.3)),
        ({"kind": "beverton_holt", "productivity": 2, "maximum": 60}, 60 / 0.3 - 30),
        ({"kind": "hockey_stick", "productivity": 2, "maximum": 60}, 200),
        ({"kind": "ware", "c": 0.5, "d": 0, "f": 1 / 60}, 170),
        ({"kind": "gompertz", "productivity": 3, "compensation": 0.5}, 100),
    ],
)
def test_unfished_biomass_is_the_closed_form_and_stays_there(curve, unfished):
    np.testing.assert_allclose(
        run(calm(changes={"population.recruitment": curve}), "no fishing")[0], unfished, rtol=1e-8
    )


def test_equilibrium_yield_follows_the_closed_form_and_ends_at_the_critical_rate():
    rates = np.array([0.1, 0.2, 0.23, 0.25, 0.35, 0.45])
    curve = analysis.equilibria(study(replicates=1), rates, years=1500).summary
    exact = np.maximum(-100 * rates / (1 - rates) * np.log((1 - 0.7 * (1 - rates)) / (1 - rates)), 0)
    fished = curve[curve.policy == "uniform"]
    np.testing.assert_allclose(fished.yield_per_site, exact, atol=1e-6)
    assert fished.lost_sites.tolist() == [0, 0, 0, 0, 0, 1]
    assert analysis.best_uniform_rate(curve) == pytest.approx((0.233, 15.32), rel=0.003)


def test_an_equilibrium_that_cycles_or_is_not_reached_is_reported():
    boom = {"population.survival": 0, "population.recruitment.productivity": 14}
    cycling = analysis.equilibria(study(changes=boom, replicates=1), [0.1])
    assert cycling.summary.cycling.tolist()[1] == 1
    assert any("cycles" in warning for warning in cycling.warnings)
    slow = analysis.equilibria(study(replicates=1), [0.41], years=60)
    assert slow.summary.unsettled.tolist() == [0, 1]
    assert any("had not reached" in warning for warning in slow.warnings)


@pytest.mark.parametrize("discount", [1, 0.9, 0.6])
def test_optimal_escapement_solves_the_first_order_condition(discount):
    productivity = np.array([0.35, 0.8, 1.5, 2.3])
    best = (
        dynamics(calm(changes={"population.recruitment.productivity": productivity})).optimum(discount).escapement[:, 0]
    )
    exact = 100 * (1 - lambertw((1 / discount - 0.7) * np.e / productivity).real)
    np.testing.assert_allclose(best, np.maximum(exact, 0), atol=1e-5)
    assert (best[0] == 0) == (discount < 1)


def local_management(movement, discount, goal_scale=1.0):
    changes = {
        "population.recruitment.productivity": [0.8, 1.6, 1.0, 2.0, 0.9, 1.3],
        "population.movement": {"kind": "diffusion", "migration": 0.2},
        "population.recruit_movement": movement,
        "population.start": [100],
        "policies.fished.rule": {"kind": "escapement", "discount": discount, "goal_scale": goal_scale},
        "scoring.discount": discount,
    }
    return calm(changes=changes, landscape={"kind": "ring", "sites": 6}, years=200)


def test_the_best_local_management_does_not_depend_on_how_recruits_move():
    """Voss et al. (2018), Proposition 1."""
    values = {}
    for name, movement in {
        "diffusion": {"kind": "diffusion", "weights": [3, 2, 1]},
        "entrainment": "entrainment",
    }.items():
        best = minimize_scalar(
            lambda scale, m=movement: -row(local_management(m, 0.9, scale)).present_value, bounds=(0.7, 1.3)
        )
        assert best.x == pytest.approx(1, abs=1e-3)
        values[name] = -best.fun
    assert values["diffusion"] == pytest.approx(values["entrainment"], rel=1e-9)


def test_without_discounting_each_site_is_best_fished_at_its_own_msy():
    """Voss et al. (2018), Proposition 2."""
    alone = [
        -minimize_scalar(lambda e, p=p: 0.3 * e - p * e * np.exp(-0.01 * e), bounds=(0, 200)).fun
        for p in [0.8, 1.6, 1.0, 2.0, 0.9, 1.3]
    ]
    yields = [run(local_management("entrainment", 1, scale))[1][-1].sum() for scale in (0.95, 1, 1.05)]
    assert yields[1] == pytest.approx(sum(alone), rel=1e-8)
    assert yields[1] > max(yields[0], yields[2])


def test_partial_recruitment_delays_a_year_class_and_takes_its_deaths():
    pulse = {"kind": "series", "values": [[0], [100], [0], [0], [0]]}
    changes = {
        "population.recruitment": None,
        "population.given_recruits": pulse,
        "population.availability": [0.5, 0.8],
    }
    changes.update(
        {"population.reference": 1, "population.start": [0], "policies.fished.rule": {"kind": "threshold", "rate": 1}}
    )
    catch = run(calm(changes=changes, landscape=None, years=5))[1]
    assert catch.ravel() == pytest.approx([0, 50, 30 * 0.7, 20 * 0.49, 0])


def test_partial_recruitment_and_spawning_loss_set_the_equilibrium():
    changes = {"population.availability": [0.5], "population.spawning_loss": 0.2, "population.lag": 3}
    for equilibrium in ("linked", "alone"):
        spawners = run(calm(changes={**changes, "population.equilibrium": equilibrium}), "no fishing")[0]
        np.testing.assert_allclose(spawners, 100 * np.log((0.5 + 0.5 * 0.7) / (1 - 0.8 * 0.7)))


REGIMES = {"sets": {"good": {}, "poor": {"mortality": np.log(2)}}, "start": "good"}


def test_regimes_switch_on_a_schedule():
    regimes = {**REGIMES, "schedule": [{"year": 11, "regime": "poor"}]}
    spawners = run(calm(changes={"population.regimes": regimes}, years=120), "no fishing")[0][:, 0, 0]
    assert spawners[[0, 9, -1]] == pytest.approx(-100 * np.log([0.3, 0.3, 0.5]))
    assert spawners[10] == pytest.approx(0.8 * spawners[9])


def test_regimes_switch_at_random_with_the_mean_length_asked():
    model = calm(changes={"population.regimes": {**REGIMES, "mean_length": 8}}, replicates=400, years=100)
    sequence = model.population.regimes.sequence(Block(model.space(), 100, 400))
    assert (np.diff(sequence, axis=0) != 0).mean() == pytest.approx(1 / 8, rel=0.05)
    spawners = run(model, "no fishing")[0][:, 0]
    np.testing.assert_array_equal(spawners[1] < 0.9 * spawners[0], sequence[1] == 1)


def test_the_ceiling_binds_and_is_counted():
    model = study(changes={"population.ceiling": 130}, policies=[policy(0)])
    spawners = run(model)[0]
    assert spawners.max() == 130
    assert row(model).capped == pytest.approx((spawners == 130).mean())


def test_brood_reference_points_are_lamberts():
    points = dynamics(calm("brood"))
    b, umsy = np.log(4) / 1000, 1 - lambertw(np.e / 4).real
    solved = [point[0, 0] for point in (points.msy.escapement, points.umsy, points.sgen)]
    assert solved == pytest.approx([umsy / b, umsy, -lambertw(-umsy / 4).real / b], rel=1e-6)


def test_perfect_control_holds_every_stock_at_msy():
    model = calm(
        "brood",
        {"policies.fished.rule": "escapement", "population.recruitment.productivity": [2, 3, 5, 7]},
        scoring={"first_year": 10},
    )
    summary = row(model)
    assert [summary.yield_over_msy, summary.on_target, summary.extirpated] == pytest.approx([1, 1, 0])
    assert row(model, "no fishing").underfished == 1


def test_a_stock_fished_beyond_its_productivity_is_extirpated():
    changes = {
        "population.recruitment.productivity": [1.5, 6, 6, 6],
        "policies.fished.rule": {"kind": "site_rates", "rates": 0.6},
    }
    assert row(calm("brood", changes, years=100)).extirpated == 0.25


def test_age_structured_msy_beats_its_neighbours():
    model = calm("age_structured", landscape=None, years=400)
    best = dynamics(model)
    yields = [
        run(substock.changed(model, {"policies": [policy(best.umsy.item() + step, 0)]}))[1][-1].item()
        for step in (-0.03, 0, 0.03)
    ]
    assert yields[1] == pytest.approx(best.msy.catch.item(), rel=1e-6)
    assert yields[1] == max(yields)


def test_entrainment_draws_age_structured_recruits_to_the_older_fish():
    emptied = [{"kind": "sites", "sites": [1], "loss": 1, "year": 2}]
    staying, following = (
        run(calm("age_structured", {"population.recruit_movement": movement}, events=emptied), "no fishing")[0][2, :, 0]
        for movement in ("none", "entrainment")
    )
    assert following[0] < staying[0]
    assert following.sum() == pytest.approx(staying.sum())


@pytest.mark.parametrize(
    ("life_cycle", "changes", "message"),
    [
        ("biomass", {"population.recruitment.productivity": 0.1}, "cannot replace itself"),
        ("biomass", {"population.survival": 1.2}, "grows without limit"),
        ("biomass", {"population.recruitment": {"kind": "ware", "c": 0.1, "d": 0.01, "f": -1}}, "denominator"),
        ("biomass", {"population.survival": [0.5, 0.6]}, "2 values for 4 sites"),
        ("biomass", {"scoring.limit_of": "sgen"}, "brood life cycle only"),
        ("biomass", {"population.regimes": {"start": "a", "sets": {"a": {"mortality": 0.4}}}}, "replaces survival"),
        ("brood", {"population.recruitment.productivity": 0.9}, "never replace"),
        ("age_structured", {"population.survival_cv": 0.9}, "must be below 0.816"),
    ],
)
def test_impossible_biology_is_refused(life_cycle, changes, message):
    with pytest.raises(InputError, match=message):
        substock.simulate(study(life_cycle, changes))


def test_ages_may_differ_by_site():
    population = {
        "population.ages": {3: [1, 0, 0.5, 0], 4: [0, 1, 0.5, 1]},
        "population.start_recruits": [[n] * 4 for n in (10, 20, 30, 40)],
    }
    assert run(calm("brood", population), "no fishing")[0][0, :, 0].tolist() == [20, 10, 15, 10]
    with pytest.raises(substock.InputError, match="at every site, the shares"):
        run(calm("brood", {"population.ages": {3: [1, 0, 0, 0], 4: 0.5}}))


def test_drift_goes_on_from_its_start_and_is_partly_shared():
    drift = {"sd": 0.3, "shared_sd": 0.4, "autocorrelation": 0.8, "start": -1, "bias_correction": False}
    model = study("brood", {"population.noise": None, "population.drift": drift}, replicates=20_000, years=2)
    logs = np.log(run(model, "no fishing")[0] / 1000)
    np.testing.assert_allclose(logs.mean(axis=(1, 2)), [-0.8, -0.64], atol=0.01)
    np.testing.assert_allclose(np.cov(logs[1]), (1 - 0.8**4) * (0.16 + 0.09 * np.eye(4)), atol=0.005)


def test_ages_that_vary_move_fish_between_years_and_lose_none():
    past = {"start_spawners": np.zeros((4, 4)), "start_recruits": np.outer([0, 0, 0, 1000.0], np.ones(4))}
    closed = {"population.noise": None, "population.recruitment.productivity": 1.5, "years": 4}
    model = study("brood", {**closed, **{f"population.{key}": grid for key, grid in past.items()}}, replicates=2000)
    spawners, _ = run(substock.changed(model, {"population.age_variation": 0.5}), "no fishing")
    np.testing.assert_allclose(spawners[2] + spawners[3], 1000)
    odds = np.log(spawners[2, 0] / spawners[3, 0])
    assert (odds.mean(), odds.std()) == pytest.approx((np.log(0.4 / 0.6), 0.5 * 2**0.5), abs=0.05)
    known = {"population.start_ages": {3: np.full((4, 4), 0.9), 4: np.full((4, 4), 0.1)}}
    spawners, _ = run(substock.changed(model, {"population.age_variation": 0.5, **known}), "no fishing")
    np.testing.assert_allclose(spawners[2], 900)


def test_drift_by_brood_goes_on_from_the_last_brood_and_leaves_those_at_sea_alone():
    drift = {"sd": 0, "autocorrelation": 0.5, "start": 1, "bias_correction": False}
    spawners, _ = run(calm("brood", {"population.ages": {3: 1}, "population.brood_drift": drift}), "no fishing")
    np.testing.assert_allclose(spawners[:6, 0, 0], 1000 * np.exp([0, 0, 0, 0.5, 0.25, 0.125]))


def test_equilibria_leave_out_every_kind_of_noise():
    noisy = {f"population.{key}": {"sd": 0.5} for key in ("run_noise", "drift", "brood_drift")}
    curve = analysis.equilibria(study("brood", {**noisy, "population.age_variation": 1}, replicates=1), [0.5])
    # The Ricker curve under a rate u rests at ln(a (1 - u)) / b.
    rest = 1000 * np.log(4 * 0.5) / np.log(4)
    np.testing.assert_allclose(curve.sites.query("policy == 'uniform'").mean_spawners, rest, rtol=1e-6)
