"""The landscapes that a study can describe."""

import math
from functools import lru_cache
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator
from scipy import sparse

from substock.core import limits
from substock.core.arrays import Array
from substock.core.spec import Name, NonNegative, Positive, Spec, Within
from substock.simulation.space.geometry import Space, circle, link_matrix

EARTH_RADIUS_KM = 6371.0


def _site_names(sites: object) -> object:
    size = Within(1, limits.SITES)
    if not isinstance(sites, list | tuple):
        if not isinstance(size.check(sites), int):
            raise ValueError("give a whole number of sites, or a list of their names.")
        return sites
    if not 1 <= len(sites) <= limits.SITES:
        raise ValueError(f"the number of sites must be {size}.")
    if len({str(site) for site in sites}) < len(sites):
        raise ValueError("a site is named twice. Give each site its own name.")
    return sites


class _Landscape(Spec):
    sites: Annotated[int | tuple[Name, ...], BeforeValidator(_site_names)]
    """The sites' names, or their number (they are then named 1, 2, ...)."""

    @property
    def count(self) -> int:
        return self.sites if isinstance(self.sites, int) else len(self.sites)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(map(str, range(1, self.sites + 1))) if isinstance(self.sites, int) else self.sites

    def space(self) -> Space:
        return _built(self)

    def build(self) -> Space:
        return Space(self.names)


@lru_cache(maxsize=16)
def _built(landscape: _Landscape) -> Space:
    return landscape.build()


class Separate(_Landscape):
    """Sites with no geography, such as salmon stocks that meet only in the fishery."""

    kind: Literal["separate"] = "separate"


class Network(_Landscape):
    """A regular network with links of length 1. Distance is the shortest path.

    A star's centre is its first site. A grid has diagonal links. A dendritic network has one mouth,
    then 1, 2, 4, ... sites.
    """

    kind: Literal["ring", "line", "star", "dendritic", "grid"]

    def build(self) -> Space:
        count = self.count
        index = np.arange(count)
        if self.kind == "ring":
            pairs, positions = [(i, (i + 1) % count) for i in range(count)], circle(count)
        elif self.kind == "line":
            pairs, positions = [(i - 1, i) for i in range(1, count)], np.column_stack([index, 0 * index])
        elif self.kind == "star":
            pairs, positions = [(0, i) for i in range(1, count)], np.vstack([[0, 0], circle(count - 1)])
        elif self.kind == "dendritic":
            pairs = [(i // 2, i) for i in range(1, count)]
            depth = np.array([i.bit_length() for i in range(count)])
            across = np.where(index > 0, (index + 0.5) / 2.0 ** (depth - 1) - 1.5, 0)
            positions = np.column_stack([across * (depth.max() + 2), depth])
        else:
            width = math.ceil(math.sqrt(count))
            positions = np.column_stack([index % width, -(index // width)])
            pairs = [
                (i, j)
                for i in range(count)
                for j in (i + 1, i + width - 1, i + width, i + width + 1)
                if j < count and abs(j % width - i % width) <= 1
            ]
        lengths = link_matrix(count, dict.fromkeys(pairs, 1.0))
        return Space(self.names, lengths, positions=positions.astype(float), is_ring=self.kind == "ring")


class Edges(_Landscape):
    """A network given link by link. Distance is the shortest path."""

    kind: Literal["edges"] = "edges"
    links: tuple[tuple[Name, Name], ...]
    """Pairs of neighbouring sites."""
    lengths: tuple[Positive, ...] | None = None
    """The length of each link; 1 if left out."""

    def build(self) -> Space:
        sites = Space(self.names)
        lengths = self.lengths or [1.0] * len(self.links)
        ends = [sites.indices(link, "landscape.links") for link in self.links]
        links = {(a, b): length for (a, b), length in zip(ends, lengths, strict=True)}
        return Space(self.names, link_matrix(self.count, links))

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.lengths is not None and len(self.lengths) != len(self.links):
            raise ValueError(f"there are {len(self.links)} links and {len(self.lengths)} lengths.")
        if len({frozenset(link) for link in self.links}) < len(self.links):
            raise ValueError("a link is listed twice. Links run both ways, so list each once.")
        return self


class _Measured(_Landscape):
    neighbours_within: Positive | None = None
    """Sites this close are neighbours. If left out, neighbours are the shortest links that join all sites."""

    def _space(self, distance: Array, positions: Array | None = None) -> Space:
        from scipy.sparse.csgraph import minimum_spanning_tree

        # A sparse matrix reads zero as no link, and two sites may share a position.
        apart = np.maximum(distance, 1e-6) * (1 - np.eye(self.count))
        if self.neighbours_within is None:
            tree = minimum_spanning_tree(apart)
            lengths = sparse.csr_array(tree + tree.T)
        else:
            lengths = sparse.csr_array(apart * (distance <= self.neighbours_within))
        return Space(self.names, lengths, distance, positions)


class Coordinates(_Measured):
    """Sites on the globe. Distance is the great circle in km, whatever land lies between."""

    kind: Literal["coordinates"] = "coordinates"
    latitude: tuple[Annotated[float, Within(-90, 90)], ...]
    """Decimal degrees north, one per site."""
    longitude: tuple[Annotated[float, Within(-180, 360)], ...]
    """Decimal degrees east, one per site."""

    def build(self) -> Space:
        north, east = np.radians(self.latitude), np.unwrap(np.radians(self.longitude))
        haversine = (
            np.sin((north[:, None] - north) / 2) ** 2
            + np.outer(np.cos(north), np.cos(north)) * np.sin((east[:, None] - east) / 2) ** 2
        )
        distance = 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(haversine, 1)))
        return self._space(distance, np.column_stack([east * np.cos(north.mean()), north]))

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not len(self.latitude) == len(self.longitude) == self.count:
            raise ValueError(f"give {self.count} latitudes and {self.count} longitudes, one for each site.")
        return self


class Matrix(_Measured):
    """Sites with the distance between every pair, such as by sea."""

    kind: Literal["matrix"] = "matrix"
    distances: tuple[tuple[NonNegative, ...], ...]
    """A symmetric matrix with zeros on its diagonal."""

    def build(self) -> Space:
        return self._space(np.array(self.distances))

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if {len(self.distances), *map(len, self.distances)} != {self.count}:
            raise ValueError(f"distances must have {self.count} rows of {self.count}, one for each site.")
        matrix = np.array(self.distances)
        if np.diag(matrix).any() or not np.allclose(matrix, matrix.T):
            raise ValueError("distances must be the same both ways, with zeros on the diagonal.")
        return self


Landscape = Annotated[Separate | Network | Edges | Coordinates | Matrix, Field(discriminator="kind")]
