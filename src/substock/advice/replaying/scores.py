"""What a policy would have done in the years after a cut, judged by today's limits."""

import numpy as np
import pandas as pd

from substock.advice.replaying.recorded import RecordedDynamics
from substock.core.arrays import Array, ratio
from substock.simulation.operating.model import OperatingModel
from substock.simulation.scoring.harm import Unfished
from substock.simulation.scoring.judge import Judge
from substock.simulation.study.model import Study

RANGE = (0.1, 0.9)


def counts_of(model: OperatingModel) -> pd.DataFrame:
    assert model.history is not None
    return pd.DataFrame(model.history.spawners, model.history.years, list(model.sites))


def counted_span(counts: pd.DataFrame) -> pd.DataFrame:
    """By year and site, flags from each site's first count to its last."""
    return counts.ffill().notna() & counts.bfill().notna()


class Scorer:
    """Spawners and catches are (year, site, replicate), for the sites of `truth`."""

    def __init__(self, study: Study, counts: pd.DataFrame, truth: RecordedDynamics, unfished: Array) -> None:
        self.judge, self.sites = Judge(study.scoring, truth), np.array(truth.block.space.names)
        self.limits = study.limits(truth)
        self.unfished, self.years = Unfished(self.judge, unfished), counts.index.to_numpy()[-study.years :]
        self.scored = np.zeros((study.years, len(self.sites)), bool)
        self.scored[study.scored] = counted_span(counts).loc[self.years, self.sites].to_numpy()[study.scored]
        self.is_counted = counts.loc[self.years, self.sites].to_numpy() > 0

    def filled_in(self, model: OperatingModel, catch: Array) -> float:
        """The share of history's catch that is the fit's guess, as the table has none for those years."""
        assert model.history is not None
        on_record = pd.DataFrame(model.history.rates_on_record, model.history.years, list(model.sites))
        is_guessed = on_record.loc[self.years, self.sites].isna().to_numpy() & self.is_counted
        catch = catch.mean(axis=2) * self.scored
        return 0.0 if model.history.mean_pooled_catch else float(ratio(catch[is_guessed].sum(), catch.sum()))

    @np.errstate(all="ignore")
    def score(self, spawners: Array, catch: Array) -> tuple[dict[str, object], pd.DataFrame]:
        """A row of replay.csv, and the rows of replay_sites.csv."""
        below = self.judge.sites_below(spawners, self.limits)
        harmed = below & self.unfished.halved(spawners)
        weights, judged = ratio(self.scored, self.scored.sum(axis=0))[..., None], self.scored.any(axis=0)
        risk, harm = ((verdicts * weights).sum(axis=0)[judged] for verdicts in (below, harmed))
        yearly_catch = catch[self.scored].sum(axis=0) / self.scored.any(axis=1).sum()
        site_harm = harm.mean(axis=1)
        row = {
            "mean_catch": yearly_catch.mean(),
            "local_risk": risk.mean(),
            "harm": harm.mean(),
            "worst_site_harm": site_harm.max(),
            "worst_site": self.sites[judged][site_harm.argmax()] if site_harm.any() else "",
            **dict(zip(("mean_catch_low", "mean_catch_high"), np.quantile(yearly_catch, RANGE), strict=True)),
            **dict(zip(("harm_low", "harm_high"), np.quantile(harm.mean(axis=0), RANGE), strict=True)),
            "last_year": self.years[self.scored.any(axis=1)][-1],
        }
        site, year = np.nonzero(self.scored.T)
        low, middle, high = np.quantile(spawners[year, site], (RANGE[0], 0.5, RANGE[1]), axis=1)
        by_site = {
            "site": self.sites[site],
            "year": self.years[year],
            "spawners": middle,
            "spawners_low": low,
            "spawners_high": high,
            "catch": catch[year, site].mean(axis=1),
            "limit": np.median(self.limits, axis=1)[site],
            "risk": below[year, site].mean(axis=1),
            "harm": harmed[year, site].mean(axis=1),
            "counted": self.is_counted[year, site],
        }
        return row, pd.DataFrame(by_site)
