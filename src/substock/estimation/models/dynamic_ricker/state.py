"""The records that one chain works on. Abundance is in units of each stock's geometric mean count."""

import numpy as np

from substock.core.jit import record

MOST_DELAYS = 4

YEAR = record(
    "log_count count_scale offset log_spawners spawners recruits deviation own blur drift shock white "
    "usual earlier hatchery "
    "variance drift_gain shock_gain surprise change",
    "counted zero fitted follows needed",
)
"""One year of one stock, or of what the stocks share.

log_count   the count, or at a `zero` the least that is ever counted
count_scale a factor on the stock's count SD, from the count's own CV
offset      what gives the log return: −ln(1 − U) to add to log spawners, or in a fit to broods the log recruits
usual       the count, or in a gap its line's median
earlier     for a cyclic stock, the sum of earlier years' `usual`, each times its weight in `delays`
hatchery    the parents that were not of natural origin; S is these and the spawners
recruits    S·exp(−b(S + earlier)): the brood, before productivity
deviation   ln(return / the broods that feed it), which is a + drift + shock, shared and own
own         the deviation less the shared drift and shock; in the shared row, the stocks' weighted mean
white       the part of a stock's own shock that is tied to no other year; `shock` is the rest
blur        the variance of any error in `own`; 0 in the chains
variance to change   scratch, for the filter and for a proposal
fitted      the year has a deviation
follows     its spawners follow from earlier broods, and so need no prior of their own
needed      they were counted, or have descendants that were
"""

STOCK = record(
    "a log_b shock_sd drift_sd count_sd log_capacity capacity_sd spread likelihood whiteness cycle",
    "on_runs learns_ages apart",
    steps=9,
    delays=MOST_DELAYS,
)
"""One stock's parameters. `spread` is the SD of its log counts, and `steps` are the sizes of its proposals.
`whiteness` is the share of its shocks' variance that is white. `cycle` is 0 unless it is cyclic, and `delays` are then
its delayed density dependence as shares of b. The drift of a stock that is `apart` is not pooled."""

COMPLEX = record(
    "mean_a persistence shared_persistence autocorrelation most_autocorrelation fading drift_sd shock_sd "
    "log_own_drift_sd log_own_shock_sd log_count_sd static",
    steps=6,
)
"""What the stocks share. Its `drift_sd` and `shock_sd` are those of the shared parts, and `static`
is the chance that it has no drift to speak of."""

AGE = np.dtype([("age", np.int64), ("prior", np.float64), ("weight", np.float64), ("share", np.float64)], align=True)
"""One age of return of one stock. Shares are weights over their sum, and weights have gamma priors."""
