"""Checks of meaning. Each is one function, and one line in CHECKS."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from substock.core.arrays import Array, ratio
from substock.core.errors import counted, listed
from substock.data.doubt import Doubt, flag
from substock.data.grid.where import as_option
from substock.data.headings import SCALED_UNITS, WEIGHTS, find, key_of, names_biomass, pieces_of
from substock.data.meaning.pooling import fished, has_pooled_harvest, total_spawners
from substock.data.meaning.timing import YEARS_AT_SEA, is_same_year
from substock.data.meaning.totals import hidden_total
from substock.data.reading import Reading, Suggestion
from substock.data.roles.evidence import PER_SPAWNER
from substock.data.roles.words import Hint, hint, is_per_effort
from substock.data.vocabulary import ROLES, year_kind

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
        remedy = "Give --ages, and broods still at sea are left out" if current else "Leave their recruits blank"
        yield Doubt(
            "partial-broods",
            f"The last broods look as if they have not fully returned: {listed(signs.values(), 3)}. {remedy}; or end "
            "the table at the last complete brood with --years.",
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
    yield Doubt(
        "same-year-run",
        f"The recruits, \"{name}\", look like the same year's run, and not like each brood's offspring: they are "
        f"not fewer than the spawners beside them, and {sign}. Use {flag('--run', name)} in place of --recruits.",
        "alert",
        "brood",
    )


def total_as_site(seen: Evidence) -> Iterator[Doubt]:
    if total := hidden_total(seen.values("spawners")):
        site = str(seen.dataset.site.values[total.site])
        ratios = " to ".join(dict.fromkeys(f"{bound:.2f}" for bound in (total.low, total.high)))
        size = "equals" if total.is_exact else f"is {ratios} times"
        yield Doubt(
            "total",
            f'"{site}" {size} the sum of the other sites in {total.years} years, so it is probably their total, and '
            f"would count every fish twice. Leave it out with {flag('--exclude', site)}.",
            guess={"exclude": [site]},
        )


def relative_index(seen: Evidence) -> Iterator[Doubt]:
    catch, name = seen.catch, seen.heading("spawners")
    pooled = "pooled_catch" in seen.dataset
    spawners = total_spawners(seen.values("spawners")) if pooled else np.nansum(seen.values("spawners"), axis=1)
    has_both = (catch > 0) & (spawners > 0)
    rate = np.median(catch[has_both] / (catch + spawners)[has_both]) if has_both.any() else 0
    implied = f": taken so, it implies a typical harvest rate of {rate:.0%}" if rate else ""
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
        "index",
        f'"{name}" {fault}{implied}. An index of abundance needs --index relative. If it is the spawners themselves, '
        "convert it or the catch to one unit, or confirm it with --index absolute.",
        # A trend needs no unit, and only the biomass model takes an index.
        life_cycle=None if rate >= HIGHEST_USUAL_RATE or (rate and "cpue" in pieces_of(name)) else "biomass",
        settled_by=("index", "standard_method") if "indices" in seen.dataset else ("index",),
        guess={"index": "relative"},
    )


def catch_by_weight(seen: Evidence) -> Iterator[Doubt]:
    """An escapement is a count of fish, unless its heading says otherwise."""
    name, weights = seen.heading("spawners"), seen.reading.units.get("catch", set()) & set(WEIGHTS)
    if weights and pieces_of(name) & ESCAPEMENT and not seen.reading.units.get("spawners") and seen.catch.any():
        yield Doubt(
            "units",
            f'"{name}" looks like a number of fish, and the catch is in {listed(weights)}. Give the catch in numbers, '
            "or state the same unit in both headings.",
            life_cycle="brood",
        )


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
        yield Doubt(
            "logs",
            f"The spawners look like logarithms: they are all from {values.min():.3g} to {values.max():.3g}, and "
            f"{sign}. Give the abundances themselves. If these are in a large unit, name it, as in --unit kt; if they "
            "are an index, add --index relative.",
            settled_by=() if is_named else ("index",),
        )


def wrong_roles(seen: Evidence) -> Iterator[Doubt]:
    yield from seen.reading.doubts
    is_in_doubt = any(doubt.level == "stop" for doubt in seen.reading.doubts)
    name, spawners = seen.heading("spawners"), seen.values("spawners")
    is_run = ROLES["run"].tier(name) is not None or Hint.WHOLE in (hint(name, "run"), hint(name, "returns"))
    is_fished = (seen.catch > 0).any() or (seen.values("harvest_rate") > 0).any()
    if is_run and is_fished and "run" not in seen.dataset and not is_in_doubt:
        yield Doubt(
            "roles",
            f'The spawners, "{name}", are named like a run, which is the fish before the catch. Use '
            f"{flag('--run', name)} in place of --spawners, and the spawners are the run less the catch.",
            guess={"spawners": None, "run": name},
        )
    by_site = pd.DataFrame(spawners, columns=seen.dataset.site.values)
    kinds = by_site.nunique()
    if seen.reading.wide and (kinds > 5).any():
        for site in by_site.columns[(kinds == 1) & ((by_site > 0).sum() >= 10)]:
            yield Doubt(
                "roles",
                f'"{site}" has the same value in every year, so it is probably a limit or a goal, and not a site. '
                f"Leave it out with {flag('--exclude', site)}.",
                guess={"exclude": [site]},
            )
    per_spawner = ratio(seen.values("recruits"), spawners, np.nan)
    if is_in_doubt or not (per_spawner > 0).any() or seen.reading.units.get("recruits"):
        return
    typical = np.median(per_spawner[per_spawner > 0])
    if names_biomass(name) or typical > PER_SPAWNER["recruits"][1]:
        yield Doubt(
            "roles",
            f'"{seen.heading("recruits")}" is typically {typical:.3g} times "{name}", and looks like an assessment\'s '
            "young fish in numbers beside its spawning biomass. A salmon model would take them for each brood's "
            "adults, in the spawners' unit. For fish that spawn many times, add --model production.",
            life_cycle="brood",
            settled_by=("model",),
            guess={"model": "production"},
        )


def unused_recruits(seen: Evidence) -> Iterator[Doubt]:
    """Salmon that lack them would get the biomass model, or with no harvest either would be taken as unfished."""
    if seen.by_weight or {"recruits", "run"} & set(seen.dataset):
        return

    def doubt(lacking: str, likely: list[Suggestion], life_cycle: str, settled_by: tuple[str, ...]) -> Doubt:
        message = (
            f"The table has no {lacking} that is recognised, but a column that is not used looks like one. Name it "
            f"with {' or '.join(map(str, likely))}."
        )
        return Doubt("unused-recruits", message, "stop", life_cycle, settled_by, dict(likely[0].options))

    if returns := seen.reading.suggested("recruits", "run"):
        yield doubt("recruits or run", returns, "biomass", ("model",))
    likely = seen.reading.suggested("recruits", "run", "catch", "harvest_rate")
    if likely and not fished(seen.dataset) and not has_pooled_harvest(seen.dataset):
        yield doubt("recruits, run or harvest", likely, "brood", ())


def ignored_flag(seen: Evidence) -> Iterator[Doubt]:
    # In a brood table a flag is about the brood, and the spawners of those still at sea are good.
    used = np.isfinite(seen.values("recruits" if "recruits" in seen.dataset else "spawners"))
    for role, good, bad in (("use", YES, NO), ("omit", NO, YES)):
        if (labels := seen.labels(role)) is None:
            continue
        usable, flagged = (np.isin(np.char.lower(labels), list(words)) for words in (good, bad))
        if (usable | flagged | (labels == "")).all() and (flagged & used).any() and not (flagged | ~used).all():
            name, value = seen.heading(role), labels[flagged][0]
            column, value_kept = (name, labels[usable][0]) if usable.any() else (f"{name}!", value)
            yield Doubt(
                "use-flag",
                f'"{name}" is {value} in {counted(int((flagged & used).sum()), "site-year")}, which marks values that '
                f"are not observed or not to be used, and yet they would be fitted. Leave them out with "
                f"{as_option(column, value_kept)}.",
                guess={"where": [f"{column}={value_kept}"]},
            )


def mixed_species(seen: Evidence) -> Iterator[Doubt]:
    labels = seen.labels("species")
    for site, site_labels in zip(seen.dataset.site.values, () if labels is None else labels.T, strict=False):
        kinds = list({part.casefold(): part for label in site_labels for part in label.split(" + ") if part}.values())
        if len(kinds) > 1:
            name = seen.heading("species")
            yield Doubt(
                "species",
                f'The rows of {site} differ in "{name}", and would be read as one population. Keep one species with '
                f"{' or '.join(as_option(name, kind) for kind in kinds[:6])}.",
                guess={"where": [f"{name}={kinds[0]}"]},
            )
            return
    if labels is not None and len(kinds := sorted(set(labels.flat) - {""})) > 1:
        name = seen.heading("species")
        message = f"The sites are of several species ({listed(kinds)}), and a fit takes them to be alike."
        yield Doubt("species", f"{message} Keep one with {as_option(name, kinds[0])}, or the like.", "alert")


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
    alternate = alternate or bool(line_column)
    if evident := [sign for sign, present in signs.items() if present]:
        yield Doubt(
            "salmon",
            f"The table looks like salmon ({listed(evident)}), but with no recruits, run or ages it would get the "
            f"biomass model, in which fish spawn many times. Give the ages at return, as --ages "
            f"{'2:1' if alternate else '4:0.4,5:0.6'}, or a file of them with --age-file.",
            life_cycle="biomass",
            settled_by=("model",),
            guess={"ages": {2: 1} if alternate else EXAMPLE_AGES},
        )


def repeated_catch(seen: Evidence) -> Iterator[Doubt]:
    catch = pd.DataFrame(seen.values("catch"))
    shared = catch[(catch > 0).sum(axis=1) > 1]
    if shared.max(axis=1).nunique() >= 5 and (shared.max(axis=1) == shared.min(axis=1)).all():
        yield Doubt(
            "pooled",
            f"The catch is the same at every site in each of {len(shared)} years, so it may be their total, counted "
            "again at each. If so, add --pooled-catch.",
            "alert",
        )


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
    return [
        replace(doubt, level="warning", message=f"{doubt.message} This was accepted with --accept {kind}.")
        if kind in accepted
        else doubt
        for kind, check in CHECKS.items()
        for doubt in check(seen)
    ]
