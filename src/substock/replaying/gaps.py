"""What a replay had to fill in or leave out, in words."""

import numpy as np
import pandas as pd

from substock.core.errors import counted, listed
from substock.data.harvest import recorded_rates
from substock.fitted.model import Fit
from substock.fitted.recorded import reconstruction_of
from substock.replaying.scores import counted_span


def _by_site(flags: pd.DataFrame) -> str:
    counts = flags.sum()
    return listed([f"{site} ({counted(count, 'year')})" for site, count in counts[counts > 0].items()], 30)


def gaps_after(fit: Fit, cut: int) -> list[str]:
    counts, span = fit.observed.spawners.values, counted_span(fit)
    had_run = (reconstruction_of(fit).spawners[0] != 0) & (fit.years > cut)[:, None]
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
    unrecorded = np.isnan(recorded_rates(fit.observed, counts)) & (counts > 0)
    if fit.facts.mean_pooled_catch is not None:
        notes.append("The catch is pooled, so each site's share of it is the fit's estimate.")
    elif filled_in := _by_site(span & had_run & unrecorded):
        notes.append(f"Where no harvest is on record, the fit's rate stands in: {filled_in}.")
    return notes
