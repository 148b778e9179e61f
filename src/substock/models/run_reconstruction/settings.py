"""The settings of the `run-reconstruction` model."""

from abc import ABC
from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from substock.core.arrays import Array
from substock.core.spec import Name, Share
from substock.data.cells.values import site_key
from substock.data.lines import river_of
from substock.data.lookup import open_lookup
from substock.data.table import Table
from substock.models.salmon_runs import RunModel


def _read_vulnerability(given: Any) -> Any:
    if given is None or isinstance(given, dict):
        return given
    table = open_lookup(given, "vulnerability")
    return dict(zip(table.sites(), table.numbers(table.require("vulnerability")), strict=True))


class RunReconstructionSettings(RunModel, ABC):
    drift: bool = False
    """Whether productivity drifts. If not, its shocks are autocorrelated."""
    vulnerability: Annotated[dict[Name, Share] | None, BeforeValidator(_read_vulnerability)] = None
    """Each stock's harvest rate in the mixed-stock fishery, as a share of a fully exposed one's; 1 if left out."""

    def all_ages(self, table: Table) -> list[int]:
        own, common = {**table.ages, **self.own_ages(table)}, self.common_ages(table)
        return sorted({age for site in table.sites for age in own.get(site, common)})

    def exposure(self, sites: Sequence[str]) -> Array:
        given = {site_key(site): share for site, share in (self.vulnerability or {}).items()}
        return np.array([given.get(site_key(site), given.get(site_key(river_of(site)), 1.0)) for site in sites])
