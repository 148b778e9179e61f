"""Every role that a column can have, with the field's usual names for it.

A new role is one entry in ROLES. Its kind says how it is read and summed in every layout, and its `about` gives it an
option.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Literal

from substock.core.errors import InputError, listed
from substock.reading.doubt import Choice
from substock.reading.headings import key_of, unit_of, words_of

Kind = Literal["key", "amount", "part", "rate", "cv", "se", "position", "label"]
"""A key says which site, year or age a row is of. The other kinds are values. A part is of the spawners or the run."""


@dataclass(frozen=True)
class Role:
    name: str
    kind: Kind
    names: str
    """Tiers are split by |. A name in an earlier tier wins; two in the same tier are for the user to settle."""
    about: str = ""
    """What the help calls it, if an option can name it."""
    extra: bool = False
    """Unless an option names it, a column that is unclear in this role is left unused, and stops nothing."""
    of: str = ""
    """The amount whose error it is."""
    within: tuple[float, float] = (0, float("inf"))

    @cached_property
    def tiers(self) -> list[list[str]]:
        return [tier.split() for tier in self.names.split("|")]

    @property
    def words(self) -> str:
        return self.name.replace("_", " ")

    def tier(self, heading: str) -> int | None:
        key = key_of(heading)
        if unit_of(heading) == "%" and self.kind in ("amount", "rate") and self.name != BY_AGE:
            # "Harvest (%)" is a rate, and no amount is a percentage.
            return 0 if self.kind == "rate" and key in (*self.tiers[0], *ROLES["catch"].tiers[0]) else None
        return next((number for number, names in enumerate(self.tiers) if key in names), None)

    def ends(self, heading: str) -> bool:
        """Whether the heading's last words are one of its names, as in "common_population_name"."""
        words = words_of(heading)
        return any(self.tier("".join(words[start:])) is not None for start in range(1, len(words)))

    def best(self, headings: Iterable[str]) -> list[str]:
        ranked = [(tier, name) for name in headings if (tier := self.tier(name)) is not None]
        return [name for tier, name in ranked if tier == min(ranked)[0]]

    def only(self, candidates: list[str], place: str) -> str | None:
        """The likeliest comes first."""
        if len(candidates) > 1:
            fault = f"{place}: {listed(candidates)} could each be the {self.words} column."
            if self.about and len(set(candidates)) > 1:
                raise Choice.about("reading.which_column", {self.name: candidates[0]}, fault=fault, role=self.name)
            raise InputError(f"{fault} Rename or remove all but one.")
        return candidates[0] if candidates else None

    def among(self, headings: Iterable[str], place: str) -> str | None:
        return self.only(self.best(headings), place)


BY_AGE, CLASS_SHARE = "by_age", "class_share"
"""The second is each age class's share of the fish of its total age, such as 1.3's of the five-year-olds."""
BROOD_YEARS, RETURN_YEARS = "by broodyear broodyr byr", "returnyear runyear returnyr retyr"
CV, SE = "cv coefficientvariation", "se sd stderr standarderror stdev standarddeviation"
BARE = "abundance count value"
"""Headings that do not say what they count, and so hold whatever their file is of."""

