"""A search by area that estimates catch and risk at every point of its lattice, and tries the most promising next.

It needs fewer trials than stepping over the lattice does, and it does not stall on a slanted limit. On the tables
of verification/test_search.py, about 20 trials come within 1% of the best of 600 to 4,000 points.
"""

import itertools
from typing import NamedTuple

import numpy as np

from substock.advice.searching.area_search import JOINT, WORTHWHILE, AreaSearch, Choice
from substock.advice.searching.evaluation import Evaluate
from substock.advice.searching.surface import STRETCH, Surface
from substock.core.arrays import Array
from substock.core.errors import InputError
from substock.simulation.study.model import Study, Tuning

FIRST_PLACES = (0.15, 0.55, 1.0)
MOST_POINTS = 100_000
EXPLORING, SETTLING = 30, 8
"""The most trials of new points, and then of new combinations of the areas' points."""
HOPE = 1.0
"""An untried point gets the benefit of this many SDs of doubt."""
SMALL_DEMAND = 0.02
"""Risks rise about exponentially with fishing, so they are estimated as logs down to this size."""
HALVINGS = 16
CATCH, SPAWNERS, DEPARTURE, MEAN_CATCH, DEMANDS = range(5)
"""The rows of an area's outcomes. Those from the last on are its demands."""


class Prospects(NamedTuple):
    """The points of one area that meet its own requirements, or else miss them least."""

    indices: Array
    catch: Array
    spawners: Array


def _shared_out(areas: list[Prospects], needed: float) -> list[int]:
    """The index of each area's point, for the most catch that leaves the stock these spawners in all.

    Spawners get the least price at which the areas leave enough, and each area then takes what it can of any to spare.
    """

    def at(price: float) -> list[int]:
        return [int((area.catch + price * area.spawners).argmax()) for area in areas]

    def spare(places: list[int]) -> float:
        return sum(area.spawners[place] for area, place in zip(areas, places, strict=True)) - needed

    if spare(places := at(0)) < 0:
        unit = sum(np.ptp(area.catch) for area in areas) / max(sum(np.ptp(area.spawners) for area in areas), 1e-300)
        low, high = 1e-3 * unit, 1e4 * unit + 1e-300
        for _ in range(HALVINGS):
            middle = np.sqrt(low * high)
            low, high = (middle, high) if spare(at(middle)) < 0 else (low, middle)
        places = at(high)
        for number, area in enumerate(areas):
            least = area.spawners[places[number]] - max(spare(places), 0)
            places[number] = int(np.where(area.spawners >= least, area.catch, -np.inf).argmax())
    return [int(area.indices[place]) for area, place in zip(areas, places, strict=True)]


