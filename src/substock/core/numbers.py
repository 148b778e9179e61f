"""Numbers as a reader is shown them."""

import math


def percent(share: float) -> str:
    """A share as a percentage, never rounded to none or to all unless it is.

    Args:
        share: From 0 to 1.
    """
    if math.isnan(share):
        return "–"
    if 0 < share < 0.0005:
        return "<0.1%"
    if 0.9995 <= share < 1:
        return ">99.9%"
    return f"{share:.1%}" if 0 < abs(share) < 0.0995 or 0.995 <= share < 1 else f"{share:.0%}"


def amount(value: float) -> str:
    """A number to three significant figures, as in "4.1 million". A simulation can vouch for no more.

    Args:
        value: Such as a catch.
    """
    if not math.isfinite(value):
        return "–"
    rounded = float(f"{value:.3g}")
    for size, word in ((1e9, "billion"), (1e6, "million")):
        if size <= abs(rounded) < 1e12:
            return f"{rounded / size:.3g} {word}"
    return f"{rounded:,.0f}" if abs(rounded) >= 100 else f"{rounded:.3g}" if abs(rounded) >= 1e-9 else "0"
