"""The harvest control rule that a fishery has now, as a policy."""

from typing import TypeAlias

from pydantic import ValidationError

from substock.core.errors import InputError, listed, unknown
from substock.core.messages import explain
from substock.core.spec import Tables
from substock.data.areas import Areas
from substock.data.cells.files import Source
from substock.data.cells.values import site_key
from substock.data.rule_tables import Rows, query_rule, read_rule_rows
from substock.data.side_amounts import SideReading
from substock.management.policy import CURRENT_RULE
from substock.management.rules import RateTable

RuleSource: TypeAlias = Source | Rows | dict[str, Rows]


def read_current_rule(source: RuleSource, areas: Areas | None, reading: SideReading) -> dict[str, Rows]:
    """Checked rows by area, or under an empty name if all areas have the same. `source` may also be such rows."""
    if isinstance(source, list | dict):
        rules = {"": source} if isinstance(source, list) else source
    else:
        rules = read_rule_rows(source, areas, reading, "--current-rule")
    for area, rows in rules.items():
        try:
            RateTable.model_validate({"rows": rows})
        except ValidationError as error:
            raise InputError(
                f"--current-rule{f', in {area}' if area else ''}: {explain(error, {'rows': rows})}"
            ) from None
    if isinstance(source, list | dict):
        query_rule(rules, areas, reading)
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


def policy_in_force(rows: dict[str, Rows], areas: Areas | None, is_brood: bool) -> Tables:
    """Salmon are managed in season, so the rate falls on the run that comes. A biomass quota is set ahead."""
    rule = {"kind": "table", "rows": next(iter(rows.values())), "sets": "rate" if is_brood else "catch"}
    by_area = None if "" in rows else {area: {"rule": {"rows": rows[area]}} for area in areas or ()}
    return {"name": CURRENT_RULE, "rule": rule, "areas": areas, "by_area": by_area, "in_force": True}
