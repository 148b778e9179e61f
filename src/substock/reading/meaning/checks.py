"""Checks of meaning. Each is one function, and one line in CHECKS."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from substock.core.arrays import Array, ratio
from substock.core.errors import listed
from substock.reading.doubt import Doubt
from substock.reading.grid.where import one_of
from substock.reading.headings import SCALED_UNITS, WEIGHTS, find, key_of, names_biomass, pieces_of
from substock.reading.meaning.ages import YEARS_AT_SEA, is_same_year
from substock.reading.meaning.pooling import fished, has_pooled_harvest, total_spawners
from substock.reading.meaning.totals import hidden_total
from substock.reading.options import Reading, Suggestion
from substock.reading.roles.evidence import PER_SPAWNER
from substock.reading.roles.words import Hint, hint, is_per_effort
from substock.reading.vocabulary import ROLES, year_kind

SALMON = {"salmon", "sockeye", "chinook", "coho", "chum", "steelhead", "saumon"}
ESCAPEMENT = {"esc", "escapement"}
YES, NO = {"1", "y", "yes", "true", "t"}, {"0", "n", "no", "false", "f"}
HIGHEST_USUAL_RATE = 0.9
LARGEST_LOG, LOG_STEP = 20, 0.15
"""No count's logarithm is over the first. Few surveys typically change by less than the second from year to year."""
EXAMPLE_AGES = {4: 0.4, 5: 0.6}


@dataclass(frozen=True)
class Evidence:
    dataset: xr.Dataset
    reading: Reading
    by_weight: bool
    unit: str | None = None

    def values(self, name: str) -> Array:
        return self.dataset[name].values if name in self.dataset else np.full(self.dataset.spawners.shape, np.nan)

    def heading(self, role: str) -> str:
        return self.reading.sources.get(role, role)

    def labels(self, role: str) -> Array | None:
        """None if the table has no such column, or if the user has already chosen among its values."""
        chosen = find([condition.column for condition in self.reading.filtered], self.heading(role))
        return self.dataset[role].values if role in self.dataset and chosen is None else None

    @property
    def catch(self) -> Array:
        """The whole stock's, by year."""
        if "pooled_catch" in self.dataset:
            return self.dataset.pooled_catch.values
        return np.nansum(np.where(np.isfinite(self.values("spawners")), self.values("catch"), np.nan), axis=1)


def partial_broods(seen: Evidence) -> Iterator[Doubt]:
    """Without recruits by age, the signs are last broods far poorer than any before, or with no recruits yet."""
    if "recruits" not in seen.dataset or "recruits_by_age" in seen.dataset:
        return
    spawners, recruits, years = seen.values("spawners"), seen.values("recruits"), seen.dataset.year.values
    returns, late = ratio(recruits, spawners, np.nan), np.arange(len(years)) >= len(years) - YEARS_AT_SEA
    tested, signs = 0, {}
    for site, per_spawner in zip(seen.dataset.site.values, returns.T, strict=True):
        earlier, recent = per_spawner[~late & (per_spawner > 0)], per_spawner[late & np.isfinite(per_spawner)]
        if len(earlier) >= 5 and len(recent):
            tested += 1
            if recent[-1] < earlier.min() / 3:
                year = years[np.isfinite(per_spawner)][-1]
                signs[site] = (
                    f"{site} in {year} ({recent[-1]:.2g} per spawner, and never under {earlier.min():.2g} before)"
                )
    if 2 * len(signs) > tested:
        # Where no recruits are claimed for the last year, the table runs to the present, and ages tell the rest.
        current = not (recruits[-1] > 0).any()
        yield Doubt(
            "doubts.partial-broods",
            signs=list(signs.values()),
            is_current=current,
            life_cycle="brood",
            settled_by=("ages",) if current else (),
            guess={"ages": EXAMPLE_AGES} if current else {"years": (int(years[0]), int(years[-1]) - YEARS_AT_SEA)},
        )


