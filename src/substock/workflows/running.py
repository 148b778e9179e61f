"""The public `simulate` and `tune`, whose results say which policy is advised."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

from substock.advice.robustness import mark_the_advice
from substock.advice.searching import tuning
from substock.estimation.fitting.failure import require_sound
from substock.simulation.engine import simulate as engine
from substock.simulation.engine.results import Results
from substock.simulation.study.model import Study

Job = TypeVar("Job", bound=Callable[..., Results])


def _marking_the_advice(job: Job) -> Job:
    @wraps(job)
    def marked(study: Study, **options: Any) -> Results:
        if job is tuning.tune and study.fit:
            require_sound(study.fit)
        results = job(study, **options)
        mark_the_advice(results)
        return results

    # So that it pickles by its own name.
    marked.__module__ = __name__
    return cast(Job, marked)


simulate = _marking_the_advice(engine.simulate)
tune = _marking_the_advice(tuning.tune)
