"""The advice as it would have been chosen in a past year."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from substock.advice.area_rules import area_rules
from substock.advice.choosing import advised
from substock.advice.default_searches import STEADY, is_attainable
from substock.advice.default_study import MAX_HARM
from substock.advice.robustness import METRICS_ONLY, mark_the_advice
from substock.advice.searching.candidates import searched_replicates
from substock.advice.searching.tuning import tune
from substock.core.arrays import Array
from substock.simulation.engine.simulate import simulate
from substock.simulation.management.policy import NO_FISHING, Policy
from substock.simulation.scoring.harm import ONE_FUTURE
from substock.simulation.study.changes import changed
from substock.simulation.study.model import Study, Tuning

RULE = ["area", "goal", "min_rate", "max_rate", "local_floor", "limited_by", "binding_site"]


class PastAdvice(NamedTuple):
    study: Study
    """On the refit, whose reference points the manager goes on using."""
    policy: Policy
    promise: dict[str, float]
    areas: pd.DataFrame
    misjudged_scale: Array | None = None
    """By site, how many times the truth a survey seems, when it is converted by the refit's catchability."""
    doubts: Sequence[str] = ()


def _could_be_advised(study: Study) -> list[Tuning]:
    attainable = [search for search in study.tune if is_attainable(search, study)]
    searches = [search.model_copy(update={"alternatives": None}) for search in attainable]
    return [search for search in searches if "areas" in (search.changes or {})] or searches


def advice_in(study: Study, searches: bool) -> PastAdvice:
    """As `assess` would choose it in this study, on as many futures as it searches, and with no policy that could not
    be advised.

    A refit has no backtest of its own, so the advice is tuned for the forecast error that its model expects.
    """
    tunings = _could_be_advised(study)
    templates = {search.policy for search in tunings}
    needed = {
        "years": study.last_scored_year,
        "replicates": searched_replicates(study, STEADY["share_of_replicates"]),
        "policies": [policy for policy in study.policies if policy.attainable is not False or policy.name in templates],
        "tune": [search.model_copy(update={"share_of_replicates": None}) for search in tunings],
    }
    study = changed(
        study, {**METRICS_ONLY, **needed, "output": {"trajectories": 0, "replicate_metrics": ["site_harm"]}}
    )
    results = (tune if searches and study.tune else simulate)(study, workers=1)
    mark_the_advice(results)
    name = advised(results)
    policy = next(policy for policy in results.study.policies if policy.name == (name or NO_FISHING))
    expected = results.data.isel(scenario=0).sel(policy=policy.name)
    limits = [objective.max_harm for objective in study.objectives if objective.max_harm is not None]
    promise = {
        "promised_harm": float(expected.harm),
        "promised_worst_site_harm": float(expected.worst_site_harm),
        "allowed_harm": float(np.min(limits or [MAX_HARM])),
        **{f"promised_{name}": float(expected[name]) for name in ONE_FUTURE},
    }
    return PastAdvice(results.study, policy, promise, area_rules(results, name)[RULE])
