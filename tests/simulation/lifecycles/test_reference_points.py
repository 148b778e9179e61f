"""Reference points where rates change, sites depend on each other, or lines differ."""

import numpy as np
import pytest
from helpers import ROOT, calm
from scipy.optimize import brentq, fsolve
from scipy.special import lambertw

import substock
from substock.core.errors import InputError
from substock.simulation.engine.pieces import make_block

CASES = ROOT / "tests" / "cases" / "studies"
TO_BANK, TO_INLET = ({"kind": "matrix", "matrix": [row, row]} for row in ([0, 1], [1, 0]))


def case(name, changes=None):
    return substock.changed(substock.load_study(CASES / f"{name}.toml"), changes or {})


def bound(study):
    return study.population.bind(make_block(study, 0))


def series(*values):
    return {"kind": "series", "values": [[value] for value in values]}


def beverton_holt(spawners, productivity, maximum=400):
    return productivity * spawners / (1 + productivity * spawners / maximum)


def test_rows_that_are_never_simulated_change_nothing():
    results = substock.simulate(case("mortality-unused-rows"))
    hard = results.sites[results.sites.policy == "hard"]
    np.testing.assert_allclose(hard.limit / 0.2, 400 / (1 - np.exp(-0.4)) - 400 / 1.5)
    assert hard.risk.tolist() == [0.75, 0.75]
    assert results.warnings == []


@pytest.mark.parametrize(("key", "first", "later"), [("mortality", 0.4, 0.9), ("growth", 0.1, -0.2)])
def test_a_series_and_regimes_that_describe_one_change_agree(key, first, later):
    steady = case("mortality-unused-rows", {"sweep": None, f"population.{key}": first})
    stepped = substock.changed(steady, {f"population.{key}": series(*[first] * 10, *[later] * 10)})
    regimes = {"sets": {"a": {}, "b": {key: later}}, "start": "a", "schedule": [{"year": 11, "regime": "b"}]}
    switched = substock.changed(steady, {"population.regimes": regimes})
    for study in (stepped, switched):
        np.testing.assert_allclose(bound(study).reference, bound(steady).reference)
        np.testing.assert_allclose(bound(study).msy, bound(steady).msy)
    results = substock.simulate(stepped)
    np.testing.assert_allclose(results.sites.mean_spawners, substock.simulate(switched).sites.mean_spawners)
    assert "those of the first year's" in results.warnings[0]


def test_equilibria_hold_a_series_at_its_first_year():
    study = case("mortality-unused-rows", {"sweep": None, "population.mortality": series(0.4, *[0.9] * 19)})
    sites = substock.analysis.equilibria(study, [0.1]).sites
    assert sites.mean_spawners[0] == pytest.approx(400 / (1 - np.exp(-0.4)) - 400 / 1.5)


def nursery_equilibrium():
    def change(fish):
        return [beverton_holt(fish, np.array([0.58, 0.19])).sum() - fish[0], 0.8 * fish.sum() - fish[1]]

    return fsolve(change, [300, 900])


def test_a_nursery_and_its_bank_last_together():
    np.testing.assert_allclose(bound(case("nursery")).reference[:, 0], nursery_equilibrium(), rtol=1e-6)


def test_a_nursery_is_found_beside_a_site_that_lasts_alone_and_one_that_cannot():
    def apart(movement):
        matrix = np.eye(4)
        matrix[:2, :2] = movement["matrix"]
        return {"kind": "matrix", "matrix": matrix}

    changes = {
        "landscape.sites": ["Inlet", "Bank", "Rich", "Poor"],
        "population.survival": [0.4, 0.8, 0.5, 0.5],
        "population.recruitment.productivity": [0.58, 0.19, 2, 0.3],
        "population.movement": apart(TO_BANK),
        "population.recruit_movement": apart(TO_INLET),
    }
    reference = bound(case("nursery", changes)).reference[:, 0]
    np.testing.assert_allclose(reference, [*nursery_equilibrium(), 600, 0], rtol=1e-6)


def test_an_age_structured_nursery_lasts_too():
    # All eggs are laid on the bank. Its young survive their first year only in the inlet, where they lay none.
    population = {
        "kind": "age_structured",
        "first_age": 1,
        "weight": [1, 1],
        "maturity": [0, 1],
        "fecundity": [0, 2],
        "survival": [0.8, 0.2],
        "recruitment": {"kind": "beverton_holt", "productivity": [0.1, 2], "maximum": 400},
        "movement": TO_BANK,
        "recruit_movement": TO_INLET,
    }
    study = calm(population=population, landscape={"kind": "separate", "sites": 2})
    np.testing.assert_allclose(bound(study).reference[:, 0], [0, 200], rtol=1e-6)


