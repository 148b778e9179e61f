"""The field's usual column names."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

from substock.core.errors import InputError, listed, unknown

VARIABLES = ("spawners", "recruits", "catch", "harvest_rate")
# Tiers are split by |. A name in an earlier tier wins; two in the same tier are for the user to settle.
_KNOWN = {
    "site": "site siteid sitecode section sectioncode sectionid cu conservationunit stock stockid substock population "
    "pop subpopulation river stream location locationcode lieu secteur riviere sitename sectionname cuname stockname "
    "popname populationname rivername streamname locationname system lake area statarea region district zone patch",
    "year": "year yr by broodyear broodyr byr surveyyear spawnyear spawningyear annee an | returnyear runyear season",
    "spawners": "spawners spawner esc escapement totalescapement totalspawners spawningbiomass spawnerbiomass "
    "spbiomass spawnbiomass ssb sb spawningstock spawningstockbiomass spawnerabundance geniteurs echappee "
    "reproducteurs s | spawnindex spawn spawnest index surveyindex biomass biomasse survey | abundance count value",
    "recruits": "recruits recruit rec recruitment totalrecruits recrues r",
    "catch": "catch catches totalcatch harvest totalharvest landings landed removals captures capture prises c | yield",
    "harvest_rate": "harvestrate er exploitationrate exploitation exploitrate hr u tauxdexploitation",
    "variable": "variable var measure metric quantity parameter series | type datatype name",
    "value": "value val values amount estimate valeur",
    "unit": "unit units uom",
    "capacity": "capacity smax prsmax histavg priorcapacity carryingcapacity",
    "cv": "cv prcv histcv capacitycv priorcv",
    "latitude": "latitude lat",
    "longitude": "longitude lon long lng",
    "from": "from source origin release releasesite",
    "to": "to target destination recovery recoverysite",
    "length": "length distance",
}
KNOWN = {role: [tier.split() for tier in tiers.split("|")] for role, tiers in _KNOWN.items()}
UNITS = {
    **dict.fromkeys(("t", "tonnes", "tonne", "mt"), "t"),
    **dict.fromkeys(("kt", "kilotonnes"), "kt"),
    **dict.fromkeys(("thousands", "000s", "1000s", "000", "1000", "x1000"), "thousands"),
    **dict.fromkeys(("percent", "pct", "%"), "%"),
    **dict.fromkeys(("fish", "numbers"), "fish"),
    **{unit: unit for unit in ("kg", "km", "lb", "tons", "millions", "billions")},
}
FILLERS = ("in", "of", "no", "number", "metric")
SCALED_UNITS = ("kt", "thousands", "millions", "billions")


@lru_cache(maxsize=20_000)
def split_unit(name: str) -> tuple[str, str | None]:
    """A name without case, accents, punctuation or unit; and the unit."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", name).casefold() if not unicodedata.combining(c))
    units = [UNITS[word] for word in re.findall(r"[a-z0-9]+|%", plain) if word in UNITS]
    # Brackets go only if they hold a unit: "spawners (CV)" is not spawners.
    words = [word for word in re.findall(r"[^\W_]+", plain) if word not in UNITS]
    words = [word for word in words if word not in FILLERS] or words
    return "".join(words), next((unit for unit in units if unit != "fish"), units[0] if units else None)


def tier(name: str, role: str) -> int | None:
    key, unit = split_unit(name)
    if unit == "%" and role in VARIABLES:
        # "Harvest (%)" is a rate, and no amount is a percentage.
        return 0 if role == "harvest_rate" and key in (*KNOWN[role][0], *KNOWN["catch"][0]) else None
    return next((number for number, names in enumerate(KNOWN[role]) if key in names), None)


def role_of(name: str) -> str | None:
    return next((role for role in VARIABLES if tier(name, role) in (0, 1)), None)


def named(names: list[str], wanted: str, option: str, place: str) -> str:
    """The name that a user gave, in whatever letter case."""
    found = [name for name in names if name == wanted.strip()] or [
        name for name in names if name.casefold() == wanted.strip().casefold()
    ]
    if not found:
        raise InputError(f"{place}: {option}: {unknown('column', wanted, filter(None, names))}")
    return found[0]


def recognised(names: Iterable[str], role: str, place: str, option: str | None = None) -> str | None:
    ranked = [(rank, name) for name in names if (rank := tier(name, role)) is not None]
    best = [name for rank, name in ranked if rank == min(ranked)[0]]
    if len(best) > 1:
        remedy = f"Choose one with {option}." if option and len(set(best)) > 1 else "Rename or remove all but one."
        raise InputError(f"{place}: {listed(best)} could each be the {role.replace('_', ' ')} column. {remedy}")
    return best[0] if best else None
