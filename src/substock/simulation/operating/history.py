"""A stock's past: its counts and catches, and what a fit has estimated from them."""

from typing import Annotated, NamedTuple, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from substock.core.arrays import Array, ratio
from substock.core.limits import HIGHEST_RATE
from substock.core.spec import NonNegative, Spec
from substock.simulation.processes.patterns import Grid

RECENT_RUNS = 5
HELD_UP, LATEST_SURVEYS = 0.75, 3
LEAST_ZEROS = 3
"""Fewer do not show that a stock is lost, since a flight can miss a small run."""
LEAST_EMPTY_YEARS, OCCASIONAL, LOST = 5, "occasional", "lost"


def lost_stocks(parents: Array, oldest: int) -> Array:
    """Which of the (year, site) series have no fish left to come back.

    Their counts have been zero for a generation of `oldest` years, and for longer than they ever were and came back.
    """

    def is_lost(counts: Array) -> bool:
        found, empty = np.flatnonzero(counts > 0), np.flatnonzero(counts == 0)
        if not len(found) or not (lately := empty[empty > found[-1]]).size:
            return False
        survived = np.diff(np.searchsorted(empty, found)).max(initial=0)
        return lately[-1] - found[-1] >= oldest and len(lately) >= max(LEAST_ZEROS, oldest / 2, survived + 1)

    return np.array([is_lost(counts) for counts in parents.T])


class Reconstruction(NamedTuple):
    """What happened in the fitted years, as (draw, year, site) values, or with one row for all draws.

    Spawners are 0 in a year with no run. Where they are NaN a replay takes the expected recruits, and where the catch
    is, the fit's harvest rate.
    """

    spawners: Array
    catch: Array


