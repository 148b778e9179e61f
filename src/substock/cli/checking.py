"""What `substock check` shows."""

import sys
from typing import Any

import numpy as np
import pandas as pd

from substock.cli.display import say
from substock.core.errors import InputError, counted, spans
from substock.data.csv_out import csv_text
from substock.data.table import YEARLY, Table
from substock.data.vocabulary import ROLES
from substock.fitted.model import FittedModel
from substock.fitting.choice import configured_model, default_model, open_doubts
from substock.fitting.fit import without_defaults


def _doubts(table: Table, model: FittedModel, asked: str | None) -> list[str]:
    return [
        f"{'Must be settled' if doubt.level == 'stop' else 'Warning'}: {doubt}"
        for doubt in open_doubts(table, model, asked is not None)
    ]


def show_csv(table: Table, asked: str | None, settings: dict[str, Any]) -> None:
    doubts = _doubts(table, configured_model(table, asked, without_defaults(settings)), asked)
    for line in (*(f"Note: {note}" for note in table.notes), *doubts):
        print(line, file=sys.stderr)
    sys.stdout.write(csv_text(table.frame))


def _counts(table: Table) -> pd.DataFrame:
    rows = table.frame.groupby("site", sort=False)
    counts = rows.count().filter(YEARLY).reindex(table.sites, fill_value=0)
    years = rows.year.min().astype(str) + "-" + rows.year.max().astype(str)
    counts.insert(0, "years", years.reindex(table.sites, fill_value="none"))
    return counts.reset_index()


def _ages(table: Table) -> pd.DataFrame:
    shares = pd.DataFrame(table.ages).sort_index().T
    shown = shares.map(lambda share: f"{share:.0%}" if share > 0 else "").rename(columns="age {}".format)
    complete = dict(zip(table.sites, np.isfinite(table.values("recruits")).T, strict=True))
    shown["complete broods"] = [spans(table.data.year.values[complete[site]]) or "none" for site in shares.index]
    return shown.rename_axis("site").reset_index()


def show_table(table: Table, asked: str | None, settings: dict[str, Any]) -> None:
    settings = without_defaults(settings)
    model, years = configured_model(table, asked, settings), table.data.year.values
    print(f"{table.source}: {counted(len(table.sites), 'site')}, {years[0]}-{years[-1]}")
    say(f'{ROLES[role].words}: "{column}"' for role, column in table.columns.items())
    print(f"\nValues that are not missing:\n{_counts(table).to_string(index=False)}\n")
    if table.ages:
        print(f"Mean ages at return:\n{_ages(table).to_string(index=False)}\n")
    say(table.notes, "Note: ")
    say(doubts := _doubts(table, model, asked), "")
    try:
        model.check(table)
    except InputError as error:
        say(refusals := [f"Must be settled: {error}"], "")
        doubts += refusals
    why = "it was asked for" if asked else f"the table {default_model(table, settings)[1]}"
    stopped = "stop at the above. As read, it would " * any(line.startswith("Must") for line in doubts)
    say([f"`substock assess` would {stopped}fit the {model.name} model, because {why}."], "")
