"""The floor and the caps that any rule may have."""

import numpy as np

from substock.core.arrays import Array, ratio
from substock.simulation.management.control_rule import AnyRule


def within_rates(rule: AnyRule, planned: Array, biomass: Array) -> Array:
    """An area's quota, or its catch by site, held between the rule's least and greatest harvest rates."""
    if rule.min_rate is None and rule.max_rate is None:
        return planned

    def clipped(catch: Array, fish: Array) -> Array:
        capped = catch if rule.max_rate is None else np.minimum(catch, rule.max_rate * fish)
        return np.maximum(capped, rule.min_rate * fish) if rule.min_rate else capped

    if planned.ndim == 1:
        return clipped(planned, biomass.sum(axis=0))
    if not rule.is_mixed or len(biomass) == 1:
        return clipped(planned, biomass)
    asked, stock = planned.sum(axis=0), biomass.sum(axis=0)
    allowed = clipped(asked, stock)
    capped_catch = planned * ratio(np.minimum(allowed, asked), asked)
    return capped_catch + biomass * ratio(np.maximum(allowed - asked, 0), stock) if rule.min_rate else capped_catch


def within_catch(rule: AnyRule, planned: Array) -> Array:
    """The same, scaled down to the rule's greatest catch."""
    if rule.max_catch is None:
        return planned
    asked = planned if planned.ndim == 1 else planned.sum(axis=0)
    return planned * ratio(np.minimum(asked, rule.max_catch), asked)
