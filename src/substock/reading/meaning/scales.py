"""Percentages and units."""

from statistics import median

from substock.core.errors import InputError, listed
from substock.core.notes import Note, refusal
from substock.reading.cells.values import are_percent
from substock.reading.doubt import Question
from substock.reading.headings import SCALED_UNITS, unit_of
from substock.reading.options import Reading
from substock.reading.records.rows import Record
from substock.reading.vocabulary import VALUES, Role

LARGEST_CV = 3
"""A typical CV over this is in percent."""


def _positive(records: list[Record], role: Role) -> list[tuple[float, Record]]:
    return [(float(record.value), record) for record in records if record.role == role.name and float(record.value) > 0]


def _require_like_sheets(rates: list[tuple[float, Record]]) -> None:
    in_percent = {id(record.grid) for rate, record in rates if rate > 1}
    if other := next((record for _, record in rates if id(record.grid) not in in_percent), None):
        raise refusal("reading.unlike_rates", place=other.grid.place)


def _rates_are_percent(records: list[Record], role: Role, reading: Reading, percent: bool | None) -> bool:
    rates, headed = _positive(records, role), "%" in reading.units.get(role.name, ())
    over, signs = sum(rate > 1 for rate, _ in rates), role.name in reading.percent_signs
    if percent is None:
        percent = are_percent(over, len(rates), headed)
        if percent:
            _require_like_sheets(rates)
        if rates and not over and headed and not signs:
            reading.note(Note("reading.rates_as_shares"))
    percent = percent and not signs
    for rate, record in rates:
        if rate > (100 if percent else 1):
            guess = {"percent": True} if 4 * over > len(rates) else {}
            raise Question.about("reading.rate_over_all", guess, place=record.place, rate=rate, is_percent=percent)
    if percent and rates:
        reading.note("Harvest rates are read as percentages.")
    return percent


def _cvs_are_percent(records: list[Record], role: Role, reading: Reading) -> bool:
    typical = median([value for value, _ in _positive(records, role)] or [0])
    percent = typical > (1 if "%" in reading.units.get(role.name, ()) else LARGEST_CV)
    for value, record in [] if percent else _positive(records, role):
        if value > max(2 * LARGEST_CV, 50 * typical):
            raise InputError(
                f"{record.place}: a CV of {value:g} looks like a percentage, where the others are typically "
                f"{typical:g}. Write them all alike."
            )
    if percent:
        reading.note(f"The CVs of {role.of} are typically {typical:g}, and are read as percentages.")
    return percent


def as_shares(records: list[Record], reading: Reading, percent: bool | None) -> list[Record]:
    """Bring harvest rates and CVs from percentages to shares."""
    by_grid: dict[int, list[Record]] = {}
    for record in records:
        by_grid.setdefault(id(record.grid), []).append(record)
    rates = {
        role.name for role in VALUES if role.kind == "rate" and _rates_are_percent(records, role, reading, percent)
    }
    scaled = {
        key: rates | {role.name for role in VALUES if role.kind == "cv" and _cvs_are_percent(in_grid, role, reading)}
        for key, in_grid in by_grid.items()
    }
    return [
        record._replace(value=float(record.value) / 100) if record.role in scaled[id(record.grid)] else record
        for record in records
    ]


def one_unit(amounts: list[str], reading: Reading, asked: str | None) -> str | None:
    stated = {name: reading.units.get(name, set()) for name in amounts}
    units = set().union(*stated.values())
    if len(units) > 1:
        mixture = listed(f"{name} in {unit}" for name, role_units in stated.items() for unit in sorted(role_units))
        raise InputError(f"{reading.source} has {mixture}. Convert them to one unit.")
    if asked and units and unit_of(asked) not in (None, *units):
        reading.note(Note("reading.relabelled", unit=listed(units), asked=asked))
    is_scaled = any(unit.startswith(SCALED_UNITS) for unit in units)
    if asked is None and is_scaled and (bare := [name for name, role_units in stated.items() if not role_units]):
        unit = listed(units)
        raise Question.about("reading.no_unit", {"unit": unit}, source=reading.source, unit=unit, roles=bare)
    return asked or next(iter(units), None)
