"""Landscapes, kernels and patterns of site values."""

import numpy as np
import pytest
from helpers import study

import substock
from substock import InputError
from substock.simulation.processes import patterns
from substock.simulation.processes.block import Block
from substock.simulation.processes.movement import Diffusion, Exponential, Gaussian
from substock.simulation.processes.noise import Noise
from substock.simulation.space.landscapes import Coordinates, Edges, Matrix, Network


def space(kind, sites=16):
    return Network(kind=kind, sites=sites).space()


def test_networks_have_their_shapes():
    assert space("ring").distance[0].tolist() == [0, 1, 2, 3, 4, 5, 6, 7, 8, 7, 6, 5, 4, 3, 2, 1]
    assert space("line").distance[0].tolist() == list(range(16))
    assert np.bincount(space("star").distance[1].astype(int)).tolist() == [1, 1, 14]
    assert np.bincount(space("dendritic").distance[0].astype(int)).tolist() == [1, 1, 2, 4, 8]
    # Row A of Wilson et al. (2022), Table S1.
    assert sorted(space("grid").distance[0]) == sorted([0, 1, 1, 1, 2, 2, 3, 3, 2, 2, 2, 3, 3, 3, 3, 3])


def test_users_own_landscapes():
    globe = Coordinates(sites=["a", "b", "c"], latitude=[0, 1, 0], longitude=[179.5, 179.5, -179.5]).space()
    assert globe.distance[0] == pytest.approx([0, 111.19, 111.19], abs=0.01)
    river = Edges(sites=["a", "b", "c"], links=[("a", "b"), ("c", "b")], lengths=[2, 5]).space()
    assert river.distance[0].tolist() == [0, 2, 7]
    coast = Matrix(sites=3, distances=[[0, 1, 9], [1, 0, 4], [9, 4, 0]]).space()
    assert (coast.lengths.toarray() > 0).tolist() == [[0, 1, 0], [1, 0, 1], [0, 1, 0]]


@pytest.mark.parametrize("kind", ["ring", "line", "grid"])
@pytest.mark.parametrize("target", [0, 0.01, 0.5, 0.9])
def test_kernels_are_solved_for_the_figure_asked(kind, target):
    assert 1 - np.diag(Gaussian(migration=target).shares(space(kind), "")).mean() == pytest.approx(target, abs=1e-9)
    matrix = Noise(sd=1, synchrony=target, kernel="exponential").correlation_matrix(Block(space("line"), 1, 1))
    assert matrix[~np.eye(16, dtype=bool)].mean() == pytest.approx(target, abs=1e-9)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"population.movement": {"kind": "gaussian", "migration": 0.9}}, "migration = 0.9.*range is 0 to 0.75"),
        ({"population.noise.synchrony": -0.5}, "range is -0.3333 to 1"),
        ({"population.noise.synchrony": -0.1, "population.noise.kernel": "gaussian"}, "range is 0 to 1"),
    ],
)
def test_an_unreachable_figure_gets_the_reachable_range(changes, message):
    with pytest.raises(InputError, match=message):
        substock.simulate(study(changes=changes))


def test_a_steep_cost_sends_fish_to_neighbours_without_underflow():
    shares = Exponential(migration=0.1, cost=5000).shares(space("line", 4), "")
    np.testing.assert_allclose(shares[:2], [[0.9, 0.1, 0, 0], [0.05, 0.9, 0.05, 0]])


def test_diffusion_weights_give_the_five_site_window():
    shares = Diffusion(weights=[3, 2, 1]).shares(space("ring", 7), "").toarray()
    np.testing.assert_allclose(9 * shares[3], [0, 1, 2, 3, 2, 1, 0])


def test_a_large_sparse_landscape_makes_no_dense_matrix():
    changes = {
        "population.movement": {"kind": "diffusion", "migration": 0.1},
        "population.recruit_movement": "entrainment",
    }
    model = study(changes=changes, landscape={"kind": "ring", "sites": 1000}, years=3)
    assert len(substock.simulate(model).sites) == 2000
    assert "distance" not in vars(model.space())


def test_yearly_movement_varies_as_a_dirichlet():
    block = Block(space("line", 2), 2, 20_000)
    move = Diffusion(migration=0.2, concentration=50).bind(block, "m")
    fish = np.tile([[1.0], [0]], 20_000)
    first, second = (move(fish, fish, year)[1] for year in (0, 1))
    assert [first.mean(), first.var()] == pytest.approx([0.2, 0.2 * 0.8 / 51], rel=0.04)
    assert abs(np.corrcoef(first, second)[0, 1]) < 0.03


def test_patterns_of_site_values():
    block = Block(space("line"), 1, 3000)
    for evenness in (0.03, 0.5, 1):
        sizes = patterns.Shares(total=100, evenness=evenness).resolve(block, "")[:, 0]
        assert [sizes.sum(), -(sizes / 100) @ np.log(sizes / 100) / np.log(16)] == pytest.approx([100, evenness])
    shuffled = patterns.Shares(total=1, evenness=0.5, shuffle=True).resolve(block, "")
    assert len(set(shuffled.argmax(axis=0))) == 16
    assert patterns.Groups(values=[1, 2]).resolve(block, "")[:, 0].tolist() == [1] * 8 + [2] * 8
    spread = patterns.LogUniform(mean=1, spread=1).resolve(block, "")
    assert [spread.mean(), spread.max() / spread.min()] == pytest.approx([1, np.e**2], rel=0.01)
    productivity = patterns.TruncatedNormal(mean=2, sd=2 / 3, low=1, high=5).resolve(block, "")
    assert productivity.min() > 1
    np.testing.assert_allclose(productivity.mean(axis=0), 2)
    capacity = patterns.RandomSplit(total=1600, below=160).resolve(block, "")
    assert capacity.max() < 160
    assert set(capacity.sum(axis=0)) == {1600}


def test_a_draw_that_can_never_be_met_is_refused():
    with pytest.raises(InputError, match="can hardly ever be split"):
        patterns.RandomSplit(total=1600, below=90).resolve(Block(space("line"), 1, 10), "capacity")