class StockHistory(Spec):
    """The years before the first that is simulated. Each series has a row for each year and a column for each site,
    with nan where it is unknown."""

    years: Annotated[list[int], Field(min_length=1)]
    """Calendar years, with none left out. The simulation starts in the year after the last."""
    spawners: Grid
    """The counts or surveys."""
    catch: Grid | None = None
    """Each site's catch."""
    recorded_rates: Grid | None = None
    """The harvest rates that are on record; those of the catch and the counts if left out."""
    harvest_rates: Grid | None = None
    """The same with their gaps filled, or as a model estimates them."""
    has_harvest: bool | None = None
    """If false, those rates are only implied by the recruits, and show no current practice."""
    mean_pooled_catch: NonNegative | None = None
    """If the catch is known only for all sites together, its mean. Each site's is then an estimate."""
    estimated_spawners: Grid | None = None
    """A model's estimates, by which past status is judged in place of the counts."""
    abundance: Grid | None = None
    """A model's estimates of the fish before the fishery."""
    catchability: Grid | None = None
    """The factors from spawners to counts."""
    combined_surveys: Grid | None = None
    """All of a year's surveys as one figure in the catch's unit, by which a site is judged to be steady or not."""
    hatchery: Grid | None = None
    """Spawners of hatchery origin, which the other series leave out."""

    @model_validator(mode="after")
    def _series_agree(self) -> Self:
        if (np.diff(self.years) != 1).any():
            raise ValueError("years must follow one another. Give a year with no count a row of nan.")
        for name, values in self:
            if isinstance(values, np.ndarray) and values.shape != (len(self.years), self.spawners.shape[1]):
                raise ValueError(
                    f"{name} needs a row for each of the {len(self.years)} years, and a column for each site."
                )
            if isinstance(values, np.ndarray) and ((values < 0) | ((values > 1) & name.endswith("rates"))).any():
                raise ValueError(f"{name} has a value under 0, or a rate over 1.")
        if not (self.spawners > 0).any(axis=0).all():
            raise ValueError("spawners needs a count above zero at every site.")
        in_fish = self.estimated_spawners, self.abundance, self.recorded_rates
        if self.catchability is not None and any(series is None for series in in_fish):
            raise ValueError(
                "with a catchability the counts are an index, so estimated_spawners, abundance and recorded_rates are "
                "needed too. Divide spawners by it and leave it out, or give those."
            )
        return self

    @property
    def rates_on_record(self) -> Array:
        if self.recorded_rates is not None or self.catch is None:
            return np.full(self.spawners.shape, np.nan) if self.recorded_rates is None else self.recorded_rates
        rates = ratio(self.catch, self.catch + self.spawners, np.nan)
        return np.where(self.catch == 0, 0, rates).clip(max=HIGHEST_RATE)

    @property
    def rates(self) -> Array:
        """The best that is known of each year's harvest rate."""
        return self.rates_on_record if self.harvest_rates is None else self.harvest_rates

    @property
    def was_fished(self) -> bool:
        return bool((self.rates > 0).any()) if self.has_harvest is None else self.has_harvest

    @property
    def runs(self) -> Array:
        """The fish before the fishery."""
        return self.spawners / (1 - self.rates) if self.abundance is None else self.abundance

    @property
    def recent_hatchery(self) -> Array:
        """By site, the mean of the last few years that have a count. Zero if there is no hatchery."""
        fish = np.where(np.isnan(self.spawners), np.nan, 0.0 if self.hatchery is None else self.hatchery)
        return np.array(
            [
                site[site + counts > 0][-RECENT_RUNS:].mean()
                for site, counts in zip(fish.T, self.spawners.T, strict=True)
            ]
        )

    @property
    def indices(self) -> list[Array]:
        """Each site's counts, with no gaps, as its latest method would have given them."""
        counts = (
            self.spawners if self.catchability is None else self.spawners / self.catchability * self.catchability[-1]
        )
        return [site[~np.isnan(site)] for site in counts.T]

    @property
    def uses(self) -> Array:
        """By site: lost, if it has been empty for longer than it ever was and came back; otherwise occasional, if it
        was empty in most of its surveys; and otherwise regular."""
        is_occasional = (self.spawners == 0).sum(axis=0) > (self.spawners > 0).sum(axis=0)
        return np.select([lost_stocks(self.spawners, LEAST_EMPTY_YEARS), is_occasional], [LOST, OCCASIONAL], "regular")

    @property
    def has_held_up(self) -> Array:
        """By site, whether the mean of the last three counts is at least three quarters of their median."""
        return np.array([index[-LATEST_SURVEYS:].mean() >= HELD_UP * np.median(index) for index in self.indices])

    @property
    def since_the_peak(self) -> tuple[int, pd.Series]:
        """The year in which the counts were highest over all sites, and each site's latest as a share of that year's.
        Both are means of three."""
        index = pd.DataFrame(self.spawners / (1 if self.catchability is None else self.catchability), self.years)
        smooth = index.rolling(LATEST_SURVEYS, 1, center=True).mean().where(index.notna())
        peak = int((smooth / index.mean()).mean(axis=1).idxmax())
        return peak, index.apply(lambda site: site.dropna().tail(LATEST_SURVEYS).mean()) / smooth.loc[peak]

    def last_surveys(self, count: int, last_year: int) -> Array:
        """(count, site) surveys up to a year, in the catch's unit, passing over the years in which a site had none."""
        counts = (self.spawners / (1 if self.catchability is None else self.catchability))[
            np.array(self.years) <= last_year
        ]
        by_site = (site[~np.isnan(site)][-count:] for site in counts.T)
        return np.transpose(
            [np.pad(site, (count - len(site), 0), "mean") if len(site) else np.zeros(count) for site in by_site]
        )

    def on_file(self, had_run: Array, last_year: int) -> tuple[Array, Array]:
        """The spawners and catch that a manager has seen by then, in the catch's unit.

        A missing count lies on the line between its neighbours, or is the nearest one, so a user's rule meets no NaN.
        """
        known = np.array(self.years) <= last_year
        counts = np.where(had_run, self.spawners / (1 if self.catchability is None else self.catchability), np.nan)
        gaps_filled = pd.DataFrame(counts[known]).interpolate(limit_direction="both").fillna(0)
        spawners, rates = np.where(had_run[known], gaps_filled, 0.0), np.nan_to_num(self.rates[known])
        implied = ratio(spawners * rates, 1 - rates)
        catch = implied if self.catch is None else self.catch[known]
        return spawners, np.where(np.isnan(catch), implied, catch)
