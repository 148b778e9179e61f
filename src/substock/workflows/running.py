"""The public `simulate` and `tune`, whose results say which policy is advised."""

from collections.abc import Callable
from functools import wraps
from typing import ParamSpec

from substock.advice.choosing import advised_mask
from substock.analysis import tuning
from substock.engine import simulate as engine
from substock.engine.results import Results

Arguments = ParamSpec("Arguments")


def _marking_the_advice(job: Callable[Arguments, Results]) -> Callable[Arguments, Results]:
    @wraps(job)
    def marked(*arguments: Arguments.args, **options: Arguments.kwargs) -> Results:
        results = job(*arguments, **options)
        results.data["advised"] = advised_mask(results)
        return results

    # So that it pickles by its own name.
    marked.__module__ = __name__
    return marked


simulate = _marking_the_advice(engine.simulate)
tune = _marking_the_advice(tuning.tune)