def same_year_run(seen: Evidence) -> Iterator[Doubt]:
    spawners, recruits = seen.values("spawners"), seen.values("recruits")
    both = (spawners > 0) & (recruits > 0)
    if both.sum() < 5 or (recruits[both] < 0.99 * spawners[both]).mean() > 0.02 or seen.by_weight:
        return
    name = seen.heading("recruits")
    runs = np.fmax(spawners + seen.values("catch"), ratio(spawners, 1 - seen.values("harvest_rate"), np.nan))
    if np.isclose(recruits[both], runs[both], rtol=0.02).mean() > 0.7:
        sign = "they equal that year's spawners plus its catch"
    elif "run" in pieces_of(name) or ROLES["run"].tier(name) is not None:
        sign = "their heading says so"
    elif is_same_year(recruits, spawners):
        sign = "they follow that year's spawners more closely than those of any later year"
    else:
        return
    yield Doubt("doubts.same-year-run", "alert", name=name, sign=sign, life_cycle="brood")


def total_as_site(seen: Evidence) -> Iterator[Doubt]:
    if total := hidden_total(seen.values("spawners")):
        site = str(seen.dataset.site.values[total.site])
        ratios = " to ".join(dict.fromkeys(f"{bound:.2f}" for bound in (total.low, total.high)))
        size = "equals" if total.is_exact else f"is {ratios} times"
        yield Doubt("doubts.total", site=site, size=size, years=total.years, guess={"exclude": [site]})


def relative_index(seen: Evidence) -> Iterator[Doubt]:
    catch, name = seen.catch, seen.heading("spawners")
    pooled = "pooled_catch" in seen.dataset
    spawners = total_spawners(seen.values("spawners")) if pooled else np.nansum(seen.values("spawners"), axis=1)
    has_both = (catch > 0) & (spawners > 0)
    rate = np.median(catch[has_both] / (catch + spawners)[has_both]) if has_both.any() else 0
    weights = seen.reading.units.get("catch", set()) & set(WEIGHTS)
    # "Spawners" beside a catch in tonnes are tonnes, unless that makes the fishery implausibly hard.
    is_plain = ROLES["spawners"].tier(name) == 0 and not pieces_of(name) & ESCAPEMENT and rate < 0.5
    if is_per_effort(name):
        fault = "is a catch per unit of effort, and cannot be " + ("in the catch's unit" if rate else "an abundance")
    elif rate >= HIGHEST_USUAL_RATE:
        fault = "cannot be in the catch's unit"
    elif weights and not (
        seen.reading.units.get("spawners") or names_biomass(name) or is_plain or "run" in seen.dataset
    ):
        fault = f"states no unit, and may be an index or a number of animals, and not in the catch's {listed(weights)}"
    else:
        return
    yield Doubt(
        "doubts.index",
        name=name,
        fault=fault,
        rate=float(rate),
        # A trend needs no unit, and only the biomass model takes an index.
        life_cycle=None if rate >= HIGHEST_USUAL_RATE or (rate and "cpue" in pieces_of(name)) else "biomass",
        settled_by=("index", "standard_method") if "indices" in seen.dataset else ("index",),
        guess={"index": "relative"},
    )


def catch_by_weight(seen: Evidence) -> Iterator[Doubt]:
    """An escapement is a count of fish, unless its heading says otherwise."""
    name, weights = seen.heading("spawners"), seen.reading.units.get("catch", set()) & set(WEIGHTS)
    if weights and pieces_of(name) & ESCAPEMENT and not seen.reading.units.get("spawners") and seen.catch.any():
        yield Doubt("doubts.units", name=name, units=sorted(weights), life_cycle="brood")


