"""From one file's records to an array for each role."""

from collections import Counter

import numpy as np
import pandas as pd
import xarray as xr

from substock.core import limits
from substock.core.arrays import Array
from substock.core.errors import InputError, counted, listed
from substock.core.notes import refusal
from substock.reading.age_labels import NOTATIONS, AgeClass, age_classes, age_label
from substock.reading.cells.values import site_key
from substock.reading.doubt import Doubt, Question
from substock.reading.meaning import repeats
from substock.reading.meaning.ages import whole_of
from substock.reading.meaning.indices import CELL, split_indices
from substock.reading.meaning.scales import as_shares
from substock.reading.meaning.sums import UNKNOWN, joined, summed
from substock.reading.options import Options, Reading, require_few_sites
from substock.reading.records.rows import Record
from substock.reading.vocabulary import BY_AGE, CLASS_SHARE, ROLES, VALUES, year_kind

FAR_APART = 0.01
"""Degrees; about a kilometre."""
LEAST_CV = 1e-3


def spellings(records: list[Record], reading: Reading) -> dict[str, str]:
    """Each site's commonest spelling, by key, in the table's order."""
    seen: dict[str, Counter[str]] = {}
    for site, count in Counter(record.site for record in records).items():
        seen.setdefault(site_key(site), Counter())[site] = count
    for forms in seen.values():
        if len(forms) > 1:
            reading.note(f"Read as one site: {listed(forms)}.")
    return {key: forms.most_common(1)[0][0] for key, forms in seen.items()}


def year_range(records: list[Record], source: str) -> Array:
    first, last = (pick(records, key=lambda record: record.year) for pick in (min, max))
    gap = np.diff(sorted({record.year for record in records})).max(initial=0)
    if last.year - first.year >= limits.TABLE_YEARS or (first.year < 1000 and gap > 20):
        ends = [f"{record.year} ({record.place})" for record in (first, last)]
        raise refusal("reading.too_many_years", source=source, ends=ends, most=limits.TABLE_YEARS)
    return np.arange(first.year, last.year + 1)


def to_dataset(records: list[Record], reading: Reading, options: Options) -> xr.Dataset:
    """Positions are by site, BY_AGE is by year, site and age, and all else is by year and site."""
    names = spellings(records, reading)
    require_few_sites(len(names), reading.source)
    dataset = xr.Dataset(coords={"year": year_range(records, reading.source), "site": list(names.values())})
    cells = pd.MultiIndex.from_product([dataset.year.values, dataset.site.values.tolist()], names=CELL)
    shape = (dataset.year.size, dataset.site.size)
    frame = pd.DataFrame(
        [record[:5] for record in as_shares(records, reading, options.percent)], columns=Record._fields[:5]
    )
    frame["site"] = frame.site.map({site: names[site_key(site)] for site in frame.site.unique()})
    if "method" in options.columns and not options.sum_duplicates:
        frame, indices = split_indices(frame, records, reading)
        dataset = dataset.assign(_by_method(indices, cells, shape))
    kinds = frame.role.map({role.name: role.kind for role in VALUES})
    values = _without_repeats(frame[~kinds.isin(["label", "position"])], records, reading, options)
    totals, by_age, of = _over_ages(values, reading)
    for name, column in totals.replace(UNKNOWN, np.nan).reindex(cells).items():
        dataset[name] = (CELL, column.to_numpy(float).reshape(shape))
    if by_age is not None:
        by_class = _by_class(by_age, reading, options).reindex(cells)
        totals_of = {name: AgeClass.parse(name).total for name in by_class.columns}
        by_age = by_class.T.groupby(totals_of).sum(min_count=1).T
        if any("." in name for name in totals_of):
            within_age = by_class / by_age[list(totals_of.values())].where(lambda fish: fish > 0).to_numpy()
            dataset[CLASS_SHARE] = ((*CELL, "age_class"), within_age.to_numpy().reshape(*shape, -1))
            dataset.coords["age_class"] = np.array(list(totals_of))
        labels = [label for text in values.index.unique("age") if (label := age_label(text))]
        of = of or labels[0].of
        about = {"of": of, "years": year_kind(reading.sources.get("year", ""))}
        dataset[BY_AGE] = ((*CELL, "age"), by_age.to_numpy().reshape(*shape, -1), about)
        dataset.coords["age"] = by_age.columns.to_numpy()
    for name, rows in frame[kinds == "label"].groupby("role"):
        dataset[name] = (CELL, _labels(rows).reindex(cells).fillna("").to_numpy(str).reshape(shape))
    for name, rows in frame[kinds == "position"].groupby("role"):
        dataset[name] = ("site", _positions(rows, reading).reindex(dataset.site.values).to_numpy())
    return _with_cvs(dataset, reading)


