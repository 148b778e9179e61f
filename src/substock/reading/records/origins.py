"""Spawners of natural and of hatchery origin, as counts or shares, turned into all spawners and the hatchery's."""

from collections import Counter

import numpy as np
import pandas as pd

from substock.core.errors import InputError
from substock.reading.cells.values import are_percent
from substock.reading.doubt import Question
from substock.reading.headings import unit_of
from substock.reading.options import Reading
from substock.reading.records.rows import Record
from substock.reading.roles.words import is_share

Key = tuple[object, ...]
ORIGINS, ROUNDING = ["spawners", "natural", "hatchery"], 0.01


def _share(fish: pd.DataFrame, role: str, records: list[Record], reading: Reading) -> pd.Series:
    """NaN, if the column has counts. `records` has one for each row."""
    values, name, has_signs = fish[role], reading.sources.get(role, role), role in reading.percent_signs
    over, positive = (values > 1).sum(), (values > 0).sum()
    are_fractions = not over or 2 * values.between(0, 1, "neither").sum() > positive
    if not (is_share(name) or has_signs or (are_fractions and fish.drop(columns=role).max(axis=None) > 100)):
        return values * np.nan
    is_percent = not has_signs and are_percent(over, positive, unit_of(name) == "%")
    if (is_over := values > (100 if is_percent else 1)).any():
        remedy = "" if is_percent or has_signs else " or, if the whole column is in percent, put (%) in its heading"
        raise InputError(
            f'{records[is_over.argmax()].place}, column "{name}": {values[is_over].iloc[0]:g} is more than all the '
            f"spawners, where the other values are {'percentages' if is_percent else 'shares from 0 to 1'}. Correct "
            f"it{remedy}."
        )
    return values / (100 if is_percent else 1)


def with_all_spawners(records: list[Record], reading: Reading) -> list[Record]:
    if not any(record.role in ORIGINS[1:] for record in records):
        return records
    repeats, rows, first = Counter[Key](), dict[Key, dict[str, float]](), dict[Key, Record]()
    for record in (record for record in records if record.role in ORIGINS):
        repeats[record[:4]] += 1
        first.setdefault(key := (*record[:3], repeats[record[:4]]), record)
        rows.setdefault(key, {})[record.role] = float(record.value)
    fish = pd.DataFrame(list(rows.values()), columns=ORIGINS, dtype=float)
    firsts = list(first.values())
    shares = {role: _share(fish, role, firsts, reading) for role in ORIGINS[1:]}
    natural, hatchery = (fish[role].where(shares[role].isna()) for role in ORIGINS[1:])
    share = shares["hatchery"].fillna(1 - shares["natural"])
    spawners = fish.spawners.fillna(natural + hatchery).fillna(natural / (1 - share).where(share < 1))
    if fish.spawners.isna().all() and (alone := spawners.isna() & natural.notna()).any():
        spawners = spawners.fillna(natural)
        if "hatchery" in reading.sources:
            reading.note(
                f"In {alone.sum()} rows with natural spawners and no hatchery figure, they are all the spawners."
            )
    hatchery = hatchery.fillna(spawners * share).fillna((spawners - natural).where(fish.spawners.notna()))
    if (is_over := (hatchery > (1 + ROUNDING) * spawners) | (hatchery < -ROUNDING * spawners)).any():
        name = reading.sources.get("spawners", "")
        guess = {"natural": name, "spawners": None} if name and "natural" not in reading.sources else {}
        raise Question.about("reading.part_over_all", guess, place=firsts[is_over.argmax()].place, name=name)
    reading.sources.setdefault("spawners", reading.sources.get("natural", ""))
    reading.units.setdefault("spawners", reading.units.get("natural", set()) - {"%"})
    values = {"spawners": spawners, **({"hatchery": hatchery.clip(0, spawners)} if hatchery.notna().any() else {})}
    return [
        record._replace(role=role, value=value)
        for role, column in values.items()
        for record, value in zip(firsts, column, strict=True)
    ] + [record for record in records if record.role not in ORIGINS]
