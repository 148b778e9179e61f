"""A landscape once built: its sites, their links and the distances between them."""

import weakref
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from scipy import sparse

from substock.core.arrays import Array
from substock.core.errors import InputError, listed, unknown
from substock.core.user_code import loadings

T = TypeVar("T")


@dataclass(eq=False)
class Space:
    """Dense matrices are made only when asked for, so a large sparse network stays cheap."""

    names: tuple[str, ...]
    lengths: sparse.csr_array | None = None
    """Sparse and symmetric: the length of each link between neighbours."""
    measured: Array | None = None
    """Distances given outright, in place of shortest paths."""
    positions: Array | None = None
    is_ring: bool = False
    _memo: dict[Hashable, Any] = field(default_factory=dict, repr=False)

    def __len__(self) -> int:
        return len(self.names)

    def remember(self, key: Hashable, make: Callable[[], T]) -> T:
        """Solve a kernel once, however many blocks and scenarios use it."""
        if key not in self._memo:
            if len(self._memo) >= 64:
                self._memo.clear()
            self._memo[key] = make()
        return self._memo[key]

    def remember_for(self, owner: object, key: Hashable, make: Callable[[], T]) -> T:
        """The same, for one object in one run. It is forgotten with the object, before another can take its id."""
        key = (id(owner), loadings(), key)
        if key not in self._memo:
            weakref.finalize(owner, self._memo.pop, key, None)
        return self.remember(key, make)

    def replacing(self, values: Array, by_name: Mapping[str, float]) -> Array:
        """(site, ...) values, with those that are given by name in their place. Other names are passed over."""
        if not by_name:
            return values
        replacements = np.array([by_name.get(name, np.nan) for name in self.names])[:, None]
        return np.where(np.isnan(replacements), values, replacements)

    def indices(self, names: Iterable[str], setting: str) -> Array:
        position = {name: index for index, name in enumerate(self.names)}
        wanted = list(names)
        for name in wanted:
            if name not in position:
                raise InputError(f"{setting}: {unknown('site', name, self.names)}")
        if len(set(wanted)) < len(wanted):
            raise InputError(f"{setting}: a site is named twice. Name each site once.")
        return np.array([position[name] for name in wanted], dtype=int)

    def mask(self, names: Iterable[str], setting: str) -> Array:
        """A (site, 1) column that is true at the named sites."""
        chosen = np.zeros((len(self), 1), dtype=bool)
        chosen[self.indices(names, setting)] = True
        return chosen

    def in_order(self, by_site: dict[str, T], setting: str) -> list[T]:
        self.indices(by_site, setting)
        if missing := [name for name in self.names if name not in by_site]:
            raise InputError(f"{setting} has no value for {listed(missing)}. Give one for every site.")
        return [by_site[name] for name in self.names]

    def _links(self) -> sparse.csr_array:
        if self.lengths is None:
            raise InputError(
                "this setting needs distances between sites, and the landscape has none. "
                "Give the landscape a kind such as ring, coordinates, edges or matrix."
            )
        return self.lengths

    @cached_property
    def distance(self) -> Array:
        from scipy.sparse.csgraph import shortest_path

        return shortest_path(self._links(), directed=False) if self.measured is None else self.measured

    @cached_property
    def straight_distance(self) -> Array:
        """The chord on a ring, which keeps a Gaussian kernel periodic and a valid correlation."""
        if not self.is_ring:
            return self.distance
        return len(self) / np.pi * np.sin(np.pi * self.distance / len(self))

    def steps_away(self, reach: int) -> list[sparse.csr_array]:
        """Sparse 0/1 matrices of the sites exactly 0, 1, ... `reach` links from each site."""
        links = (self._links() > 0).astype(float)
        seen = sparse.eye_array(len(self), format="csr")
        shells = [seen]
        for _ in range(reach):
            within = ((seen + seen @ links) > 0).astype(float)
            shells.append(within - seen)
            seen = within
        return shells

    def layout(self) -> Array:
        """(site, 2) positions for drawing: the given ones, else classical scaling of distances, else a circle."""
        if self.positions is not None:
            return self.positions
        if self.lengths is None or len(self) < 3 or not np.isfinite(self.distance).all():
            return circle(len(self))
        centring = np.eye(len(self)) - 1 / len(self)
        values, vectors = np.linalg.eigh(-0.5 * centring @ self.distance**2 @ centring)
        return vectors[:, :-3:-1] * np.sqrt(np.maximum(values[:-3:-1], 0))


def circle(count: int) -> Array:
    angle = 2 * np.pi * np.arange(count) / max(count, 1)
    return np.column_stack([np.sin(angle), np.cos(angle)])


def link_matrix(count: int, links: dict[tuple[int, int], float]) -> sparse.csr_array:
    both = {**links, **{(b, a): length for (a, b), length in links.items()}}
    ends = np.array([pair for pair in both if pair[0] != pair[1]], dtype=np.int32).reshape(-1, 2)
    lengths = [both[a, b] for a, b in ends]
    return sparse.csr_array((lengths, (ends[:, 0], ends[:, 1])), shape=(count, count), dtype=float)
