"""What must hold for any study: fish are conserved, and catch stays within the quota and the stock."""

import numpy as np
import pytest
from helpers import POPULATIONS, run, study
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from pydantic import TypeAdapter

import substock
from substock.simulation.processes.block import Block
from substock.simulation.processes.movement import Movement
from substock.simulation.space.landscapes import Network

share = st.floats(0, 1)
networks = st.sampled_from(["ring", "line", "star", "dendritic", "grid"])
concentrations = st.sampled_from([None, 0.01, 1000])
movements = st.one_of(
    st.fixed_dictionaries({"kind": st.just("diffusion"), "migration": share, "concentration": concentrations}),
    st.fixed_dictionaries(
        {"kind": st.just("diffusion"), "weights": st.lists(st.sampled_from([0, 1, 2.5]), min_size=1, max_size=4)}
    ),
    st.fixed_dictionaries({"kind": st.just("exponential"), "migration": share, "cost": st.floats(0, 2000)}),
    st.fixed_dictionaries({"kind": st.just("entrainment"), "reach": st.integers(1, 3)}),
    st.just({"kind": "density_dependent", "ceiling": 0.4, "scale": 10, "slope": 0.05, "cost": 1}),
)


@given(networks, st.integers(1, 40), movements, st.data())
def test_movement_conserves_fish(network, sites, movement, data):
    amounts = arrays(float, (sites, 3), elements=st.sampled_from([0, 1e-250, 0.5, 80, 1e12]))
    fish, spawners = data.draw(amounts), data.draw(amounts)
    move = (
        TypeAdapter(Movement)
        .validate_python(movement)
        .bind(Block(Network(kind=network, sites=sites).space(), 1, 3), "m")
    )
    moved = move(fish.copy(), spawners, 0)
    assert (moved >= 0).all()
    np.testing.assert_allclose(moved.sum(axis=0), fish.sum(axis=0), rtol=1e-9, atol=1e-200)
    np.testing.assert_allclose(
        move(np.array([fish, 2 * fish]), spawners, 0), [moved, 2 * moved], rtol=1e-9, atol=1e-200
    )


levers = st.fixed_dictionaries(
    {"allocation": st.sampled_from(["proportional", "ideal_free", "opportunistic"])},
    optional={"closed": st.just([1]), "local_floor": share, "local_cutoff": share, "areas": st.just("each_site")},
)


@given(
    st.sampled_from(list(POPULATIONS)),
    st.integers(1, 7),
    movements,
    st.sampled_from([0, 0.2, 0.95, 1]),
    share,
    levers,
    st.sampled_from([0, 1.5]),
)
def test_any_study_stays_within_bounds(life_cycle, sites, movement, rate, cutoff, levers, error):
    rule = {"kind": "threshold", "rate": rate, "cutoff": cutoff}
    model = study(
        life_cycle,
        {"population.movement": movement, "population.noise.sd": 1.5, "survey.error": error},
        landscape={"kind": "line", "sites": sites},
        policies=[{"name": "fished", "rule": rule, **levers}],
        replicates=6,
        years=15,
    )
    results = substock.simulate(model)
    spawners, catch = (results.data[name].values[0, 1] for name in ("spawners", "catch"))
    assert (spawners >= 0).all()
    assert (catch >= 0).all()
    assert np.isfinite(results.summary.select_dtypes("number").drop(columns="catch_stability", errors="ignore")).all(
        axis=None
    )
    if not error:
        assert (catch.sum(axis=1) <= rate * (spawners + catch).sum(axis=1) * (1 + 1e-9)).all()


@pytest.mark.parametrize("life_cycle", POPULATIONS)
def test_a_stock_fished_to_nothing_gives_no_nan(life_cycle):
    changes = {"policies.fished.rule": {"kind": "threshold", "rate": 1}}
    changes.update({"population.maturity": [1] * 9} if life_cycle == "age_structured" else {})
    model = study(life_cycle, changes, scoring={"first_year": 20})
    assert not run(model)[0].any()
    results = substock.simulate(model)
    assert results.summary.notna().all(axis=None)
    assert results.sites.notna().all(axis=None)
    assert results.summary.local_risk[1] == 1
