"""What a replay had to fill in or leave out, in words."""

import numpy as np
import pandas as pd

from substock.advice.replaying.recorded import RealPast
from substock.advice.replaying.scores import counted_span, counts_of
from substock.core.errors import counted, listed


def _by_site(flags: pd.DataFrame) -> str:
    counts = flags.sum()
    return listed([f"{site} ({counted(count, 'year')})" for site, count in counts[counts > 0].items()], 30)


def gaps_after(past: RealPast, cut: int) -> list[str]:
    history, span = past.model.history, counted_span(counts_of(past.model))
    assert history is not None
    counts, had_run = history.spawners, (past.reconstruction.spawners[0] != 0) & (span.index.to_numpy() > cut)[:, None]
    started, ended = span.idxmax(), span[::-1].idxmax()
    outside, notes = ~span & had_run, []
    if late := [f"{site} ({year})" for site, year in started.items() if outside.loc[:year, site].any()]:
        notes.append(
            f"The counts start late at {listed(late, 30)}. Those sites are held at their usual size, and are not "
            "scored, before then."
        )
    if early := [f"{site} ({year})" for site, year in ended.items() if outside.loc[year:, site].any()]:
        notes.append(
            f"The counts end early at {listed(early, 30)}. Later years there are the model's projection, and are not "
            "scored."
        )
    if uncounted := _by_site(span & had_run & ~(counts > 0)):
        notes.append(f"Where a count is missing or zero, the fit's spawners and harvest stand in: {uncounted}.")
    unrecorded = np.isnan(history.rates_on_record) & (counts > 0)
    if history.mean_pooled_catch is not None:
        notes.append("The catch is pooled, so each site's share of it is the fit's estimate.")
    elif filled_in := _by_site(span & had_run & unrecorded):
        notes.append(f"Where no harvest is on record, the fit's rate stands in: {filled_in}.")
    return notes
