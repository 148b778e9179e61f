"""Whether the chains have left their priors far behind, and what to try if they have."""

import numpy as np

from substock.core.arrays import ratio
from substock.core.errors import listed
from substock.core.notes import Note
from substock.estimation.fitting.run_length import Samples
from substock.estimation.models.production import priors
from substock.estimation.models.production.series import Series

MOST_PRIOR_SDS = 5
"""A prior gives a value this far out less than one chance in a million. It is held against the far end of the
posterior's 90% interval, since the futures that run away spoil a mean catch even where the median is sound."""
MOST_NOISE_SDS = 6
"""A site that is used only now and then is rightly far noisier than the priors expect. Too little noise, as in an
assessment's own estimates, does no harm."""
WORDS = ("unfished biomass", "survival", "compensation", "the SD of shocks", "the SD of drift", "survey error")
"""For each of a site's parameters."""


def runaways(series: Series, samples: Samples) -> list[str]:
    named, beliefs = slice(len(WORDS)), series.beliefs
    with np.errstate(invalid="ignore"):
        low, high = np.quantile(samples["sites"][..., named], [0.05, 0.95], axis=(0, 1)) - beliefs.centre[:, named]
    gaps = np.where(high > -low, high, low)
    sds = ratio(np.where(beliefs.spread[:, named] > 0, gaps, 0), beliefs.sd[:, named])
    is_far = np.abs(sds) > MOST_PRIOR_SDS
    is_far[:, priors.SHOCKS :] = sds[:, priors.SHOCKS :] > MOST_NOISE_SDS
    far = [
        f"{words} reaches {np.abs(column[at]).max():.0f} prior SDs from its prior's centre at "
        + listed(np.array(series.table.sites)[at], 8)
        for words, column, at in zip(WORDS, sds.T, is_far.T, strict=True)
        if at.any()
    ]
    return [Note("models.runaway", "failure", far=far, remedy=remedy_for(series))] if far else []


def remedy_for(series: Series) -> Note:
    """The likeliest cure for a fit to this table."""
    if series.migration is not None:
        return Note("models.less_migration")
    return Note("models.give_unfished") if series.relative else Note("models.give_priors", sites=len(series.years))
