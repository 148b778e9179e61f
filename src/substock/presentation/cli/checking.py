"""What `substock check` shows."""

import sys
from typing import Any

import numpy as np
import pandas as pd

from substock.core.errors import counted, spans
from substock.estimation.fitting.checking import TableCheck, check_table
from substock.presentation.cli.display import say
from substock.presentation.report.csv_out import csv_text
from substock.reading.table import Table
from substock.reading.vocabulary import ROLES


def _doubts(checked: TableCheck) -> list[str]:
    return [
        *(f"Must be settled: {stop}" for stop in checked.stops),
        *(f"Warning: {warning}" for warning in checked.warnings),
    ]


def show_csv(table: Table, settings: dict[str, Any]) -> TableCheck:
    doubts = _doubts(checked := check_table(table, **settings))
    for line in (*(f"Note: {note}" for note in table.notes), *doubts):
        print(line, file=sys.stderr)
    sys.stdout.write(csv_text(table.frame))
    return checked


def _ages(table: Table) -> pd.DataFrame:
    shares = pd.DataFrame(table.ages).sort_index().T
    percentages = shares.map(lambda share: f"{share:.0%}" if share > 0 else "").rename(columns="age {}".format)
    complete = dict(zip(table.sites, np.isfinite(table.values("recruits")).T, strict=True))
    percentages["complete broods"] = [spans(table.data.year.values[complete[site]]) or "none" for site in shares.index]
    return percentages.rename_axis("site").reset_index()


def show_table(table: Table, settings: dict[str, Any]) -> TableCheck:
    checked, years = check_table(table, **settings), table.data.year.values
    print(f"{table.source}: {counted(len(table.sites), 'site')}, {years[0]}-{years[-1]}")
    say(f'{ROLES[role].words}: "{column}"' for role, column in table.columns.items())
    print(f"\nValues that are not missing:\n{checked.counts.to_string(index=False)}\n")
    if table.ages:
        print(f"Mean ages at return:\n{_ages(table).to_string(index=False)}\n")
    say(table.notes, "Note: ")
    say(_doubts(checked), "")
    stopped = "stop at the above. As read, it would " if checked.stops else ""
    say([f"`substock assess` would {stopped}fit the {checked.model.name} model, because {checked.why}."], "")
    return checked
