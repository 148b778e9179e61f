"""The priors, each with its reason. Normals are (mean, SD)."""

import math

PRODUCTIVITY = (1.5, 1.0)
"""The complex's mean log productivity: from under 1 to over 20 recruits per spawner."""
PRODUCTIVITY_SPREAD = 0.8
"""Its SD among stocks. It is wide and fixed, since pooling productivity would hide weak stocks."""

RUN_OVER_CAPACITY, CAPACITY_SD = 1.7, 1.0
"""At equilibrium, run / capacity = (a + ln(1 − U)) / (1 − U). Over the productivities above and harvest rates from
0.1 to 0.8, that has this geometric mean, and a log SD of 0.7. The prior is wider than that, since the weakest
stocks lie in its tail and would be made to look productive."""

SHARED_PERSISTENCE = (3.0, 0.5)
"""The logit of the shared drift's autocorrelation: 0.90 to 0.98, a half-life of 7 to 30 years, as of ocean regimes.
A complex has only one such series, which says little of it."""
PERSISTENCE = (2.2, 0.8)
"""That of stocks' own drift: 0.71 to 0.97. Every stock bears on it, so it is left to the data. In sockeye it is nearer
0.8 than 0.95."""
STATIC_CHANCE, STATIC_SD, DRIFT_SD = 0.5, 0.02, 0.5
"""The complex is as likely to be static as to drift. The long-run SDs of its shared drift and of a typical stock's
own are both half-normal: with the first scale if it is static, and with the second if not."""
SHARED_SHOCK_SD = 0.4
"""A half-normal scale."""
DRIFT_SPREAD = 0.5
"""The log SD of stocks' own drift SDs about the complex's."""
APART_CHANCE, LOG_APART_DRIFT = 0.05, (math.log(0.25), 0.9)
"""A stock may drift as its neighbours do not, as after harm to its own lake. Its drift's SD is then from 0.04 to 1.5,
whatever theirs."""

LOG_SHOCK_SD, LOG_COUNT_SD = (math.log(0.45), 0.5), (math.log(0.2), 0.5)
"""The complex's typical SDs. Counts run from fences, with a CV near 0.05, to flights, with one near 0.5."""
SD_SPREAD = 0.4
"""The log SD of stocks' SDs about those."""
COUNT_FREEDOM = 4
"""Count errors are Student's t, so that a washed-out fence is not read as a failed run."""

AGE_WEIGHT = 10.0
"""Ages that are given for the whole complex weigh as much as this many broods of a stock's own."""

MOST_WHITE, WHITE_POWER = 0.95, 3
"""The white share of a stock's shocks is the first times a uniform value to the second: usually small, sometimes most.
Without it, a stock must take its neighbours' autocorrelation, and only drift is left to explain its jumps."""

LOG_DELAY = (-1.0, 1.2)
"""Each of a cyclic stock's delayed density dependences, over its direct one: from a thirtieth of it to four times."""
