"""What a heading's words say of its role, where it is not one of the role's usual names."""

import re
from enum import IntEnum
from functools import lru_cache

from substock.reading.headings import parts_of, unit_of


class Hint(IntEnum):
    NONE = 0
    PART = 1
    """It has the role's word beside others, as "US catch" has."""
    WHOLE = 2
    """Its other words change nothing, as in "total_exploitation_rate"."""


STEMS = {
    "site": "site stock population river stream creek watershed system lake cu location section tributary",
    "spawners": "spawners spawning escapement parents tsa",
    "recruits": "recruits recruitment r",
    "run": "run prefishery",
    "returns": "returns",
    "catch": "catch harvest landings",
    "harvest_rate": "exploitation er hr rate",
    "natural": "natural wild nos nosa pnos",
    "hatchery": "hatchery enhanced hos hosa phos",
    "loss": "loss lost enroute route dbe rsa",
}
OF_ALL = "total tot all sum estimated est estimate final annual adult adults count abundance size"
OF_A_SHARE = "share proportion prop fraction frac p"
BESIDE = {
    "site": "id code name",
    "harvest_rate": f"{OF_ALL} harvest catch",
    "run": f"{OF_ALL} returns pre fishery",
    "natural": f"{OF_ALL} {OF_A_SHARE} origin returns {STEMS['spawners']}",
    "hatchery": f"{OF_ALL} {OF_A_SHARE} origin returns {STEMS['spawners']}",
    "loss": f"{OF_ALL} en passage migration mortality",
}
"""The words that may stand beside a role's own, where they are not only OF_ALL."""
OF_NO_SERIES = re.compile(
    r"per|ln|log\d*|cv|se|sd|var|lower|upper|[lu]c[li]|hat|year|yr|date|timing|prior|goal|target|forecast|tags?|ratio|"
    r"age\d*|factor\d*|jacks?|(fe)?males?|survival|broodstock|releases?d?"
)
SHARES = {*OF_A_SHARE.split(), "phos", "pnos"}


def _resembles(word: str, stem: str) -> bool:
    """The same, cut short as "esc", or without its vowels as "hvst"."""
    if len(word) < 3 or len(stem) < 4:
        return word == stem
    letters = iter(stem)
    is_skeleton = word[0] == stem[0] and not re.search("[aeiou]", word[1:]) and all(c in letters for c in word)
    return stem.startswith(word) or word in (f"{stem}s", f"{stem}es", f"{stem}ed") or is_skeleton


def _has(words: str, word: str) -> bool:
    return any(_resembles(word, stem) for stem in words.split())


def _unjoined(word: str, role: str) -> list[str]:
    """Such as "cuid" and "totalesc"."""
    for other in BESIDE.get(role, OF_ALL).split() if not _has(STEMS[role], word) else ():
        if any(
            rest != word and _has(STEMS[role], rest) for rest in (word.removeprefix(other), word.removesuffix(other))
        ):
            return [other, STEMS[role].split()[0]]
    return [word]


@lru_cache(maxsize=20_000)
def hint(heading: str, role: str) -> Hint:
    words = [part for word in parts_of(heading) for part in _unjoined(word, role)]
    if role == "run":
        words = " ".join(words).replace("pre fishery", "prefishery").split()
    others = [word for word in words if not _has(STEMS[role], word)]
    is_amount = role in ("spawners", "recruits", "run", "returns", "catch", "loss")
    if len(others) == len(words) or is_of_no_series(heading) or (is_amount and ("rate" in words or is_share(heading))):
        return Hint.NONE
    return Hint.WHOLE if all(_has(BESIDE.get(role, OF_ALL), word) for word in others) else Hint.PART


def is_of_no_series(heading: str) -> bool:
    """Whether it is of something else, such as an error, a log, a goal or only the jacks."""
    return any(map(OF_NO_SERIES.fullmatch, parts_of(heading)))


def is_bound(heading: str) -> bool:
    words = re.findall(r"[^\W\d]+", " ".join(parts_of(heading)))
    return any(_has("lower upper", word) or re.fullmatch("[lu]?c[li]", word) for word in words)


def coverage(lower: str, upper: str) -> float | None:
    """The share that an interval covers, if the headings of its bounds state it, as "lwr95" or "q5" and "q95" do."""
    figures = [re.findall(r"\d+(?:[._]\d+)?", heading) for heading in (lower, upper)]
    if any(len(found) != 1 for found in figures):
        return None
    low, high = (float(found[0].replace("_", ".")) for found in figures)
    if low == high:
        return low / 100 if 50 <= low < 100 else None
    whole = next((whole for whole in (1, 100, 1000) if abs(low + high - whole) < 1e-9), None)
    return (high - low) / whole if whole and 0 < low < high else None


def is_per_effort(heading: str) -> bool:
    """Such as "CPUE", "survey_wpue", "kg/h" or "number per tow"."""
    return any(re.fullmatch(r"\w*pue|per", word) for word in parts_of(heading)) or bool(
        re.search(r"\b(kg|t|lb|n|no|fish)\.? ?/ ?\w", heading, re.IGNORECASE)
    )


def is_share(heading: str) -> bool:
    return unit_of(heading) == "%" or bool(SHARES & set(parts_of(heading)))
