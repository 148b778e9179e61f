"""The priors, each with its reason. Normals are (mean, SD)."""

import math

RUN_OVER_CAPACITY, CAPACITY_SD = 1.7, 2.0
"""The centre is that of `dynamic-ricker`. A narrower prior on capacity acts as a second one on productivity, and makes
weak simulated stocks look strong."""

LOG_SHOCK_SD, SD_SPREAD, SHARED_SHOCK_SD = (math.log(0.45), 0.5), 0.25, 0.4
"""The SD of a typical stock's own new shock; the log SD of stocks about it; and a half-normal scale for the shared.
Sparse counts cannot tell shocks from error, so stocks borrow the size of their shocks from each other."""
AUTOCORRELATION = (1.0, 2.0)
"""A beta density that falls in a line to 1. Good broods follow good ones, if anything."""
PERSISTENCE, LOG_DRIFT_SD = 0.95, (math.log(0.3), 0.7)
"""A few dozen broods cannot tell the drift's autocorrelation, so it is fixed at a half-life of 14 years."""

MOST_CROWDING = 3.0
"""Spawners over those that give most recruits. Recruits there are already under half of their peak."""
FIRST_LEVEL_SD, FIRST_SCATTER = 0.5, 0.5
"""Broods from before the table have no known parents. They vary about a level, and that about the stock's mean run."""

AGE_SD, UNSAMPLED_AGE_SD, LEAST_SHARE = 0.5, 0.1, 0.002
"""The log SD of a stock's usual shares. With no samples they must be held close, or they bend to explain its counts."""
LOG_AGE_VARIATION = (math.log(0.35), 0.5)
"""A share of a half then runs from about 0.3 to 0.7 between broods."""
UNCOUNTED_SAMPLE = 50
"""The fish that shares at age stand for, where the table does not say."""

RATE_SD, UNRECORDED_RATE_SD = 1.5, 0.5
"""Of a logit harvest rate: about the fishery's usual one where there is a catch, and about the filled one where not."""
LOG_COUNT_SD, CATCH_CV, LEAST_CV = (math.log(0.2), 0.5), 0.1, 0.02
"""The first two stand in where the table states no precision."""
LOG_FURTHER_ERROR = (math.log(0.05), 1.2)
"""Beyond a count's CV: slight, unless the counts insist. Flights can swing more than fish of several ages could, and
without this only giant and failed broods in turn would explain them, in many ways that no chain can cross between."""
