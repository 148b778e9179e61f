"""What a recorded zero tells a fit. The models work with logs, so each reads it as fewer fish than some bound."""

import numpy as np
import pandas as pd

from substock.core.arrays import Array
from substock.core.errors import counted

UNDETECTED_SHARE = 0.1
"""A site that was never low has no small survey to show what can be found, but none overlooks more than this share of
its usual fish."""


def detection_limits(surveys: Array) -> Array:
    """The most fish that a survey of zero can have missed, for each series of (year, ...) surveys.

    It is NaN for a series that never found any.
    """
    found = pd.DataFrame(np.where(surveys > 0, surveys, np.nan).reshape(len(surveys), -1))
    return np.minimum(found.min(), UNDETECTED_SHARE * found.median()).to_numpy().reshape(surveys.shape[1:])


def zeros_in_a_row(surveys: Array) -> Array:
    """For each of the (year, ...) surveys, how many zeros lie from it to the nearest one that found fish, itself too.

    Years with no survey are passed over.
    """

    def since_fish(series: Array) -> Array:
        zeros = np.cumsum(series == 0, axis=0)
        return zeros - np.maximum.accumulate(np.where(series > 0, zeros, -np.inf), axis=0)

    return np.minimum(since_fish(surveys), since_fish(surveys[::-1])[::-1])


def zero_bounds(surveys: Array) -> Array:
    """The abundance that each of the (year, ...) surveys was under, if it is zero.

    The chance that k surveys all miss S fish is that of one survey missing k times as many, so the k-th zero in a row
    is under the detection limit over k. A site that stays empty is thereby near zero, and one blank year is not.
    """
    return detection_limits(surveys) / np.maximum(zeros_in_a_row(surveys), 1)


def note_zeros(surveys: Array, notes: list[str]) -> None:
    if zeros := int((surveys == 0).sum()):
        notes.append(
            f"The survey is zero in {counted(zeros, 'site-year')}. Each is read as less than the site's smallest "
            "survey above zero and less than a tenth of its median one. The longer that zeros go on, the fewer fish "
            "they are taken to have missed."
        )