def _by_method(indices: pd.DataFrame, cells: pd.MultiIndex, shape: tuple[int, int]) -> dict[str, xr.DataArray]:
    if indices.empty:
        return {}
    series = {"indices": indices.spawners}
    if "cv" in indices or "se" in indices:
        series["index_cv"] = (
            indices.cv if "cv" in indices else indices.se / indices.spawners.where(indices.spawners > 0)
        )
    wide = {name: values.unstack("survey").reindex(cells) for name, values in series.items()}
    return {
        name: xr.DataArray(frame.to_numpy().reshape(*shape, -1), {"survey": frame.columns.tolist()}, [*CELL, "survey"])
        for name, frame in wide.items()
    }


def _without_repeats(frame: pd.DataFrame, records: list[Record], reading: Reading, options: Options) -> pd.DataFrame:
    """A row for each year, site and age, and a column for each role."""
    keys = [*CELL, "age"]
    same = frame.groupby([*keys, "role"], sort=False)
    layer = same.cumcount()
    if layer.any() and not options.sum_duplicates:
        first, second = frame.index[same.ngroup() == same.ngroup()[layer.gt(0).idxmax()]][:2]
        raise repeats.question_on(records[first], records[second], reading)
    # A blank age is no fish of that age, and leaves the other rows' fish known.
    values = frame.value.astype(float).where(lambda numbers: numbers.notna() | (frame.role == BY_AGE), UNKNOWN)
    parts = frame.assign(layer=layer, value=values).pivot(index=[*keys, "layer"], columns="role", values="value")
    if not layer.any():
        return parts.droplevel("layer")
    if BY_AGE in parts and whole_of(parts[BY_AGE].groupby([*CELL, "layer"]).sum().to_numpy()):
        raise Question.about("reading.summed_shares", {"by_age": "unused"}, source=reading.source)
    counts = parts.reindex(columns=["spawners"]).spawners.where(lambda spawners: spawners < UNKNOWN).groupby(keys)
    if ((counts.count() > 1) & (counts.min() == counts.max()) & (counts.min() > 0)).any():
        reading.note("Some summed rows have the same spawners. If they repeat one survey, it is counted twice.")
    _warn_of_uneven_sums(frame, reading)
    repeated = len(frame[layer > 0].drop_duplicates(CELL))
    reading.note(f"Rows were summed in {counted(repeated, 'site-year')}. A sum with a missing part is missing.")
    sums, has_some = summed(parts, keys), (parts < UNKNOWN).groupby(keys, sort=False).any()
    for role, is_blanked in ((sums == UNKNOWN) & has_some).items():
        if blanked := int(is_blanked.groupby(CELL).any().sum()):
            reading.note(
                f"That leaves {counted(blanked, 'site-year')} with no {ROLES[str(role)].words}, though a row has it."
            )
    return sums


def _warn_of_uneven_sums(frame: pd.DataFrame, reading: Reading) -> None:
    """A sum of creeks grows when more creeks are counted, with no more fish."""
    rows = frame[(frame.role == "spawners") & frame.value.notna()]
    parts = rows.groupby([*CELL, "age"]).size().groupby(CELL).max()
    most = parts.groupby("site").transform("max")
    if (is_short := parts < most).any():
        year, site = cell = (parts / most).idxmin()
        short, parts_in = [int(is_short.sum()), len(parts)], [int(parts[cell]), int(most[cell])]
        reading.doubts.append(Doubt("doubts.roles.uneven", "warning", sums=short, site=site, year=year, parts=parts_in))