class GuidedSearch(AreaSearch):
    """Its `boxes` are (area, 2, key) arrays: the first and the last place on each axis that may be chosen."""

    spawners = "site_lean_spawners"

    def __init__(self, study: Study, tuning: Tuning, evaluate: Evaluate) -> None:
        super().__init__(study, tuning, evaluate)
        sizes = np.array([list(map(len, axes)) for axes in self.axes])
        if (points := sizes.prod(axis=1, dtype=float).max()) > MOST_POINTS:
            raise InputError(
                f'tune, "{tuning.label}": a guided search takes {MOST_POINTS:,} combinations of values, and these '
                f"ranges have {points:,.0f}. Give larger steps, or remove guided."
            )
        self.surfaces = list(map(Surface, sizes.tolist()))
        self.everywhere = np.stack([0 * sizes, sizes - 1], axis=1)
        self.chosen: dict[bytes, tuple[Choice, Choice]] = {}

    def _try(self, choice: Choice) -> Array:
        for surface, tried, point in zip(self.surfaces, self.by_area, choice, strict=True):
            if point not in tried:
                surface.add(point)
        return super()._try(choice)

    def _first_choices(self, boxes: Array) -> list[Choice]:
        """A coarse grid over the boxes; or once there are estimates, what was tried, brought within them."""
        first, last = boxes[:, 0], boxes[:, 1]
        if self.together:
            known = [choice for choice in self.together if (np.clip(choice, first, last) == choice).all()]
            grid = [] if known else [list(self.together)[-1]]
        else:
            places = itertools.product(np.power(FIRST_PLACES, 1 / STRETCH), repeat=len(self.keys))
            known, grid = [], [*self.starts, *((first + place * (last - first)).round() for place in places)]
        points = (np.clip(choice, first, last).astype(int).tolist() for choice in grid)
        return list(dict.fromkeys([*known, *(tuple(map(tuple, choice)) for choice in points)]))

    def _outcomes(self, area: int, hope: float | None) -> Array:
        """By point of the lattice: estimates, or with a `hope` of None only what was tried."""
        surface, applies = self.surfaces[area], self.owner == area
        *measures, demands = map(np.array, zip(*self.by_area[area].values(), strict=True))
        tried = np.vstack([*measures, demands[:, applies].T])
        if hope is None:
            outcomes = np.full((len(tried), surface.points.shape[1]), np.nan)
        else:
            smooth = np.vstack([tried[:DEMANDS], np.arcsinh(tried[DEMANDS:] / SMALL_DEMAND)])
            outcomes = surface.estimates(smooth.T, np.r_[hope, 0, 0, 0, np.full(applies.sum(), -hope)])
            outcomes[DEMANDS:] = SMALL_DEMAND * np.sinh(outcomes[DEMANDS:])
        outcomes[:, surface.tried] = tried
        return outcomes

    def _passing(self, area: int, outcomes: Array, allowed: Array, box: Array) -> Array:
        """The indices of the points in a box that meet the area's own requirements, or else miss them least."""
        indices = np.flatnonzero(self.surfaces[area].within(box) & ~np.isnan(outcomes[CATCH]))
        excess = (outcomes[DEMANDS:, indices] - allowed[self.owner == area, None]).max(axis=0, initial=0).round(12)
        return indices[excess == excess.min()]

    def _prospects(self, area: int, allowed: Array, box: Array, explores: bool) -> Prospects:
        outcomes = self._outcomes(area, HOPE if explores else None)
        if explores:
            # A point that was tried is preferred to one that promises hardly more.
            outcomes[CATCH, self.surfaces[area].tried] *= 1 + WORTHWHILE
        kept = self._passing(area, outcomes, allowed, box)
        # Of points with the same catch, the first is taken, so those with the most spawners come first.
        kept = kept[np.argsort(-outcomes[SPAWNERS, kept], kind="stable")]
        return Prospects(kept, outcomes[CATCH, kept], outcomes[SPAWNERS, kept])

    def _spawners_needed(self, choice: Choice, allowed: Array) -> float:
        """For the requirements that are no one area's, if they rise in a straight line from no fishing to this."""
        unfished, joint = self.unfished.means[self.spawners].sum(), self.owner == JOINT
        least = self._demands(self.unfished, self.tuning.margin)
        taken, rise = unfished - self.together[choice].means[self.spawners].sum(), self._try(choice) - least
        if taken <= 0 or not (joint := joint & (rise > 0)).any():
            return -np.inf
        return unfished - taken * ((allowed - least)[joint] / rise[joint]).min()

    def _rank(self, choice: Choice, allowed: Array) -> tuple[float, float, float]:
        demands, means = self._try(choice), self.together[choice].means
        excess = sum(self._excess(demands, allowed, owner) for owner in (JOINT, *range(len(self.areas))))
        return excess, -means[f"area_{self.tuning.measure}"].sum(), -means[self.spawners].sum()

    def _next(self, allowed: Array, boxes: Array, needed: float, explores: bool) -> Choice:
        prospects = [self._prospects(area, allowed, box, explores) for area, box in enumerate(boxes)]
        return tuple(map(Surface.point, self.surfaces, _shared_out(prospects, needed)))

    def _choose(self, allowed: Array) -> tuple[Choice, Choice]:
        return self._best_within(allowed, self.everywhere)

    def _best_within(self, allowed: Array, boxes: Array) -> tuple[Choice, Choice]:
        """The areas' best that also pass together, and their best alone."""
        if (key := allowed.tobytes() + boxes.tobytes()) in self.chosen:
            return self.chosen[key]
        self._performances(*(first := self._first_choices(boxes)))
        choice = min(first, key=lambda choice: self._rank(choice, allowed))
        for _ in range(EXPLORING):
            choice = self._next(allowed, boxes, self._spawners_needed(choice, allowed), explores=True)
            is_known = choice in self.together
            self._try(choice)
            if is_known:
                break
        needed = -np.inf
        for _ in range(SETTLING):
            needed = max(needed, self._spawners_needed(choice, allowed))
            choice = self._next(allowed, boxes, needed, explores=False)
            if not self._excess(self._try(choice), allowed, JOINT):
                break
        best = min(self._first_choices(boxes), key=lambda choice: self._rank(choice, allowed))
        self.chosen[key] = best, self._next(allowed, boxes, -np.inf, explores=False)
        return self.chosen[key]
