"""Hypotheses about linked sites, against a plain loop that shares no code with the package."""

import numpy as np
import pytest
from helpers import run, study
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import substock
from substock import InputError
from substock.simulation.engine.links import dealt, grounds_of
from substock.simulation.lifecycles.dynamics import Fish
from substock.simulation.operating.hypotheses import Crowding, RecruitsFollow, Sites, Straying

KINDS = ["separate", "straying", "entrainment", "crowding", "predation"]
YEARS, SURVIVAL, MOST, START, RATES = 25, 0.6, np.array([900.0, 400, 150]), [600.0, 900, 100], np.array([0.5, 0.1, 0])


def herring(reference_set, **keys):
    curve = {"kind": "beverton_holt", "productivity": 2, "maximum": MOST.tolist()}
    return substock.make_study(
        {
            "landscape": {"kind": "separate", "sites": 3},
            "population": {"kind": "biomass", "survival": SURVIVAL, "recruitment": curve, "start": [START]},
            "reference_set": reference_set,
            "policies": [{"name": "fished", "rule": {"kind": "site_rates", "rates": RATES.tolist()}}],
            "years": YEARS,
            "replicates": 1,
            **keys,
        }
    )


def line(sites):
    return study(landscape={"kind": "line", "sites": sites}).space()


def strayed(fish, share, unfished):
    return (1 - share) * fish + share * fish.sum() * unfished / unfished.sum()


def plain_loop(kind):
    b0 = MOST * (1 / (1 - SURVIVAL) - 1 / 2)
    s, s0, rows = np.array(START), np.array(START), []
    for _ in range(YEARS):
        (g, r), (g0, r0) = ((SURVIVAL * fish, 2 * fish / (1 + 2 * fish / MOST)) for fish in (s, s0))
        if kind == "straying":
            g, r = strayed(g, 0.2, g0), strayed(r, 0.2, r0)
        if kind == "entrainment":
            g, r = strayed(g, 0.1, g0), strayed(r, 1, r0 * s / s0)
        if kind == "crowding":
            leaving, leaving0 = (a * 0.33 / (1 + 17.7 * np.exp(-4 * b / b0)) for a, b in ((g, s), (g0, s0)))
            g = g - leaving + leaving.sum() * leaving0 / leaving0.sum()
        if kind == "predation":
            g = g * np.exp(np.exp(-4.5 * s0 / b0) - np.exp(-4.5 * s / b0))
        s, s0 = (g + r) * (1 - RATES), g0 + r0
        rows.append(s)
    return np.array(rows)


def spawners(model, policy="fished"):
    return substock.simulate(model, workers=1).data.spawners.isel(scenario=0).sel(policy=policy).values


@pytest.mark.parametrize("kind", KINDS)
def test_each_hypothesis_is_the_plain_loop(kind):
    assert spawners(herring([kind]))[..., 0] == pytest.approx(plain_loop(kind), rel=1e-9)


def test_each_future_of_a_set_is_that_of_its_own_hypothesis():
    weighted = [
        {"kind": "separate", "weight": 1},
        {"kind": "entrainment", "weight": 3},
        {"kind": "crowding", "weight": 0},
    ]
    futures = spawners(herring(weighted, replicates=8))
    follows = [np.allclose(futures[..., number], plain_loop("entrainment")) for number in range(8)]
    apart = [np.allclose(futures[..., number], plain_loop("separate")) for number in range(8)]
    assert (sum(apart), sum(follows), sum(follows[:4])) == (2, 6, 3)


def test_futures_are_dealt_in_proportion_from_the_first():
    owners = dealt([0.5, 0.3, 0.2], 504)
    for count in (10, 200, 504):
        assert np.bincount(owners[:count]) == pytest.approx(np.array([0.5, 0.3, 0.2]) * count, abs=1)


@pytest.mark.parametrize(
    ("life_cycle", "kinds"), [("biomass", KINDS), ("brood", KINDS[:2]), ("age_structured", KINDS[:2])]
)
def test_with_no_fishing_every_hypothesis_gives_the_stated_future(life_cycle, kinds):
    changes = {"productivity": {"factor": 0.8}} | (
        {"population.noise_on": "recruits"} if life_cycle == "biomass" else {}
    )
    stated = study(life_cycle, changes)
    for kind in kinds[1:]:
        linked = substock.changed(stated, {"reference_set": [kind]})
        assert spawners(linked, "no fishing") == pytest.approx(spawners(stated, "no fishing"), rel=1e-10)
        assert not np.allclose(spawners(linked), spawners(stated))


@given(arrays(float, (6, 4, 3), elements=st.just(0.0) | st.floats(1e-3, 1e6)), st.booleans())
def test_movement_conserves_fish(values, has_distances):
    fished, unfished = Fish(*values[:3].copy()), Fish(*values[3:].copy())
    sites = Sites(np.full((4, 3), 500.0), grounds_of(line(4)) if has_distances else np.ones((4, 1)))
    for hypothesis in (Straying(), RecruitsFollow(), Crowding()):
        adults = hypothesis.adults(fished, unfished, sites)
        assert adults.min() >= 0
        assert adults.sum(axis=0) == pytest.approx(values[:2].sum(axis=(0, 1)), rel=1e-9)


def test_with_distances_a_loss_falls_most_on_the_nearest_sites():
    even, fished = np.full((5, 1), 100.0), np.array([[0.0], [100], [100], [100], [100]])
    sites = Sites(even, grounds_of(line(5)))
    moved = sites.mixed(fished, 0.2, even)[:, 0]
    assert moved[0] > 0
    assert (np.diff(moved) > 0).all()


def test_with_one_site_movement_changes_nothing():
    alone = study(changes={"landscape.sites": 1, "population.movement": "none", "population.noise_on": "recruits"})
    linked = substock.changed(alone, {"reference_set": KINDS[:4]})
    assert run(linked)[0] == pytest.approx(run(alone)[0], rel=1e-10)


def test_a_function_of_ones_own_is_a_hypothesis():
    def mine(fished, unfished, sites, share):
        return sites.mixed(fished.survivors + fished.recruits, share, unfished.survivors + unfished.recruits)

    own = herring([{"kind": "custom", "function": mine, "parameters": {"share": 1.0}}])
    unfished, fished = spawners(own, "no fishing")[..., 0], spawners(own)[..., 0]
    depletion = fished / (1 - RATES) / unfished
    assert np.ptp(depletion, axis=1) == pytest.approx(0, abs=1e-12)
    assert depletion[-1, 0] < 0.9


@pytest.mark.parametrize(
    ("function", "said"),
    [
        (lambda fished, unfished, sites: fished.survivors, "changes the future with no fishing"),
        (lambda fished, unfished, sites: fished.survivors.sum(), "shape"),
        (lambda fished, unfished, sites: -fished.recruits, "at least 0"),
    ],
)
def test_a_faulty_one_is_refused(function, said):
    with pytest.raises(InputError, match=said):
        substock.simulate(herring([{"kind": "custom", "function": function}]))


def test_a_set_needs_a_weight_and_a_life_cycle_that_suits_it():
    with pytest.raises(InputError, match="weight above 0"):
        herring([{"kind": "straying", "weight": 0}])
    with pytest.raises(InputError, match=r"entrainment.*needs the biomass life cycle"):
        substock.simulate(study("brood", reference_set=["entrainment"]))
