"""The settings of the `run-reconstruction` model."""

from abc import ABC
from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Any

import numpy as np

from substock.core.arrays import Array
from substock.core.cycles import river_of
from substock.core.spec import Name, Share
from substock.estimation.interface.setting_files import read_by
from substock.estimation.models.salmon_runs import RunModel
from substock.reading.cells.values import site_key
from substock.reading.lookup import open_lookup, require_one_spelling
from substock.reading.side_amounts import SideReading
from substock.reading.table import Table
from substock.reading.vocabulary import LOOKUPS

VULNERABILITY = replace(LOOKUPS["vulnerability"], kind="rate")
"""As a rate, it may be headed in per cent."""


def _read_vulnerability(setting: Any, reading: SideReading) -> Any:
    if setting is None or isinstance(setting, dict):
        require_one_spelling(setting or ())
        return setting
    table = open_lookup(setting, VULNERABILITY, option="vulnerability")
    shares, sites = table.shares(table.require(VULNERABILITY)), table.sites(table.naming(reading.sites))
    reading.note(table.notes)
    return dict(zip(sites, shares, strict=True))


class RunReconstructionSettings(RunModel, ABC):
    drift: bool = False
    """Whether productivity drifts. If not, its shocks are autocorrelated."""
    vulnerability: Annotated[dict[Name, Share] | None, read_by(_read_vulnerability)] = None
    """Each stock's harvest rate in the mixed-stock fishery, as a share of a fully exposed one's; 1 if left out."""

    def all_ages(self, table: Table) -> list[int]:
        return sorted({age for shares in self.ages_by_site(table) for age in shares})

    def exposure(self, sites: Sequence[str]) -> Array:
        by_key = {site_key(site): share for site, share in (self.vulnerability or {}).items()}
        return np.array([by_key.get(site_key(site), by_key.get(site_key(river_of(site)), 1.0)) for site in sites])
