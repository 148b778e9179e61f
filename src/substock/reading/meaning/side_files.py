"""Catch, ages and coordinates from files of their own."""

from dataclasses import replace

import numpy as np
import xarray as xr

from substock.core.errors import InputError, unknown
from substock.core.notes import Note, refusal
from substock.reading.cells.files import Source
from substock.reading.cells.values import site_key
from substock.reading.doubt import Question
from substock.reading.headings import find
from substock.reading.lookup import open_lookup
from substock.reading.meaning import pooling
from substock.reading.meaning.arrays import to_dataset
from substock.reading.options import Options, Reading
from substock.reading.records.rows import HARVEST
from substock.reading.records.sources import NoYears, read_records
from substock.reading.vocabulary import BY_AGE, CLASS_SHARE, ROLES


def _keys(dataset: xr.Dataset) -> dict[str, str]:
    return {site_key(site): site for site in dataset.site.values.tolist()}


def _read(
    source: Source, roles: tuple[str, ...], dataset: xr.Dataset, reading: Reading, options: Options
) -> tuple[xr.Dataset, Reading]:
    """A second file's values in these roles, the first of which is what it is of."""
    columns = {role: name for role, name in options.columns.items() if role in ("site", "year", *roles)}
    file_options = replace(options, columns=columns, holds=roles[0], sites=frozenset(_keys(dataset)))
    records, second = read_records(source, replace(file_options, sheet=None, table=None, group_by=None))
    # Ages may be given as the run or the spawners at each.
    records = [record for record in records if record.role in roles or (record.age and BY_AGE in roles)]
    values = to_dataset(records, second, file_options) if records else xr.Dataset()
    reading.notes += [note for note in second.notes if note not in reading.notes]
    reading.excluded |= second.excluded
    for condition, seen in second.filtered.items():
        reading.filtered.setdefault(condition, set()).update(seen)
    reading.sources.update({role: name for role, name in second.sources.items() if role in roles})
    reading.units.update({role: units for role, units in second.units.items() if role in roles})
    second.notes = reading.notes
    return values, second


def _joined(dataset: xr.Dataset, second: xr.Dataset, years: bool) -> xr.Dataset:
    """`second` under the first file's names for its sites. With `years`, its own years are added to the table's."""
    names = _keys(dataset)
    if "site" in second.dims:
        second = second.isel(site=[key in names for key in _keys(second)])
        second = second.assign_coords(site=[names[key] for key in _keys(second)]).reindex(site=dataset.site)
    if years:
        span = np.arange(min(dataset.year.min(), second.year.min()), max(dataset.year.max(), second.year.max()) + 1)
        dataset = dataset.reindex(
            year=span, fill_value={name: "" for name in dataset if dataset[name].dtype.kind == "U"}
        )
    return dataset.assign(second.reindex_like(dataset.year).data_vars)


def _strangers(dataset: xr.Dataset, second: xr.Dataset) -> list[str]:
    return [site for key, site in _keys(second).items() if key not in _keys(dataset)]


def _note_strangers(dataset: xr.Dataset, second: xr.Dataset, option: str, reading: Reading) -> None:
    strangers = _strangers(dataset, second)
    if len(strangers) == second.site.size:
        raise refusal("side_files.no_sites", name=option, sites=dataset.site.values.tolist())
    if strangers := [site for site in strangers if site_key(site) not in reading.excluded | reading.dropped]:
        reading.note(Note("side_files.other_sites", name=option, sites=strangers))


def with_catch_file(dataset: xr.Dataset, source: Source, reading: Reading, options: Options) -> xr.Dataset:
    catch, second = _read(source, HARVEST, dataset, reading, options)
    if not catch.data_vars or not pooling.fished(catch):
        guess = next((suggestion.options for suggestion in second.suggested("catch", "harvest_rate", "spawners")), {})
        guess = {"catch" if role == "spawners" else role: name for role, name in guess.items() if role != "run"}
        raise Question.about("side_files.no_catch", guess, unused=second.unused)
    catch = catch.drop_dims(["age", "age_class"], errors="ignore")
    if both := [name for name in catch.data_vars if name in dataset or f"pooled_{name}" in dataset]:
        raise refusal("side_files.catch_in_both", roles=both)
    if not second.has_sites and options.group_by and find(second.headings, options.group_by):
        raise InputError(f'{second.source} gives the catch by "{options.group_by}". Give it by site, or all in one.')
    if not second.has_sites and dataset.site.size == 1 and not reading.excluded | reading.dropped:
        return _joined(dataset, catch.assign_coords(site=dataset.site), years=True)
    catch = pooling.with_pooled_rows(catch, second, options.pooled_catch or not second.has_sites)
    for site in _strangers(dataset, catch) if pooling.fished(catch) else ():
        if site_key(site) not in reading.dropped:
            fault = unknown("site", site, dataset.site.values.tolist())
            raise refusal("side_files.catch_site", source=second.source, fault=fault, is_alone=catch.site.size == 1)
    return _joined(dataset, catch, years=True)


def with_age_file(dataset: xr.Dataset, source: Source, reading: Reading, options: Options) -> xr.Dataset:
    if BY_AGE in dataset:
        raise refusal("side_files.ages_in_both")
    try:
        ages, second = _read(source, (BY_AGE, "age"), dataset, reading, options)
    except NoYears:
        ages, second = _read(source, (BY_AGE, "age"), dataset, reading, replace(options, timeless=True, years=None))
        if BY_AGE in ages:
            reading.note(Note("side_files.ages_of_no_year"))
            ages = _as_shares(ages.isel(year=[0] * dataset.year.size).assign_coords(year=dataset.year))
    if BY_AGE not in ages:
        raise refusal("side_files.no_ages")
    ages = ages[[name for name in (BY_AGE, CLASS_SHARE) if name in ages]]
    ages[BY_AGE].attrs["apart"] = True
    if second.has_sites:
        _note_strangers(dataset, ages, "age_file", reading)
    else:
        ages = ages.isel(site=[0] * dataset.site.size).assign_coords(site=dataset.site)
        if dataset.site.size > 1:
            ages = _as_shares(ages)
            reading.note(Note("side_files.ages_of_no_site"))
    return _joined(dataset, ages, years=False)


def _as_shares(ages: xr.Dataset) -> xr.Dataset:
    """Numbers that are copied to other sites or years are no longer numbers of their fish."""
    values = ages[BY_AGE]
    shares = values / values.sum("age").where(lambda total: total > 0)
    return shares.assign_attrs({**values.attrs, "of": "shares"}).to_dataset(name=BY_AGE)


def with_coordinates(dataset: xr.Dataset, source: Source, reading: Reading, options: Options) -> xr.Dataset:
    table = open_lookup(source, "latitude", options.columns.get("latitude"), option="coordinates")
    places = xr.Dataset(coords={"site": table.sites(table.naming(_keys(dataset)))})
    for role in (ROLES["latitude"], ROLES["longitude"]):
        asked = options.columns.get(role.name)
        reading.sources[role.name] = name = table.named(asked) if asked else table.require(role.name)
        places[role.name] = ("site", table.numbers(name, required=False))
        low, high = role.within
        if len(outside := places.site.values[(places[role.name] < low) | (places[role.name] > high)]):
            raise InputError(
                f'{table.place}: the {role.name} of "{outside[0]}" is not from {low:g} to {high:g}. Give it in decimal '
                "degrees."
            )
    reading.notes += table.notes
    _note_strangers(dataset, places, "coordinates", reading)
    return _joined(dataset, places, years=False)
