"""Where a rebuilding plan's sites stand against their triggers, by the surveys alone."""

import numpy as np
import pandas as pd

from substock.core.arrays import Array
from substock.simulation.engine.pieces import make_block
from substock.simulation.management.policy import Policy
from substock.simulation.management.reopening import RecentLevel, opens_together
from substock.simulation.operating.history import StockHistory
from substock.simulation.study.model import Study


def trigger_status(study: Study, plan: Policy, history: StockHistory | None = None) -> pd.DataFrame:
    """A row for each site that opens alone, and for each area whose sites open together.

    It has the `surveys` that count, their `level`, the level that is `needed`, and whether that `is_met`. `history`
    stands in for the study's own, as when it has new years.
    """
    model = study.operating_model.model_copy(update={"history": history}) if history else study.operating_model
    estimates, names, rows = study.estimates(study.population.bind(make_block(study, 0))), np.array(model.sites), []
    targets = estimates.target().mean(axis=1)
    for area, sites in plan.triggers(study.space()).items():
        rule = plan.rule_in(area)
        recent = RecentLevel(estimates, rule.trigger_surveys)
        counts: Array | None = model.last_counts(recent.years, model.year_before)
        levels = np.full(len(names), np.nan) if counts is None else recent.latest(list(counts[..., None]))[:, 0]
        together = opens_together(rule, study.is_brood) and len(sites) > 1
        for unit in [sites] if together else sites[:, None]:
            level, needed = levels[unit].sum(), (rule.trigger or 0) * targets[unit].sum()
            rows.append(
                {
                    "area": area,
                    "site": "" if together else str(names[unit[0]]),
                    "surveys": int(recent.spans[unit].max()),
                }
                | {"level": level, "needed": needed, "is_met": bool(level >= needed)}
            )
    return pd.DataFrame(rows)