_ROLES = (
    Role(
        "site",
        "key",
        "site siteid sitecode section sectioncode sectionid cu conservationunit stock stockid substock population "
        "pop subpopulation river stream location locationcode lieu secteur riviere sitename sectionname cuname "
        "stockname popname populationname rivername streamname locationname system lake area statarea region district "
        "zone patch",
        "sites",
    ),
    Role(
        "year",
        "key",
        f"year yr {BROOD_YEARS} surveyyear spawnyear spawningyear annee an | {RETURN_YEARS} season | calendaryear time",
        "years",
    ),
    Role("age", "key", "age totalage ageclass agegroup", "ages, in a row per age"),
    Role("freshwater_age", "key", "freshwaterage fwage"),
    Role("ocean_age", "key", "oceanage oage swage saltwaterage marineage seaage"),
    Role("variable", "key", "variable var measure metric quantity parameter series | type datatype name"),
    Role("value", "key", "value val values amount estimate valeur"),
    Role("unit", "key", "unit units uom"),
    Role(
        "spawners",
        "amount",
        "spawners spawner esc escapement totalescapement totalspawners spawningbiomass spawnerbiomass spbiomass "
        "spawnbiomass ssb sb spawningstock spawningstockbiomass spawnerabundance geniteurs echappee reproducteurs s "
        f"| spawnindex spawn spawnest index surveyindex biomass biomasse survey | {BARE} | cpue",
        "spawners",
    ),
    Role("recruits", "amount", "recruits recruit rec recruitment totalrecruits recrues r", "each brood's recruits"),
    Role(
        "catch",
        "amount",
        "catch catches totalcatch harvest totalharvest landings landed removals captures capture prises c | yield",
        "catch",
    ),
    Role(
        "harvest_rate",
        "rate",
        "harvestrate er exploitationrate exploitation exploitrate hr u tauxdexploitation",
        "harvest rates",
    ),
    Role("run", "amount", "run totalrun runsize totalrunsize totrun remonte", "each year's run", extra=True),
    Role("natural", "part", "", "natural-origin spawners, or their share"),
    Role("hatchery", "part", "", "hatchery-origin spawners, or their share"),
    Role("loss", "part", "", "fish that died on the way"),
    Role("cv", "cv", CV, "CVs of spawners", extra=True, of="spawners"),
    Role("se", "se", SE, "standard errors of spawners", extra=True, of="spawners"),
    Role("catch_cv", "cv", CV, "CVs of catch", extra=True, of="catch"),
    Role("catch_se", "se", SE, "standard errors of catch", extra=True, of="catch"),
    Role(
        BY_AGE,
        "amount",
        "proportion prop share fraction percent percentage pct freq frequency comp agecomp agecomposition ageprop "
        "ageproportion p | n number samples sampled aged",
        extra=True,
    ),
    Role("latitude", "position", "latitude lat", "latitude", extra=True, within=(-90, 90)),
    Role("longitude", "position", "longitude lon long lng", "longitude", extra=True, within=(-180, 360)),
    Role(
        "method",
        "label",
        "method surveymethod surveytype countmethod estimatemethod era surveyera methode | survey",
        "survey methods or eras",
        extra=True,
    ),
    Role("species", "label", "species espece speciesname speciesabbr speciescode spp", extra=True),
    Role("use", "label", "use useflag usable include included keep valid obs observed", extra=True),
    Role("omit", "label", "omit exclude excluded infilled infill imputed interpolated", extra=True),
)
ROLES = {role.name: role for role in _ROLES}
VALUES = [role for role in _ROLES if role.kind != "key"]
SERIES = [role for role in VALUES if role.kind in ("amount", "rate") and role.name != BY_AGE]
LOOKUPS = {
    role.name: role
    for role in (
        *(ROLES[name] for name in ("site", "latitude", "longitude")),
        Role("capacity", "amount", "capacity smax prsmax histavg priorcapacity carryingcapacity"),
        Role("cv", "cv", "cv prcv histcv capacitycv priorcv"),
        Role("unfished", "amount", "unfished unfishedbiomass b0 sb0 ssb0"),
        Role("vulnerability", "amount", "vulnerability relativevulnerability v"),
        Role("goal", "amount", "goal escapementgoal spawnergoal spawninggoal escgoal | target eg smsy"),
        Role("goal_low", "amount", "goallow goallower goalmin lowergoal mingoal eglow eglower | lowerbound"),
        Role("goal_high", "amount", "goalhigh goalupper goalmax uppergoal maxgoal eghigh egupper | upperbound"),
        Role("limit", "amount", "limit limitreferencepoint lrp | lower lowerbenchmark lbm relabdlbm | sgen"),
        Role("upper", "amount", "upper upperbenchmark ubm relabdubm upperstockreference usr"),
        Role("abundance", "amount", "abundance | run runsize biomass stock forecast"),
        Role("forecast", "amount", "forecast forecastrun preseasonforecast | run runsize biomass abundance p50 median"),
        Role("rate", "rate", "rate harvestrate exploitationrate er u"),
        Role("leave", "amount", "leave | escapement goal"),
        Role("line", "key", "line cycleline cycle"),
        Role("generation", "amount", "generation generationtime generationlength gen avggen | age meanage"),
        Role("index", "label", "index dataqualkidx"),
        Role("smooth_trend", "label", "smoothtrend trendsmooth"),
        Role("smooth_mean", "label", "smoothmean avgsmooth"),
        Role("extra_years", "amount", "extrayears trendextrayears"),
        Role("use_benchmarks", "label", "usebenchmarks abdmetric"),
        Role("parameter", "key", "parameter name"),
        Role("median", "amount", "median"),
        Role("sd", "amount", "sd logsd"),
        Role("from", "key", "from source origin release releasesite"),
        Role("to", "key", "to target destination recovery recoverysite"),
        Role("length", "amount", "length distance"),
    )
}
"""The roles in small tables with a row per site or link."""


def is_bare(heading: str) -> bool:
    return key_of(heading) in BARE.split()


def series_named(text: str) -> Role | None:
    """The series that a word names outright, such as a tab's or a cell's."""
    return None if is_bare(text) else next((role for role in SERIES if role.tier(text) is not None), None)


@lru_cache(maxsize=20_000)
def is_familiar(text: str) -> bool:
    return any(role.tier(text) is not None for role in (*_ROLES, *LOOKUPS.values()) if role.name != BY_AGE)


def year_kind(heading: str) -> Literal["brood", "return", "plain"]:
    words = words_of(heading)
    endings = {"".join(words[start:]) for start in range(len(words))}
    if endings & set(BROOD_YEARS.split()) or key_of(heading).startswith("brood"):
        return "brood"
    return "return" if endings & set(RETURN_YEARS.split()) else "plain"
