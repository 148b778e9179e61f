"""The harvest control rule that a fishery has now, as rows for each area."""

from collections.abc import Callable
from typing import TypeAlias

from pydantic import ValidationError

from substock.core.cycles import river_of
from substock.core.errors import InputError, listed, unknown
from substock.core.messages import explain
from substock.core.names import Areas
from substock.core.spec import Tables
from substock.data.cells.files import Source
from substock.data.cells.values import site_key
from substock.data.rule_tables import Rows, read_rule_rows
from substock.data.side_amounts import Amount, SideReading

RuleSource: TypeAlias = Source | Rows | dict[str, Rows]


def _query(rules: dict[str, Rows], areas: Areas | None, reading: SideReading, column: str | None) -> None:
    """A rule is far from the counts if even the nearest of its points is."""
    sites, amounts = reading.sites, []
    for area, rows in rules.items():
        points = [row[key] for row in rows for key in ("abundance", "leave") if row.get(key)]
        if not points or (len({row.get("rate") for row in rows}) == 1 and rows[0].get("leave") is None):
            continue
        for name, members in (areas or {"": sites}).items():
            if area in ("", name) or not areas:
                own = [site for site in sites if site in members or river_of(site) in members]
                low, _ = reading.span(own, with_catch=True)
                nearest = min((point for point in points if point >= low), default=max(points))
                amounts.append(Amount(f"the rule's abundance{name and f' in {name}'}", nearest, own))
    reading.query("current_rule", amounts, column, with_catch=True)


def read_current_rule(
    source: RuleSource, areas: Areas | None, reading: SideReading, validate: Callable[[Tables], object]
) -> dict[str, Rows]:
    """Rows by area, or under an empty name if all areas have the same. `source` may also be such rows.

    `validate` checks each area's as the keys of a rule.
    """
    if isinstance(source, list | dict):
        rules, unitless = {"": source} if isinstance(source, list) else source, None
    else:
        rules, unitless = read_rule_rows(source, list(areas or ()), reading, "current_rule")
    for area, rows in rules.items():
        try:
            validate({"rows": rows})
        except ValidationError as error:
            raise InputError(
                f"--current-rule{f', in {area}' if area else ''}: {explain(error, {'rows': rows})}"
            ) from None
    _query(rules, areas, reading, unitless)
    if "" in rules or (len(rules) == 1 and not areas):
        if areas and len(areas) > 1:
            reading.note(["The current rule names no area, so each area follows it, by its own abundance."])
        return {"": next(iter(rules.values()))}
    if not areas:
        raise InputError(f"--current-rule has rows for {listed(rules)}. Say which sites each area has, with --areas.")
    area_by_key = {site_key(area): area for area in areas}
    for area in rules:
        if site_key(area) not in area_by_key:
            raise InputError(f"--current-rule: {unknown('area', area, areas)}")
    by_area = {area_by_key[site_key(area)]: rows for area, rows in rules.items()}
    if len(by_area) < len(rules):
        raise InputError(f"--current-rule names an area twice, among {listed(rules)}. Give each area one rule.")
    if missing := [area for area in areas if area not in by_area]:
        raise InputError(
            f"--current-rule has no rows for {listed(missing)}. Add them, with a rate of 0 if it is closed."
        )
    return by_area