def _over_ages(values: pd.DataFrame, reading: Reading) -> tuple[pd.DataFrame, pd.Series | None, str]:
    """Each role over all ages; the values by age; and the role that those are of, if they are of one."""
    aged = values.index.get_level_values("age") != ""
    totals = values[~aged].droplevel("age").drop(columns=BY_AGE, errors="ignore")
    if not aged.any():
        return totals, None, ""
    if (rows := values[aged].dropna(axis=1, how="all")).columns.empty:
        return totals, None, ""
    if not (others := rows.drop(columns=BY_AGE, errors="ignore")).columns.size:
        return totals, rows[BY_AGE], ""
    by_cell = others.replace(UNKNOWN, np.nan).groupby(CELL, sort=False)
    differs, compared = by_cell.max() > by_cell.min(), (by_cell.count() > 1) & (by_cell.max() > 0)
    varying = others.columns[differs.any()].tolist()
    for name in varying:
        if ROLES[name].kind == "amount" and 2 * differs[name].sum() < compared[name].sum():
            year, site = differs[name].idxmax()
            raise InputError(
                f"{reading.source}: {name} is the same at every age in most years, as a year's total would be, but not "
                f"at {site} in {year}. Correct it."
            )
    sums = summed(others, CELL)[varying].join(by_cell.first().drop(columns=varying))
    ways = (
        (varying, "summed over the ages"),
        (others.columns.difference(varying), "the same at each age, and taken once"),
    )
    phrases = [f"{listed(ROLES[name].words for name in names)}: {how}" for names, how in ways if len(names)]
    reading.note(f"There is a row for each age ({'; '.join(phrases)}).")
    if year_kind(year := reading.sources.get("year", "")) == "brood" and "spawners" in varying:
        raise refusal("reading.spawners_by_brood", source=reading.source, year=year)
    of = next((name for name in ("recruits", "run", "spawners", "catch") if name in varying), "")
    if BY_AGE in rows or not of:
        return sums.combine_first(totals), rows.get(BY_AGE), ""
    by_age = rows[of] + (rows.catch if of == "spawners" and "catch" in varying else 0)
    if of != "recruits":
        by_age = by_age.where(by_age.groupby(CELL).transform("max") < UNKNOWN)
    return sums.combine_first(totals), by_age.fillna(UNKNOWN), of


def _by_class(values: pd.Series, reading: Reading, options: Options) -> pd.DataFrame:
    by_label = values.dropna().replace(UNKNOWN, np.nan).unstack("age")
    ages, notation = age_classes(by_label.columns.tolist(), reading.notation or options.age_notation, reading.source)
    if notation:
        last = list(ages)[-1]
        reading.note(f'Ages are in {NOTATIONS[notation]} notation: "{last}" is a fish of {ages[last].total} years.')
    return by_label.T.groupby({text: str(age) for text, age in ages.items()}).sum(min_count=1).T


def _labels(rows: pd.DataFrame) -> pd.Series:
    labels = rows.drop_duplicates([*CELL, "value"]).set_index(CELL).value
    return labels if labels.index.is_unique else labels.groupby(CELL).agg(joined)


def _positions(rows: pd.DataFrame, reading: Reading) -> pd.Series:
    by_site = rows.value.astype(float).groupby(rows.site)
    if len(moved := (spread := by_site.max() - by_site.min()).index[spread > FAR_APART]):
        reading.note(f"Coordinates differ between rows at {listed(moved)}, and their median is taken.")
    return by_site.median()


def _with_cvs(dataset: xr.Dataset, reading: Reading) -> xr.Dataset:
    """Standard errors become CVs."""
    for error in (role for role in VALUES if role.kind == "se" and role.name in dataset):
        cv = next(role.name for role in VALUES if (role.kind, role.of) == ("cv", error.of))
        if error.of in dataset and cv not in dataset:
            values = dataset[error.name] / dataset[error.of].where(dataset[error.of] > 0)
            if pd.Series(values.values[values.values > 0]).median() < LEAST_CV:
                reading.note(
                    f"The standard errors of {error.of} are too small to be in their unit, and are not used. If they "
                    f"are SDs of logs, rename the column {cv}."
                )
            else:
                dataset[cv] = values
        dataset = dataset.drop_vars(error.name)
    return dataset
