"""All that the hooks of a `FittedModel` take and give."""

from substock.estimation.interface.model import (
    LONG_TERM,
    RECENT,
    Fit,
    FittedModel,
    Hypothesis,
    Job,
    Past,
    Reconstruction,
    Tables,
    model_names,
    register_model,
)

__all__ = [
    "LONG_TERM",
    "RECENT",
    "Fit",
    "FittedModel",
    "Hypothesis",
    "Job",
    "Past",
    "Reconstruction",
    "Tables",
    "model_names",
    "register_model",
]