def logarithms(seen: Evidence) -> Iterator[Doubt]:
    """They are all small and fractional, and change far less from year to year than a survey does."""
    spawners, name = seen.values("spawners"), seen.heading("spawners")
    logs = np.log(np.where(spawners > 0, spawners, np.nan))
    steps, values = np.abs(np.diff(logs, axis=0)), spawners[spawners > 0]
    steps = steps[np.isfinite(steps)]
    if not values.size or values.max() > LARGEST_LOG:
        return
    is_named = any(re.fullmatch(r"ln|log\d*", word) for word in pieces_of(name))
    is_explained = seen.reading.units.get("spawners") or seen.unit in SCALED_UNITS or is_per_effort(name)
    # A catch of a small part of them shows that they are amounts, in some large unit.
    catch = seen.catch[seen.catch > 0]
    is_explained = is_explained or bool(catch.size and np.median(catch) < np.median(np.nansum(spawners, axis=1)) / 2)
    are_alike = len(steps) >= 10 and np.median(values) > 2 and (values % 1 > 0).mean() > 0.8
    if is_named or (are_alike and not is_explained and 0 < np.median(steps) < LOG_STEP):
        sign = f'their heading is "{name}"' if is_named else f"they typically change by {np.median(steps):.0%} a year"
        low, high = float(values.min()), float(values.max())
        yield Doubt("doubts.logs", low=low, high=high, sign=sign, settled_by=() if is_named else ("index",))


def wrong_roles(seen: Evidence) -> Iterator[Doubt]:
    yield from seen.reading.doubts
    is_in_doubt = any(doubt.level == "stop" for doubt in seen.reading.doubts)
    name, spawners = seen.heading("spawners"), seen.values("spawners")
    is_run = ROLES["run"].tier(name) is not None or Hint.WHOLE in (hint(name, "run"), hint(name, "returns"))
    is_fished = (seen.catch > 0).any() or (seen.values("harvest_rate") > 0).any()
    if is_run and is_fished and "run" not in seen.dataset and not is_in_doubt:
        yield Doubt("doubts.roles.run", name=name, guess={"spawners": None, "run": name})
    by_site = pd.DataFrame(spawners, columns=seen.dataset.site.values)
    kinds = by_site.nunique()
    if seen.reading.wide and (kinds > 5).any():
        for site in by_site.columns[(kinds == 1) & ((by_site > 0).sum() >= 10)]:
            yield Doubt("doubts.roles.level", site=site, guess={"exclude": [site]})
    per_spawner = ratio(seen.values("recruits"), spawners, np.nan)
    if is_in_doubt or not (per_spawner > 0).any() or seen.reading.units.get("recruits"):
        return
    typical = np.median(per_spawner[per_spawner > 0])
    if names_biomass(name) or typical > PER_SPAWNER["recruits"][1]:
        yield Doubt(
            "doubts.roles.young",
            names=[seen.heading("recruits"), name],
            size=float(typical),
            life_cycle="brood",
            settled_by=("model",),
            guess={"model": "production"},
        )


def unused_recruits(seen: Evidence) -> Iterator[Doubt]:
    """Salmon that lack them would get the biomass model, or with no harvest either would be taken as unfished."""
    if seen.by_weight or {"recruits", "run"} & set(seen.dataset):
        return

    def doubt(lacking: str, likely: list[Suggestion], **bearing: Any) -> Doubt:
        notes, guess = [suggestion.note for suggestion in likely], dict(likely[0].options)
        return Doubt("doubts.unused-recruits", lacking=lacking, likely=notes, guess=guess, **bearing)

    if returns := seen.reading.suggested("recruits", "run"):
        yield doubt("recruits or run", returns, life_cycle="biomass", settled_by=("model",))
    likely = seen.reading.suggested("recruits", "run", "catch", "harvest_rate")
    if likely and not fished(seen.dataset) and not has_pooled_harvest(seen.dataset):
        yield doubt("recruits, run or harvest", likely, life_cycle="brood")


def ignored_flag(seen: Evidence) -> Iterator[Doubt]:
    # In a brood table a flag is about the brood, and the spawners of those still at sea are good.
    used = np.isfinite(seen.values("recruits" if "recruits" in seen.dataset else "spawners"))
    for role, good, bad in (("use", YES, NO), ("omit", NO, YES)):
        if (labels := seen.labels(role)) is None:
            continue
        usable, flagged = (np.isin(np.char.lower(labels), list(words)) for words in (good, bad))
        if (usable | flagged | (labels == "")).all() and (flagged & used).any() and not (flagged | ~used).all():
            name, value, count = seen.heading(role), str(labels[flagged][0]), int((flagged & used).sum())
            keep = f"{name}={labels[usable][0]}" if usable.any() else f"{name}!={value}"
            yield Doubt("doubts.use-flag", name=name, value=value, count=count, keep=keep, guess={"where": [keep]})


