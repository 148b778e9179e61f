"""Rules that ignore the stock's state: rates or catches that are given outright."""

from typing import Literal

import numpy as np

from substock.core.arrays import Array, filled
from substock.core.errors import InputError
from substock.core.spec import Name
from substock.simulation.management.control_rule import BoundRule, SiteRule
from substock.simulation.management.observation import Observation
from substock.simulation.processes.block import Block
from substock.simulation.processes.patterns import Grid, by_site_columns
from substock.simulation.processes.values import YearlyNonNegative, YearlyShare, in_year, resolve_yearly


class SiteRates(SiteRule):
    """A set harvest rate at each site."""

    does = "A set harvest rate at each site"
    takes = "a set share at each site"
    kind: Literal["site_rates"] = "site_rates"
    rates: YearlyShare
    """The share taken of what is there."""
    at_most: YearlyNonNegative | None = None
    """A cap on each site's catch."""

    def bind(self, block: Block, setting: str) -> BoundRule:
        rates = resolve_yearly(self.rates, block, f"{setting}.rates")
        most = None if self.at_most is None else resolve_yearly(self.at_most, block, f"{setting}.at_most")

        def catch(seen: Observation) -> Array:
            planned = seen.biomass * seen.here(in_year(rates, seen.year - 1))
            return planned if most is None else np.minimum(planned, seen.here(in_year(most, seen.year - 1)))

        return catch


class PastRates(SiteRule):
    """Each year repeats the harvest rates of a past year, drawn at random for all sites together."""

    does = "Each year repeats the harvest rates of a past year drawn at random, whatever the abundance"
    takes = "the same shares as in the past"
    kind: Literal["past_rates"] = "past_rates"
    rates: Grid
    """A row per past year and a column per site."""
    sites: list[Name] | None = None
    """The site of each column; the landscape's order if left out."""

    def bind(self, block: Block, setting: str) -> BoundRule:
        rates = by_site_columns(self.rates, block, f"{setting}.rates").T
        if self.sites is not None:
            rates = np.array(block.space.in_order(dict(zip(self.sites, rates, strict=False)), f"{setting}.sites"))
        if not ((rates >= 0) & (rates <= 1)).all():
            raise InputError(f"{setting}.rates must be at least 0 and at most 1.")
        picked = block.rng("past year").integers(rates.shape[1], size=(block.years, block.replicates))
        return lambda seen: seen.biomass * seen.here(rates).take(picked[seen.year - 1], axis=1)


class SiteQuotas(SiteRule):
    """A set catch at each site, taken so far as the fish are there."""

    usually_sets = "catch"
    does = "A set catch at each site"
    takes = "a set catch at each site"
    kind: Literal["site_quotas"] = "site_quotas"
    catch: YearlyNonNegative
    """The catch at each site."""

    def bind(self, block: Block, setting: str) -> BoundRule:
        catch = resolve_yearly(self.catch, block, f"{setting}.catch")
        return lambda seen: filled(seen.here(in_year(catch, seen.year - 1)), seen.biomass.shape)
