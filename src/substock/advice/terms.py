"""What a user asks of the advice: its objectives, its bounds, and how finely the fishery can be managed."""

from dataclasses import dataclass

from substock.core.errors import InputError
from substock.core.spec import Within
from substock.fitted.model import FittedModel
from substock.fitting.choice import option

MAX_HARM = MAX_ADDED_RISK = 0.05


@dataclass(frozen=True)
class Terms:
    """Each is a share, or None where it was not given."""

    max_harm: float | None = None
    max_added_risk: float | None = None
    min_rate: float | None = None
    max_rate: float | None = None
    control: float | None = None

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if value is not None:
                Within(0, 1).require(value, option(name))
        if self.min_rate is not None and self.max_rate is not None and self.min_rate > self.max_rate:
            raise InputError(
                f"the floor, --min-rate {self.min_rate:g}, is above the cap, --max-rate {self.max_rate:g}. Lower the "
                "first or raise the second."
            )

    def require_apply_to(self, model: FittedModel) -> None:
        if self.control is not None and (model.plain_study or model.life_cycle != "brood"):
            raise InputError(f"--control does not apply to the {model.name} model's policies. Remove it.")

    def site_objectives(self, plain: bool) -> list[dict[str, object]]:
        """A model with a plain study keeps to added risk, unless harm is asked for."""
        limits = {"max_harm": self.max_harm, "max_added_risk": self.max_added_risk}
        if self.max_harm is None and not plain:
            limits["max_harm"] = MAX_HARM
        elif self.max_harm is None and self.max_added_risk is None:
            limits["max_added_risk"] = MAX_ADDED_RISK
        return [{"scale": "every_site", key: most} for key, most in limits.items() if most is not None]

    @property
    def bounds(self) -> dict[str, float]:
        """By their keys in a policy."""
        rates = {"rule.min_rate": self.min_rate, "rule.max_rate": self.max_rate}
        return {key: value for key, value in rates.items() if value is not None}