def mixed_species(seen: Evidence) -> Iterator[Doubt]:
    labels, name = seen.labels("species"), seen.heading("species")
    for site, site_labels in zip(seen.dataset.site.values, () if labels is None else labels.T, strict=False):
        kinds = list({part.casefold(): part for label in site_labels for part in label.split(" + ") if part}.values())
        if len(kinds) > 1:
            guess = {"where": [f"{name}={kinds[0]}"]}
            yield Doubt("doubts.species", site=str(site), name=name, keep=one_of(name, kinds[:6]), guess=guess)
            return
    if labels is not None and len(kinds := sorted(set(labels.flat) - {""})) > 1:
        yield Doubt("doubts.species.sites", "alert", species=list(map(str, kinds)), keep=one_of(name, kinds[:1]))


def _names_salmon(text: str) -> bool:
    words = pieces_of(text)
    return bool(words & SALMON) or words == {"pink"}


def salmon_as_biomass(seen: Evidence) -> Iterator[Doubt]:
    if seen.by_weight or {"recruits", "run", "age_share"} & set(seen.dataset):
        return
    species = " ".join(np.unique(seen.dataset.species)) if "species" in seen.dataset else ""
    counted_in = (seen.values("spawners") > 0) | (seen.values("catch") > 0)
    years = seen.dataset.year.values[counted_in.any(axis=1)]
    years_surveyed = seen.dataset.year.values[(seen.values("spawners") > 0).any(axis=1)]
    alternate = len(years) > 5 and len(set(years % 2)) == 1 and "catch" in seen.dataset
    # Where only every other year has a survey, such a column merely says which.
    line_column = seen.reading.line_column if len(set(years_surveyed % 2)) == 2 else ""
    signs = {
        f'its spawners are "{seen.heading("spawners")}"': pieces_of(seen.heading("spawners")) & ESCAPEMENT,
        f'its years are "{seen.heading("year")}"': year_kind(seen.heading("year")) == "brood",
        f'its sites are "{seen.heading("site")}"': key_of(seen.heading("site"))
        in ("cu", "cuid", "cuname", "conservationunit"),
        f"its species is {species.strip()}": _names_salmon(species),
        f'"{line_column}" tells odd years from even ones': line_column,
        "its file is named for them": _names_salmon(Path(seen.reading.source).stem),
        "it has fish only in every other year": alternate,
    }
    if evident := [sign for sign, present in signs.items() if present]:
        guess = {"ages": {2: 1} if alternate or line_column else EXAMPLE_AGES}
        yield Doubt(
            "doubts.salmon", signs=evident, ages=guess["ages"], life_cycle="biomass", settled_by=("model",), guess=guess
        )


def repeated_catch(seen: Evidence) -> Iterator[Doubt]:
    catch = pd.DataFrame(seen.values("catch"))
    shared = catch[(catch > 0).sum(axis=1) > 1]
    if shared.max(axis=1).nunique() >= 5 and (shared.max(axis=1) == shared.min(axis=1)).all():
        yield Doubt("doubts.pooled", "alert", years=len(shared))


CHECKS: dict[str, Callable[[Evidence], Iterator[Doubt]]] = {
    "roles": wrong_roles,
    "species": mixed_species,
    "total": total_as_site,
    "use-flag": ignored_flag,
    "unused-recruits": unused_recruits,
    "salmon": salmon_as_biomass,
    "same-year-run": same_year_run,
    "partial-broods": partial_broods,
    "units": catch_by_weight,
    "logs": logarithms,
    "index": relative_index,
    "pooled": repeated_catch,
}


def doubts_about(seen: Evidence, accepted: tuple[str, ...]) -> list[Doubt]:
    doubts = [doubt for check in CHECKS.values() for doubt in check(seen)]
    return [doubt.accepted() if doubt.kind in accepted else doubt for doubt in doubts]
