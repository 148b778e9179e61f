"""Dropping what holds no information, and saying so."""

import numpy as np
import xarray as xr

from substock.core.errors import counted, listed, spans
from substock.data.meaning.totals import hidden_total
from substock.data.reading import Reading
from substock.data.vocabulary import VALUES

MOST_YEARS_AT_SEA = 7


def without_wide_total(found: xr.Dataset, reading: Reading) -> xr.Dataset:
    """Among columns of sites, one that is exactly their sum is a total, whatever its name."""
    if not reading.wide or (total := hidden_total(found.spawners.values)) is None or not total.is_exact:
        return found
    reading.note(f'"{found.site.values[total.site]}" is the sum of the other sites, and is not read as one.')
    return found.drop_isel(site=total.site)


def without_blanks(found: xr.Dataset, reading: Reading) -> xr.Dataset:
    for role in VALUES:
        if role.name in found and role.kind != "label" and found[role.name].isnull().all():
            reading.note(f"The {role.words} column has no values.")
            found = found.drop_vars(role.name)
    if len(empty := found.site.values[found.spawners.isnull().all("year")]):
        reading.note(f"There are no spawners in any year for {listed(empty)}.")
    surveyed = found.year.values[found.spawners.notnull().any("site")]
    if (catch := found.get("catch", found.get("pooled_catch"))) is not None:
        fished = found.year.values[(catch > 0).values.reshape(found.year.size, -1).any(axis=1)]
        if len(outside := fished[(fished < surveyed[0]) | (fished > surveyed[-1])]):
            reading.note(f"There is catch before the first survey or after the last, in {spans(outside)}.")
    return _with_whole_coordinates(found, reading)


def _with_whole_coordinates(found: xr.Dataset, reading: Reading) -> xr.Dataset:
    have = [name for name in ("latitude", "longitude") if name in found]
    if len(have) == 1:
        reading.note(f"A {have[0]} alone is no position, and is not used.")
        return found.drop_vars(have)
    if have and len(lacking := found.site.values[(found.latitude + found.longitude).isnull()]):
        reading.note(f"There are no coordinates for {listed(lacking)}.")
    return found


def without_placeholders(found: xr.Dataset, reading: Reading) -> xr.Dataset:
    """After the checks, which read them: labels that have done their work, and zeros for broods still at sea."""
    labels = [role for role in VALUES if role.kind == "label" and role.name in found]
    spent = [role.name for role in labels if not role.about or len(set(found[role.name].values.flat) - {""}) < 2]
    if "recruits" in found:
        recruits = found.recruits.values
        after_last = ~np.maximum.accumulate((recruits > 0)[::-1])[::-1]
        young = (found.year > found.year[-1] - MOST_YEARS_AT_SEA).values[:, None]
        if zeros := int((waiting := after_last & young & (recruits == 0)).sum()):
            reading.note(f"Recruits of 0 in the last {counted(zeros, 'brood')} are read as not yet returned.")
            found = found.assign(recruits=found.recruits.where(~waiting))
    return found.drop_vars(spent)
