"""A heading's words and its unit."""

import re
import unicodedata
from functools import lru_cache

from substock.core.errors import InputError
from substock.reading.doubt import unknown_to

UNITS = {
    **dict.fromkeys(("t", "tonnes", "tonne", "mt"), "t"),
    **dict.fromkeys(("kt", "kilotonnes"), "kt"),
    **dict.fromkeys(("thousand", "thousands", "000s", "1000s", "000", "1000", "x1000"), "thousands"),
    **dict.fromkeys(("percent", "pct", "%"), "%"),
    **dict.fromkeys(("fish", "numbers"), "fish"),
    **dict.fromkeys(("million", "millions"), "millions"),
    **{unit: unit for unit in ("kg", "km", "lb", "tons", "billions")},
}
FILLERS = ("in", "of", "no", "number", "metric")
SCALED_UNITS = ("kt", "thousands", "millions", "billions")
WEIGHTS = ("t", "kt", "kg", "lb", "tons")


@lru_cache(maxsize=20_000)
def _plain(heading: str) -> str:
    return "".join(c for c in unicodedata.normalize("NFKD", heading).casefold() if not unicodedata.combining(c))


@lru_cache(maxsize=20_000)
def words_of(heading: str) -> tuple[str, ...]:
    """Without case, accents, punctuation or unit. Other words in brackets stay: "spawners (CV)" is not spawners."""
    all_words = re.findall(r"[^\W_]+", _plain(heading))
    words = [word for word in all_words if word not in UNITS] or all_words
    return tuple([word for word in words if word not in FILLERS] or words)


AREA_WORDS = {"district", "fishery", "fisheries", "management", "mgmt", "pfma", "smu"}
AREA_HEADINGS = {"area", "areas", "fishingarea", "mu", "runtiming", "timinggroup", "runtiminggroup", "group", "zone"}


def key_of(heading: str) -> str:
    return "".join(words_of(heading))


def parts_of(heading: str) -> tuple[str, ...]:
    """Its words, split at capitals too, as in "totalEsc" and "USCatch"."""
    return words_of(re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", heading))


def pieces_of(heading: str) -> set[str]:
    return {*words_of(heading), *parts_of(heading)}


@lru_cache(maxsize=20_000)
def unit_of(heading: str) -> str | None:
    if re.fullmatch(r"[a-z]_t", _plain(heading)):
        # In S_t, t is the year.
        return None
    units = [UNITS[word] for word in re.findall(r"[a-z0-9]+|%", _plain(heading)) if word in UNITS]
    scale, weight = (next((unit for unit in units if unit in kind), None) for kind in (SCALED_UNITS, WEIGHTS))
    if scale and weight and scale != weight:
        return {"thousands t": "kt", "thousands kg": "t"}.get(f"{scale} {weight}", f"{scale} of {weight}")
    return next((unit for unit in units if unit != "fish"), units[0] if units else None)


@lru_cache(maxsize=20_000)
def unit_beside(name: str) -> str:
    """The end of a site's or a tab's name that may be a unit. "Mt Hood" and "Area 1000" have none."""
    ending = re.search(r"[(\[].*|[ _.,]([a-z]+|1?000s)$", name)
    return ending[0] if ending else ""


def find(headings: list[str], wanted: str) -> str | None:
    """The heading that a user gave, in whatever letter case."""
    exact = [name for name in headings if name == wanted.strip()]
    return next(iter(exact or [name for name in headings if name.casefold() == wanted.strip().casefold()]), None)


def named(headings: list[str], wanted: str, option: str, place: str) -> str:
    if (heading := find(headings, wanted)) is None:
        raise InputError(unknown_to(option, "column", wanted, filter(None, headings), place))
    return heading


def names_biomass(heading: str) -> bool:
    return bool(pieces_of(heading) & {"biomass", "biomasse", "ssb"})


def names_areas(heading: str) -> bool:
    """Whether a column's heading is such as "district", "management group" or "fishery"."""
    return bool(pieces_of(heading) & AREA_WORDS) or key_of(heading) in AREA_HEADINGS
