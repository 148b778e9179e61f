"""What would become of a table, found without fitting it."""

from typing import Any, NamedTuple

import pandas as pd

from substock.core.errors import InputError
from substock.data.table import YEARLY, Table
from substock.fitted.model import FittedModel
from substock.fitting.choice import configured_model, default_model, given, open_doubts
from substock.fitting.fit import NO_UNIT, is_in_fish, without_defaults


class TableCheck(NamedTuple):
    model: FittedModel
    why: str
    """A clause that can follow "because"."""
    stops: list[str]
    """What must be settled before a fit. Each names the option that settles it."""
    warnings: list[str]
    counts: pd.DataFrame
    """Each site's years, and how many of its values are not missing."""


def _counts(table: Table) -> pd.DataFrame:
    rows = table.frame.groupby("site", sort=False)
    counts = rows.count().filter(YEARLY).reindex(table.sites, fill_value=0)
    years = rows.year.min().astype(str) + "-" + rows.year.max().astype(str)
    counts.insert(0, "years", years.reindex(table.sites, fill_value="none"))
    return counts.reset_index()


def check_table(table: Table, model: str | FittedModel | None = None, **settings: Any) -> TableCheck:
    """The model that `assess` would fit with these of its arguments, and what stands in the way."""
    settings = without_defaults(settings)
    chosen = configured_model(table, model, settings)
    doubts = open_doubts(table, chosen, model is not None)
    stops = [str(doubt) for doubt in doubts if doubt.level == "stop"]
    try:
        chosen.check(table)
    except InputError as error:
        stops.append(str(error))
    why = "it was asked for" if model else f"the table {default_model(table, given(settings))[1]}"
    warnings = [str(doubt) for doubt in doubts if doubt.level != "stop"]
    warnings += [] if table.unit or is_in_fish(table, chosen) else [NO_UNIT]
    return TableCheck(chosen, why, stops, warnings, _counts(table))
