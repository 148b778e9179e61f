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


def _read_vulnerability(setting: Any) -> Any:
    if setting is None or isinstance(setting, dict):
        return setting
    table = open_lookup(setting, "vulnerability")
    return dict(zip(table.sites(), table.numbers(table.require("vulnerability")), strict=True))


class RunReconstructionSettings(RunModel, ABC):
    drift: bool = False
    """Whether productivity drifts. If not, its shocks are autocorrelated."""
    vulnerability: Annotated[dict[Name, Share] | None, BeforeValidator(_read_vulnerability)] = None
    """Each stock's harvest rate in the mixed-stock fishery, as a share of a fully exposed one's; 1 if left out."""

    def all_ages(self, table: Table) -> list[int]:
        return sorted({age for shares in self.ages_by_site(table) for age in shares})

    def exposure(self, sites: Sequence[str]) -> Array:
        by_key = {site_key(site): share for site, share in (self.vulnerability or {}).items()}
        return np.array([by_key.get(site_key(site), by_key.get(site_key(river_of(site)), 1.0)) for site in sites])
