"""From records to one array per variable, with repeats, groups and units settled."""

from collections import Counter
from functools import cache

import numpy as np

from substock.core import limits
from substock.core.arrays import Array, ratio
from substock.core.errors import InputError, counted, listed
from substock.data.cells.values import site_key
from substock.data.reading import Reading, Record
from substock.data.vocabulary import VARIABLES

Arrays = dict[str, Array]
"""(year, site) values by variable."""


def spellings(reading: Reading) -> dict[str, str]:
    """Each site's commonest spelling, by key, in the table's order."""
    seen: dict[str, Counter[str]] = {}
    for site, count in Counter(record.site for record in reading.records).items():
        seen.setdefault(site_key(site), Counter())[site] = count
    for forms in seen.values():
        if len(forms) > 1:
            reading.note(f"Read as one site: {listed(forms)}.")
    return {key: forms.most_common(1)[0][0] for key, forms in seen.items()}


def year_range(reading: Reading, source: str) -> Array:
    first, last = (pick(reading.records, key=lambda record: record.year) for pick in (min, max))
    gap = np.diff(sorted({record.year for record in reading.records})).max(initial=0)
    if last.year - first.year >= limits.TABLE_YEARS or (first.year < 1000 and gap > 20):
        raise InputError(
            f"{source}: years run from {first.year} ({first.place}) to {last.year} ({last.place}). Write them with "
            f"four digits and correct any slip. The limit is {limits.TABLE_YEARS} years; --years keeps a part."
        )
    return np.arange(first.year, last.year + 1)


def as_shares(reading: Reading, percent: bool | None) -> None:
    """Bring harvest rates to the range 0 to 1."""
    rates = [record for record in reading.records if record.variable == "harvest_rate" and record.value > 0]
    over = [record for record in rates if record.value > 1]
    if percent is None:
        # A spreadsheet stores 20% as 0.2, under a heading that still says percent.
        percent = 2 * len(over) > len(rates) or (bool(over) and "%" in reading.units.get("harvest_rate", ()))
        if rates and not over and "%" in reading.units.get("harvest_rate", ()) and not reading.percent_signs:
            reading.note(
                "Harvest rates are headed percent, but none is over 1, so they are read as shares. If not, add "
                "--percent."
            )
    percent = percent and not reading.percent_signs
    if too_high := [record for record in rates if record.value > (100 if percent else 1)]:
        remedy = "Correct it." if percent else "Correct it or, if the rates are percentages, add --percent."
        raise InputError(
            f"{too_high[0].place}: a harvest rate of {too_high[0].value:g} is more than all the fish. {remedy}"
        )
    if percent:
        reading.note("Harvest rates are read as percentages.")
        reading.records = [
            record._replace(value=record.value / 100) if record.variable == "harvest_rate" else record
            for record in reading.records
        ]


def _summed(parts: list[Arrays], present: list[Arrays]) -> Arrays:
    """Add up parts where they are `present`. One that is present but missing leaves the sum missing."""

    def total(values: list[Array], variable: str) -> Array:
        masks = np.array([mask[variable] for mask in present])
        return np.where(masks.any(axis=0), np.where(masks, values, 0).sum(axis=0), np.nan)

    sums = {name: total([part[name] for part in parts], name) for name in parts[0]}
    if "harvest_rate" in sums:
        runs = total([ratio(part["spawners"], 1 - part["harvest_rate"], np.nan) for part in parts], "harvest_rate")
        pooled = 1 - ratio(sums["spawners"], runs, np.nan)
        single = np.sum([mask["harvest_rate"] for mask in present], axis=0) == 1
        sums["harvest_rate"] = np.where(single, sums["harvest_rate"], np.clip(pooled, 0, 1))
    return sums


def to_arrays(reading: Reading, keys: list[str], years: Array, sum_duplicates: bool) -> Arrays:
    column, key_of = {key: index for index, key in enumerate(keys)}, cache(site_key)
    variables = [name for name in VARIABLES if any(record.variable == name for record in reading.records)]
    cells: dict[tuple[int, int], dict[str, list[Record]]] = {}
    for record in reading.records:
        cell = cells.setdefault((record.year - years[0], column[key_of(record.site)]), {})
        same = cell.setdefault(record.variable, [])
        if same and not sum_duplicates:
            raise InputError(
                f'site "{record.site}" has two rows for {record.year}: {same[0].place} and {record.place}. Remove one, '
                "add them up with --sum-duplicates, or tell them apart with --site or --sheet."
            )
        same.append(record)
    arrays = {name: np.full((len(years), len(keys)), np.nan) for name in variables}
    repeated = 0
    for position, cell in cells.items():
        depth = max(map(len, cell.values()))
        values: dict[str, Array | float] = {name: records[0].value for name, records in cell.items()}
        if depth > 1:
            repeated += 1
            counts = [record.value for record in cell.get("spawners", [])]
            if len(counts) > 1 and len(set(counts)) == 1 and counts[0] > 0:
                reading.note("Some summed rows have the same spawners. If they repeat one survey, it is counted twice.")
            layers = [{name: cell.get(name, [])[layer : layer + 1] for name in variables} for layer in range(depth)]
            parts = [
                {name: np.array(found[0].value if found else np.nan) for name, found in layer.items()}
                for layer in layers
            ]
            values.update(
                _summed(
                    parts,
                    [{name: np.array(bool(found)) for name, found in layer.items()} for layer in layers],
                )
            )
        for name, value in values.items():
            arrays[name][position] = value
    if repeated:
        reading.note(f"Rows were summed in {counted(repeated, 'site-year')}. A sum with a missing part is missing.")
    return arrays


def hidden_total(arrays: Arrays) -> int | None:
    """The site, if any, that follows the sum of all the others through its ups and downs."""
    values = np.nan_to_num(arrays["spawners"])
    others = values.sum(axis=1, keepdims=True) - values
    is_sum = np.isclose(values, others, rtol=0.001).all(axis=0) & ((values > 0).sum(axis=0) > 2)
    is_sum &= np.ptp(values, axis=0) > 0.01 * values.max(axis=0)
    return int(is_sum.argmax()) if is_sum.sum() == 1 and values.shape[1] > 2 else None


def grouped(arrays: Arrays, keys: list[str], names: dict[str, str], reading: Reading) -> tuple[Arrays, list[str]]:
    """Sum sites into groups. A year is missing for a group if a member that has such data lacks that year."""
    members: dict[str, list[int]] = {}
    labels: dict[str, str] = {}
    for index, key in enumerate(keys):
        group = reading.groups.get(key, names[key])
        members.setdefault(labels.setdefault(site_key(group), group), []).append(index)
    sums, lost = [], 0
    for group, indices in members.items():
        parts = [{name: values[:, index] for name, values in arrays.items()} for index in indices]
        present = [
            {name: np.full(len(values), np.isfinite(values).any()) for name, values in part.items()} for part in parts
        ]
        sums.append(_summed(parts, present))
        lost += (np.isnan(sums[-1]["spawners"]) & np.isfinite(arrays["spawners"][:, indices]).any(axis=1)).sum()
        if len(indices) > 1:
            reading.note(f"{group} is the sum of {listed(names[keys[index]] for index in indices)}.")
    if lost:
        reading.note(f"Spawners are missing in {counted(lost, 'group-year')} in which only some members were surveyed.")
    return {name: np.column_stack([each[name] for each in sums]) for name in arrays}, list(members)
