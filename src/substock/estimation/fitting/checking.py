"""What would become of a table, found without fitting it."""

from typing import Any, NamedTuple

import pandas as pd

from substock.core.errors import InputError
from substock.core.notes import Note
from substock.estimation.fitting.choice import configured_model, default_model, open_doubts, stated_settings
from substock.estimation.fitting.fit import NO_UNIT, is_in_fish, without_defaults
from substock.estimation.interface.model import FittedModel
from substock.reading.harvest import blank_catches, recorded_rates
from substock.reading.table import YEARLY, Table


class TableCheck(NamedTuple):
    """What `check_table` finds: the model that a table would get, and what stands in the way of its fit.

    Attributes:
        model: The model, with its settings.
        why: Why it gets that model, as a clause that can follow "because".
        stops: What must be settled before a fit. Each that an option settles is a `Note`, which names it.
        warnings: Doubts about the table that do not stop a fit.
        counts: Each site's years, and how many of its values are not missing.
    """

    model: FittedModel
    why: str
    stops: list[str]
    warnings: list[str]
    counts: pd.DataFrame


def _counts(table: Table) -> pd.DataFrame:
    rows = table.frame.groupby("site", sort=False)
    counts = rows.count().filter(YEARLY).reindex(table.sites, fill_value=0)
    years = rows.year.min().astype(str) + "-" + rows.year.max().astype(str)
    counts.insert(0, "years", years.reindex(table.sites, fill_value="none"))
    return counts.reset_index()


def open_blanks(table: Table) -> Note | None:
    """That the table ends in years of blank catches, which only its author can explain."""
    spawners = table.values("spawners")
    return blank_catches(table.sites, table.data.year.values, spawners, recorded_rates(table.data, spawners))


def check_table(table: Table, model: str | FittedModel | None = None, **settings: Any) -> TableCheck:
    """The model that `assess` would fit with these of its arguments, and what stands in the way.

    Args:
        table: A table from `read_table`.
        model: A model's name or an instance; by default, the one that the table calls for.
        **settings: The model's settings, as `fit` takes them.
    """
    blanks = None if settings.get("missing_catch") else open_blanks(table)
    settings = without_defaults(settings)
    chosen = configured_model(table, model, settings)
    doubts = open_doubts(table, chosen, model is not None)
    stops: list[str] = [doubt for doubt in doubts if doubt.level == "stop"]
    try:
        chosen.check(table)
    except InputError as error:
        stops.append(error.message)
    why = "it was asked for"
    if not model:
        why = Note("fits.table_has", reason=default_model(table, stated_settings(settings))[1])
    warnings: list[str] = [doubt for doubt in doubts if doubt.level != "stop"]
    warnings += [] if table.unit or is_in_fish(table, chosen) else [NO_UNIT]
    warnings += [blanks] if blanks else []
    return TableCheck(chosen, why, stops, warnings, _counts(table))
