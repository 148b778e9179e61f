"""The one status, as every part of a report tells it."""

import pandas as pd

from substock.engine.results import Results
from substock.engine.stock_status import standing


def standing_of(results: Results) -> pd.DataFrame | None:
    """None where nothing was fitted, since such a study starts wherever its author put it."""
    if results.fit is None or results.study.sweep:
        return None
    stored = results.tables.get("standing")
    # That of an earlier release took the limits as known, and projections as counts.
    return stored if stored is not None and "is_current" in stored else standing(results.study)
