"""How far productivity can fall before the advice fails its objectives."""

import pandas as pd

from substock.advice.choosing import advised
from substock.advice.searching.evaluation import Futures, evaluate
from substock.simulation.engine.results import Results
from substock.simulation.study.changes import changed

FALLS = (0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.6, 0.75)
ALWAYS_TRIED = 0.3


def productivity_falls(results: Results) -> pd.DataFrame | None:
    """A row for each fall that was tried, on the study's own futures. None if the advice does not pass as it is."""
    name, study = advised(results), results.study
    if name is None or not results.data.meets_objectives.sel(policy=name).all():
        return None
    policy = next(policy for policy in study.policies if policy.name == name)
    futures, rows = Futures(changed(study, {"policies": [policy], "tune": [], "output": {}})), list[dict]()
    for fall in (0, *FALLS):
        if fall == ALWAYS_TRIED or all(row["meets_objectives"] for row in rows):
            means = evaluate([policy], [futures.with_productivity(1 - fall)])[0][0].means
            values = [means[f"objective_{number}"].max() for number in range(len(study.objectives))]
            missed = [
                aim.label for aim, value in zip(study.objectives, values, strict=True) if value > aim.allowed + 1e-12
            ]
            outcomes = {key: means[key].max() for key in ("mean_catch", "local_risk", "stock_risk")}
            outcomes["worst_site_harm"] = means["site_harm"].max()
            verdict = {
                "meets_objectives": not missed,
                "missed": "; ".join(missed),
                "shortfall": study.shortfalls(values),
            }
            rows.append({"fall": fall, **outcomes, **verdict})
    return pd.DataFrame(rows)
