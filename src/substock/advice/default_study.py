"""The study that `assess` runs."""

from substock.advice import honest_defaults
from substock.core.errors import InputError
from substock.fitted.model import FittedModel
from substock.fitted.posterior import Fit
from substock.management.policy import AS_FISHED
from substock.study.changes import make_study
from substock.study.model import Study

STOCK_PROBABILITY, MAX_ADDED_RISK = 0.9, 0.05


def require_control_applies(control: float | None, model: FittedModel) -> None:
    if control is not None and (model.plain_study or model.life_cycle != "brood"):
        raise InputError(f"--control does not apply to the {model.name} model's policies. Remove it.")


def default_study(
    fitted: Fit,
    *,
    survey_error: float | None = None,
    horizon: int | None = None,
    max_added_risk: float | None = None,
    control: float | None = None,
    rebuild_by: int | None = None,
) -> Study:
    """The study that `assess` runs on a fit: its usual policies, objectives and searches.

    `horizon` is the years simulated: 30 for biomass and 40 for broods by default. `control` is how far
    salmon can be fished stock by stock, from 0, the default, to 1. `rebuild_by` is a calendar year.
    """
    plain = fitted.fitted_model.plain_study
    require_control_applies(control, fitted.fitted_model)
    settings = fitted.fitted_model.study_defaults(fitted)
    if fitted.info["has_harvest"]:
        rates = fitted.harvest_rates[:: settings.get("scoring", {}).get("every") or 1].round(4)
        settings["policies"].append(
            {"name": AS_FISHED, "rule": {"kind": "past_rates", "rates": rates, "sites": fitted.sites}}
        )
    if "latitude" in fitted.info:
        places = {key: fitted.info[key] for key in ("latitude", "longitude")}
        settings.setdefault("landscape", {"kind": "coordinates", "sites": fitted.sites, **places})
    study = make_study(
        {
            **settings,
            "title": "Harvest policies and local risk",
            "description": "The limits and objectives used here are defaults for discussion, not agreed management "
            "objectives. Edit study.toml to try others.",
            "unit": fitted.info["unit"],
            "seed": fitted.info["seed"],
            "years": horizon or settings["years"],
            "population": {"kind": "fitted", "posterior": fitted, **settings.get("population", {})},
            # A wide margin, so that a tuned policy seldom shows as failing in the decision table.
            "tune": [{**search, "margin": 2} for search in settings.get("tune", [])],
            "survey": {"error": survey_error},
            "outlook": None if plain and rebuild_by is None else {"rebuild_by": rebuild_by},
            "objectives": [
                *settings.get("objectives", [{"scale": "stock", "probability": STOCK_PROBABILITY}]),
                {
                    "scale": "every_site",
                    "max_added_risk": MAX_ADDED_RISK if max_added_risk is None else max_added_risk,
                },
            ],
        }
    )
    return study if plain else honest_defaults.applied(study, fitted, control or 0.0)
