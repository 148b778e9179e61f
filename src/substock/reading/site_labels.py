"""What a report calls each site."""

import xarray as xr


def site_label(site: str, name: str) -> str:
    """A site's code, with its name where the table had one."""
    return f"{site} {name}" if name and name != site else f"site {site}" if site.isdigit() else site


def labels_in(values: xr.Dataset) -> dict[str, str]:
    """By site, for the values of a table or the observations of a fit."""
    sites = values.site.values.tolist()
    names = values.site_name.values.tolist() if "site_name" in values.coords else sites
    return dict(zip(sites, map(site_label, sites, names), strict=True))