@pytest.mark.parametrize("productivity", [[0.3, 0.1], [0.65, 0.05]], ids=["neither lasts alone", "one does"])
def test_sites_that_die_out_together_are_refused(productivity):
    with pytest.raises(InputError, match="cannot replace itself"):
        substock.simulate(case("nursery", {"population.recruitment.productivity": productivity}))


def test_a_stock_that_crashes_and_recovers_has_not_died_out():
    overshooting = {"population.survival": 0, "population.recruitment.productivity": 120}
    uneven = {"population.recruitment.density": [0.01, 0.011], "population.movement": TO_BANK}
    study = calm(changes={**overshooting, **uneven}, landscape={"kind": "separate", "sites": 2})
    assert bound(study).reference.sum() > 100


@pytest.mark.parametrize("life_cycle", ["biomass", "brood", "age_structured"])
def test_an_smsy_that_movement_puts_out_of_reach_is_explained(life_cycle):
    def warnings(matrix):
        study = calm(
            life_cycle,
            {"population.movement": {"kind": "matrix", "matrix": matrix}},
            landscape={"kind": "separate", "sites": ["Bay", "Bank"]},
            scoring={"limit_of": "smsy"},
        )
        results = substock.simulate(study)
        return results.sites.risk[0], [warning for warning in results.warnings if "Smsy" in warning]

    risk, said = warnings([[0.1, 0.9], [0.01, 0.99]])
    assert risk > 0.8
    assert "So many fish leave Bay that" in said[0]
    assert warnings([[0.8, 0.2], [0.2, 0.8]]) == (0, [])


def test_a_limit_out_of_reach_is_explained_though_the_reference_takes_sites_alone():
    results = substock.simulate(case("smsy-over-unfished", {"population.equilibrium": "alone"}))
    assert "So many fish leave Bay that" in results.warnings[0]


def ricker_points(log_productivity, density):
    smsy = (1 - lambertw(np.exp(1 - log_productivity)).real) / density
    sgen = brentq(lambda spawners: spawners * np.exp(log_productivity - density * spawners) - smsy, 0, smsy)
    return [log_productivity / density, smsy, sgen]


def points(study, site=0):
    dynamics = bound(study)
    return [values[site, 0] for values in (dynamics.reference, dynamics.msy.escapement, dynamics.sgen)]


@pytest.mark.parametrize("shift", range(4))
def test_a_cyclic_stock_has_the_points_of_its_dominant_line(shift):
    study = case("larkin-cyclic", {"population.start_spawners": np.roll([[2e4], [3e4], [5e4], [1e6]], shift, axis=0)})
    crowding = 0.8e-6 * 5e4 + 0.5e-6 * 3e4 + 0.3e-6 * 2e4
    np.testing.assert_allclose(points(study), ricker_points(np.log(6) - crowding, 1e-6), rtol=1e-6)


def test_its_neighbour_with_no_cycle_feels_every_delay_in_every_block():
    start = np.repeat([[2e4], [3e4], [5e4], [1e6]], 2, axis=1)
    two = {"landscape": {"kind": "separate", "sites": 2}, "population.start_spawners": start}
    study = case("larkin-cyclic", {**two, "replicates": 510, "years": 4})
    limits = substock.simulate(study).sites.limit
    assert limits[:2].tolist() == pytest.approx([133_157, ricker_points(np.log(6), 2.6e-6)[2]], rel=1e-5)


def test_a_cyclic_stock_with_no_start_is_told_that_it_has_no_dominant_line():
    results = substock.simulate(case("larkin-cyclic", {"population.start_spawners": None}))
    assert results.sites.limit[0] == pytest.approx(ricker_points(np.log(6), 2.6e-6)[2])
    assert "no dominant line" in results.warnings[0]


def test_a_line_of_pinks_feels_nothing_from_its_empty_years():
    larkin = {"kind": "larkin", "productivity": 3, "density": 1e-3, "delayed": [5e-4, 2e-4]}
    study = case("pinks-survey-lag", {"population.recruitment": larkin})
    for site in range(2):
        np.testing.assert_allclose(points(study, site), ricker_points(np.log(3), 1.2e-3), rtol=1e-6)
