"""Spawners of natural and of hatchery origin, as counts or shares, turned into all spawners and the hatchery's."""

from collections import Counter

import numpy as np
import pandas as pd

from substock.data.doubt import Question
from substock.data.reading import Reading
from substock.data.records.rows import Record
from substock.data.roles.words import is_share

Key = tuple[object, ...]
ORIGINS, ROUNDING = ["spawners", "natural", "hatchery"], 0.01


def _share(fish: pd.DataFrame, role: str, reading: Reading) -> pd.Series:
    """NaN, if the column has counts."""
    most, others = fish[role].max(), fish.drop(columns=role).max(axis=None)
    if is_share(reading.sources.get(role, "")) or role in reading.percent_signs or most <= 1 < 100 < others:
        return fish[role] / (100 if most > 1 else 1)
    return fish[role] * np.nan


def with_all_spawners(records: list[Record], reading: Reading) -> list[Record]:
    if not any(record.role in ORIGINS[1:] for record in records):
        return records
    repeats, rows, first = Counter[Key](), dict[Key, dict[str, float]](), dict[Key, Record]()
    for record in (record for record in records if record.role in ORIGINS):
        repeats[record[:4]] += 1
        first.setdefault(key := (*record[:3], repeats[record[:4]]), record)
        rows.setdefault(key, {})[record.role] = float(record.value)
    fish = pd.DataFrame(list(rows.values()), columns=ORIGINS, dtype=float)
    shares = {role: _share(fish, role, reading) for role in ORIGINS[1:]}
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
        raise Question(
            f"{list(first.values())[is_over.argmax()].place}: a part of the spawners is more than all of them. "
            f'Correct it or, if "{name}" has only the natural ones, name it with --natural.',
            **({"natural": name, "spawners": None} if name and "natural" not in reading.sources else {}),
        )
    reading.sources.setdefault("spawners", reading.sources.get("natural", ""))
    reading.units.setdefault("spawners", reading.units.get("natural", set()) - {"%"})
    values = {"spawners": spawners, **({"hatchery": hatchery.clip(0, spawners)} if hatchery.notna().any() else {})}
    return [
        record._replace(role=role, value=value)
        for role, column in values.items()
        for record, value in zip(first.values(), column, strict=True)
    ] + [record for record in records if record.role not in ORIGINS]
