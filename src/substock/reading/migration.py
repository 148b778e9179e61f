"""Known movement among sites: one share, or a matrix."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from substock.core.errors import InputError, listed
from substock.reading.lookup import known_sites
from substock.reading.matrix import open_matrix
from substock.reading.side_amounts import SideReading

Matrix = dict[str, dict[str, float]]
"""For each site, the share of its fish that is at each site a year later."""
ROUNDING, LEAST_STAYING = 0.011, 0.05


def share_or_path(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _in_file(path: Path, reading: SideReading) -> Matrix:
    table = open_matrix(path, "a matrix of migration")
    sites = table.sites("")
    columns = [table.shares(site) for site in sites]
    reading.note(table.notes)
    return pd.DataFrame(columns, sites, sites).to_dict()


def read_migration(setting: Any, reading: SideReading) -> Any:
    """A number is left for its own checks. A matrix has a row for each site that fish leave."""
    setting = share_or_path(setting) if isinstance(setting, str) else setting
    if isinstance(setting, str | Path):
        setting = _in_file(Path(setting), reading)
    elif isinstance(setting, pd.DataFrame):
        setting = setting.to_dict("index")
    if not isinstance(setting, Mapping):
        return setting
    if not all(isinstance(row, Mapping) for row in setting.values()):
        raise InputError("give a share, a file, a data frame, or a mapping from each site to its shares by site.")
    sites = reading.sites or list(map(str, setting))

    def by_site(values: Mapping[Any, Any]) -> dict[str, Any]:
        return dict(zip(known_sites(values, sites, "migration"), values.values(), strict=True))

    matrix = {site: by_site(row) for site, row in by_site(setting).items()}
    if missing := [site for site in sites if site not in matrix]:
        raise InputError(f"it has no row for {listed(missing)}. Give every site one, with the share that stays too.")
    for site, row in matrix.items():
        if not all(share >= 0 for share in row.values()):
            raise InputError(f"the row of {site} has a share that is blank or under 0.")
        if abs((total := sum(row.values())) - 1) > ROUNDING:
            raise InputError(
                f"the row of {site} sums to {total:.4g}. A row has the shares of one site's fish that go to each site, "
                "with those that stay, so it must sum to 1."
            )
        if row.get(site, 0) < LEAST_STAYING:
            raise InputError(f"under {LEAST_STAYING:.0%} of the fish at {site} stay, so it cannot be fitted as a site.")
    return matrix
