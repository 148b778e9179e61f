"""Ages as agencies write them: 4, European 1.2, or Gilbert-Rich 4.2, 4_2 and 42."""

import re
import unicodedata
from collections.abc import Collection
from typing import NamedTuple

from substock.core.errors import InputError, listed
from substock.core.notes import refusal
from substock.reading.doubt import Question

NOTATIONS = {"european": "European", "gilbert-rich": "Gilbert-Rich"}
OLDEST = 9
"""Older fish are no salmon."""

_RECRUITS = r"recruits?|recs?|r"
_WORD = rf"(?:{_RECRUITS}|ages?|returns?|run|esc|escapement|spawners|prop(?:ortion)?|share|pct|percent|comp|[apnx%])"
_OF = {
    "shares": "prop|proportion|share|pct|percent|comp|p|n",
    "recruits": _RECRUITS,
    "run": "run|returns?",
    "spawners": "esc|escapement|spawners",
}
_GAP = r"[\W_]*"
_AGE = re.compile(
    rf"((?:{_WORD}{_GAP}){{0,3}})(\d\d?)(?:(?:[._,]|sub)(\d))?(?:\+|{_GAP}plus|{_GAP}jacks?)?((?:{_GAP}(?:{_WORD}|yo|yrs?|years?|olds?)){{0,3}})\)?"
)


class AgeLabel(NamedTuple):
    figures: tuple[int, ...]
    family: str
    """The words round the figures, which all of one table's age columns share."""

    @property
    def says_age(self) -> bool:
        return "age" in self.family or len(self.figures) == 2

    @property
    def of(self) -> str:
        """What its words say that the numbers are; empty if they do not."""
        return next((name for name, words in _OF.items() if re.search(rf"\b({words})(\b|age)", self.family)), "")


def age_label(text: str) -> AgeLabel | None:
    plain = unicodedata.normalize("NFKC", re.sub("(?=[₀-₉])", "_", text)).casefold()
    if (match := _AGE.fullmatch(plain)) is None:
        return None
    figures = tuple(int(figure) for figure in (match[2], match[3]) if figure)
    return AgeLabel(figures, " ".join(re.findall(r"[a-z%]+", f"{match[1]} {match[4]}")))


class AgeClass(NamedTuple):
    total: int
    fresh: int | None = None
    """Winters in fresh water, where they are known."""

    def __str__(self) -> str:
        """In European notation."""
        return str(self.total) if self.fresh is None else f"{self.fresh}.{self.total - self.fresh - 1}"

    @classmethod
    def parse(cls, text: str) -> "AgeClass":
        fresh, point, ocean = text.partition(".")
        return cls(int(fresh) + int(ocean) + 1, int(fresh)) if point else cls(int(text))


def age_classes(written: Collection[str], notation: str | None, place: str) -> tuple[dict[str, AgeClass], str | None]:
    """Each label's class, and the notation if it took one."""
    labels = {text: label.figures for text in written if (label := age_label(text))}
    if all(figures[1:] in ((), (0,)) for figures in labels.values()):
        ages = {text: figures[0] for text, figures in labels.items()}
        # 42 and 13 are two figures run together, unless they end a series that counts up through 10.
        if max(ages.values()) < 10 or 10 in ages.values():
            return {text: AgeClass(age) for text, age in ages.items()}, None
        labels = {text: divmod(age, 10) for text, age in ages.items()}
    # A spreadsheet shows 1.0 as 1.
    plain = {text: AgeClass(figures[0]) for text, figures in labels.items() if len(figures) == 1 and figures[0] > 1}
    pairs = {text: (*figures, 0)[:2] for text, figures in labels.items() if text not in plain}
    possible = {
        "european": all(fresh <= 4 for fresh, _ in pairs.values()),
        "gilbert-rich": all(age > 1 and 1 <= fresh <= age for age, fresh in pairs.values()),
    }
    examples = listed(written, 6)
    if notation is None:
        # No stock has only fish that stayed three winters or more in fresh water.
        unlikely = possible["gilbert-rich"] and min(first for first, _ in pairs.values()) >= 3
        fitting = [name for name, fits in possible.items() if fits and not (unlikely and name == "european")]
        if len(fitting) > 1:
            raise Question.about("reading.which_notation", {"age_notation": "european"}, place=place, ages=examples)
        if not fitting:
            raise InputError(
                f"{place}: the ages {examples} fit neither European nor Gilbert-Rich notation. Correct them."
            )
        notation = fitting[0]
    elif not possible[notation]:
        raise refusal("reading.other_notation", place=place, ages=examples, notation=NOTATIONS[notation])
    classes = {
        text: AgeClass(first + second + 1, first) if notation == "european" else AgeClass(first, second - 1)
        for text, (first, second) in pairs.items()
    }
    return {**plain, **classes}, notation
