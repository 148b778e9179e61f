"""A study: a population on a landscape, policies to compare, and what to vary."""

import hashlib
import json
from collections import Counter
from collections.abc import Iterable
from functools import partial
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from substock.core.arrays import Array, filled
from substock.core.benchmarks import Benchmarks, given_points
from substock.core.errors import listed, require_format, unknown
from substock.core.limits import REPLICATES, SIMULATED_YEARS, TUNED_PARAMETERS
from substock.core.names import YOURS
from substock.core.spec import Multiple, Name, OpenShare, Positive, Real, Share, Spec, Within
from substock.core.user_code import Code, code_in
from substock.core.version import STUDY_FORMAT
from substock.simulation.lifecycles.age_structured import AgeStructured
from substock.simulation.lifecycles.biomass import Biomass
from substock.simulation.lifecycles.brood import Brood
from substock.simulation.lifecycles.dynamics import Dynamics
from substock.simulation.management.needs import Need
from substock.simulation.management.observation import Estimates
from substock.simulation.management.policy import NO_FISHING, Fishery, Policy
from substock.simulation.management.rules import NoFishing
from substock.simulation.management.surveys import Survey
from substock.simulation.operating.fitted import Fitted
from substock.simulation.operating.history import StockHistory
from substock.simulation.operating.hypotheses import Hypothesis
from substock.simulation.operating.model import OperatingModel
from substock.simulation.processes.disturbance import Disturbance
from substock.simulation.processes.productivity import ProductivityChange
from substock.simulation.scoring.history import Scoring, limits_at
from substock.simulation.scoring.objectives import Group, Objective
from substock.simulation.space.geometry import Space
from substock.simulation.space.landscapes import Landscape, Separate
from substock.simulation.study.presets import expand
from substock.simulation.study.sweep import Sweep, flatten

EQUILIBRIUM_YEARS = 50
Population = Annotated[Biomass | AgeStructured | Brood | Fitted | OperatingModel, Field(discriminator="kind")]


def _with_no_fishing(policies: list[Policy]) -> list[Policy]:
    return [Policy(name=NO_FISHING, rule=NoFishing()), *(policy for policy in policies if policy.name != NO_FISHING)]


def _readable(version: object) -> object:
    require_format("the study", version, STUDY_FORMAT)
    return version


class Tuning(Spec):
    """A search by `substock tune` for the best catch that meets the objectives."""

    policy: str
    """The policy to start from. It is kept, and the tuned one is added."""
    parameters: Annotated[
        dict[str, tuple[Real, Real]], BeforeValidator(flatten), Field(min_length=1, max_length=TUNED_PARAMETERS)
    ]
    """The range of each parameter, by its key within the policy: { "rule.rate" = [0, 0.5] }."""
    name: str | None = None
    """The tuned policy's name; "tuned" and the policy's if left out."""
    margin: Annotated[float, Within(0, 5)] = 1.0
    """Standard errors by which the search must clear each objective, so that it holds on fresh replicates."""
    steps: Annotated[dict[str, Positive], BeforeValidator(flatten)] | None = None
    """Try only multiples of these, which is quicker and gives round values: { "rule.rate" = 0.01 }."""
    changes: Annotated[dict[str, Any], BeforeValidator(partial(flatten, keeps_names=True))] | None = None
    """Other keys of the policy that the tuned one has, and that are not searched: { max_change = 0.25 }."""
    share_of_replicates: OpenShare | None = None
    """Search on only this share of the replicates, though on no fewer than 500. It is quicker, and the margin makes it
    a little more cautious."""
    max_years_closed: Share | None = None
    """Pass over any policy that fishes, but has no catch in more than this share of years."""
    max_catch_aav: Multiple | None = None
    """Likewise any whose catch changes by more than this share a year."""
    maximise: Literal["mean_catch", "root_catch"] | None = None
    """The mean catch if left out. The mean of each year's square root prefers steady catches to rare huge ones."""
    by_area: bool | None = None
    """Give each of the policy's areas its own values, among the multiples of `steps`, and say what binds each. A policy
    with no areas is one area. The winner is also checked on the final futures, and eased off if it fails there."""
    guided: bool | None = None
    """With by_area, estimate catch and risk at every combination of values from those tried so far, and try the most
    promising next. It is quicker than stepping from a coarse grid, and gets nearer to the best."""
    within_record: bool | None = None
    """With guided, keep each area's goal, harvest rate and reserve within what the stock's history shows, as
    docs/advice.md describes."""
    near_practice: bool | None = None
    """With guided, of the rules within 3% of the best catch, take the one whose harvest rates are nearest to those of
    the rule in force, or else of current practice. That policy is itself advised if it passes and does as well."""
    rebuild_first: bool | None = None
    """With by_area, give no worth to an area's catch in years when it would be below its limit even with no fishing."""
    alternatives: dict[str, Positive] | None = None
    """With by_area, further policies by name, each with this many times the room that the objectives leave for fishing,
    or, under 1, the room that the winner uses: { bolder = 3 }. Of several searches that name them, the one with the
    best catch gives them."""

    @model_validator(mode="after")
    def _ranges(self) -> Self:
        for key, (low, high) in self.parameters.items():
            if low >= high:
                raise ValueError(f"the range of {key} must be [low, high], with low under high.")
        for key in self.steps or {}:
            if key not in self.parameters:
                raise ValueError(f"steps: {unknown('parameter', key, self.parameters)}")
        if (self.alternatives or self.rebuild_first or self.guided) and not self.by_area:
            raise ValueError("alternatives, guided and rebuild_first need by_area = true.")
        if (self.within_record or self.near_practice) and not self.guided:
            raise ValueError("within_record and near_practice need guided = true.")
        if self.label == self.policy:
            raise ValueError("the tuned policy needs a name of its own.")
        return self

    @property
    def label(self) -> str:
        return self.name or f"tuned {self.policy}"

    @property
    def measure(self) -> str:
        return self.maximise or "mean_catch"

    def as_catch(self, measure: Any) -> Any:
        """A value of its measure, as the steady catch that would be worth as much."""
        return measure**2 if self.measure == "root_catch" else measure

    @property
    def limits(self) -> dict[str, float]:
        """The greatest value of each metric that a policy which fishes may have."""
        limits = {"years_closed": self.max_years_closed, "catch_aav": self.max_catch_aav}
        return {metric: most for metric, most in limits.items() if most is not None}


class RunForecast(Spec):
    """A forecast for next season, in place of the population's own. Later years are simulated without it."""

    run: Positive
    """The median of these sites' fish before the fishery."""
    sites: Annotated[list[Name], Field(min_length=1)] | None = None
    """All if left out. They keep their shares of it."""
    cv: Annotated[float, Within(0, 5)] | None = None
    """Its coefficient of variation. If left out, the spread stays as it was."""
    source: str = YOURS
    """Where it is from, for the report."""


class Outlook(Spec):
    """Tables of next season and of rebuilding. A sweep has none."""

    rebuild_by: int | None = None
    """The year by which a site should be above its limit: a calendar year for a fit. Ten years on if left out."""
    rebuilt_at: OpenShare = 0.5
    """The chance of being above its limit at which a site counts as rebuilt."""
    rebuilding: bool | None = None
    """If false, the tables of rebuilding, which take longest, are left out."""
    one_season: bool | None = None
    """If true, next season's `risk` is that of its own spawners, and not of the mean that `scoring` judges."""
    forecasts: list[RunForecast] | None = None
    """Applied in turn."""


class Output(Spec):
    """What is reported and kept, beyond means and standard errors."""

    focus: str | None = None
    """The policy that the report's finding is about, and compares others with; the first if left out."""
    beside: list[str] | None = None
    """Policies of your own to show among the options, beside the advice."""
    is_chosen: bool | None = None
    """If true, the focus was chosen by people, and the report leads with it, whatever else meets the objectives."""
    trajectories: Annotated[int, Within(0)] | Literal["all"] | None = None
    """How many replicates keep their yearly spawners and catch. If left out: up to 200, fewer in a
    large study, and none in a sweep."""
    replicate_metrics: list[str] | None = None
    """Metrics to keep for each replicate, such as "mean_catch" or "site_risk". Each also gets a median."""
    aggregate_view: bool = False
    """After a disturbance, refit one curve to the summed series each year, as a stock-wide manager would."""


class Study(Spec):
    """Everything needed to repeat a simulation. It takes the keys of a study file."""

    format_version: Annotated[int, BeforeValidator(_readable)] = STUDY_FORMAT
    """The version of the study format."""
    title: str = "Harvest policies compared"
    """The report's heading."""
    description: str | None = None
    """A paragraph under it."""
    unit: str | None = None
    """The unit of abundance and catch, for labels."""
    seed: Annotated[int, Within(0, 2**63 - 1)] = 1
    """The seed of every random stream."""
    replicates: Annotated[int, Within(1, REPLICATES)] = 1000
    """Simulated futures for each scenario and policy."""
    years: Annotated[int, Within(1, SIMULATED_YEARS)] = 50
    """Years in each future."""
    landscape: Annotated[Landscape | None, BeforeValidator(partial(expand, "landscape"))] = None
    """The sites; a fit's own sites, or else a single site, if left out. It may start from a preset."""
    population: Annotated[Population, BeforeValidator(partial(expand, "population"))]
    """The life cycle and its parameters. It may start from a preset."""
    reference_set: list[Hypothesis] | None = None
    """Hypotheses about how the sites are linked, which the manager is not told of. Each future has one of them, so
    every figure is weighted over the set. A search holds a cap on harm or on added risk to twice its allowance under
    each."""
    productivity: ProductivityChange | None = None
    """A change in productivity, which the manager is not told of."""
    survey: Survey = Field(default_factory=Survey)
    """What the manager sees."""
    fishery: Fishery = Field(default_factory=Fishery)
    """What the fleet does."""
    scoring: Scoring = Field(default_factory=Scoring)
    """What counts."""
    benchmarks: Benchmarks | None = None
    """An agency's own goals and limits, for any of the sites: { Chilko = { goal = 400000, limit = 60000 } }, or
    { file = "benchmarks.csv" }."""
    output: Output = Field(default_factory=Output)
    """What is kept."""
    outlook: Outlook | None = None
    """What to say of the years just ahead."""
    policies: Annotated[list[Policy], AfterValidator(_with_no_fishing), Field(validate_default=True)] = Field(
        default_factory=list
    )
    """The policies to compare. "no fishing" is always added."""
    events: list[Disturbance] = Field(default_factory=list)
    """Disturbances."""
    groups: list[Group] = Field(default_factory=list)
    """User groups."""
    objectives: list[Objective] = Field(default_factory=list)
    """What a policy must meet."""
    tune: list[Tuning] = Field(default_factory=list)
    """Searches for `substock tune`."""
    sweep: Sweep | None = None
    """Parameters to vary."""

    @model_validator(mode="after")
    def _names_agree(self) -> Self:
        named = {
            "policies": [policy.name for policy in self.policies],
            "groups": [group.name for group in self.groups],
            "objectives": [objective.label for objective in self.objectives],
            "tune": [search.label for search in self.tune],
            "reference_set": [hypothesis.key for hypothesis in self.reference_set or ()],
        }
        for section, names in named.items():
            if len(set(names)) < len(names):
                twice = Counter(names).most_common(1)[0][0]
                raise ValueError(f'{section}: two are named "{twice}". Give each its own name.')
        if self.reference_set and not self.weights:
            raise ValueError("reference_set: give at least one hypothesis a weight above 0.")
        for objective in self.objectives:
            if objective.group is not None and objective.group not in named["groups"]:
                raise ValueError(f"objectives: {unknown('group', objective.group, named['groups'])}")
        needs = {((aim.group, aim.stage), aim.min_catch) for aim in self.objectives if aim.min_catch}
        if len(dict(needs)) < len(needs):
            raise ValueError("objectives: one community has two different values of min_catch. Give it one.")
        for search in self.tune:
            if search.policy not in named["policies"][1:]:
                raise ValueError(f"tune: {unknown('policy', search.policy, named['policies'][1:])}")
        for key, name in [("focus", self.output.focus), *(("beside", name) for name in self.output.beside or ())]:
            if name is not None and name not in named["policies"]:
                raise ValueError(f"output.{key}: {unknown('policy', name, named['policies'])}")
        if sum(bool(policy.in_force) for policy in self.policies) > 1:
            raise ValueError("policies: only one can be in_force.")
        for forecast in (self.outlook.forecasts or ()) if self.outlook else ():
            self.space().indices(forecast.sites or (), "outlook.forecasts")
        if isinstance(self.fishery.food, dict):
            self.space().indices(self.fishery.food, "fishery.food")
        for objective in self.objectives:
            self.space().indices(objective.sites or (), "objectives.sites")
        if self.benchmarks:
            self.space().indices(self.benchmarks, "benchmarks")
        if self.fit and self.landscape and set(self.landscape.names) != set(self.fit.sites):
            raise ValueError(f"landscape.sites must be the fitted sites: {listed(self.fit.sites, 50)}.")
        if type(model := self.population) is OperatingModel:
            if self.space().names != model.sites:
                raise ValueError(f"landscape.sites must be the operating model's: {listed(model.sites, 50)}.")
            if model.observation and not model.observation.can_be_stored:
                raise ValueError("population.observation is a model's own code. Replace it, or use the fit itself.")
        return self

    @model_validator(mode="after")
    def _years_agree(self) -> Self:
        for key, year in (("fishery", self.fishery.first_year), ("scoring", self.first_scored_year)):
            if year > self.years:
                raise ValueError(f"{key}.first_year = {year} is after the last year. It must be at most {self.years}.")
        if self.last_scored_year < self.first_scored_year:
            raise ValueError(f"scoring.last_year must be at least {self.first_scored_year}, the first scored year.")
        if self.events and (last := max(event.year for event in self.events)) >= self.years:
            raise ValueError(f"events: year {last} leaves no time to recover. Raise years.")
        if self.scoring.equilibrium and self.years - self.fishery.first_year + 1 < EQUILIBRIUM_YEARS:
            raise ValueError(f"scoring.equilibrium needs at least {EQUILIBRIUM_YEARS} years of fishing.")
        first, last = self.year_before + 1, self.year_before + self.years
        if self.outlook and self.outlook.rebuild_by is not None and not first <= self.outlook.rebuild_by <= last:
            raise ValueError(f"outlook.rebuild_by = {self.outlook.rebuild_by} must be from {first} to {last}.")
        windows = self.scoring.windows or {}
        for name, (first, last) in windows.items():
            if first > last:
                raise ValueError(f'scoring.windows: "{name}" must be [first, last], with first no later than last.')
        for window in (objective.window for objective in self.objectives if objective.window is not None):
            if window not in windows:
                raise ValueError(f"objectives: {unknown('window', window, windows)}")
            if not range(self.years)[self.rows_in(window)]:
                raise ValueError(f'objectives: the window "{window}" holds none of the {self.years} simulated years.')
        if self.output.aggregate_view and not self.events:
            raise ValueError("output.aggregate_view needs a disturbance in [[events]].")
        return self

    def idle_keys(self) -> dict[str, str]:
        recovery = ("scoring.baseline", "scoring.recovered_at", "scoring.occupancy_of")
        spatial = ("population.movement", "population.recruit_movement", "population.noise.synchrony")
        cases = [
            (not self.events, recovery, "with no events"),
            (not self.is_brood, ("scoring.extirpation",), "without a brood population"),
            (self.stock is None, ("survey.fitted_bias",), "without a fitted population"),
            (self.sweep is not None, ("outlook.rebuild_by",), "in a sweep"),
            (len(self.space()) == 1, (*spatial, "survey.synchrony"), "with one site in the landscape"),
        ]
        return {key: why for applies, keys, why in cases if applies for key in keys}

    @property
    def stock(self) -> Fitted | OperatingModel | None:
        """The population, if it is that of a particular stock and not a life cycle alone."""
        return self.population if isinstance(self.population, Fitted | OperatingModel) else None

    @property
    def operating_model(self) -> OperatingModel:
        """What the engine simulates, with its sites in the landscape's order."""
        if self.stock:
            return self.stock.operating_model(self.space().names)
        return OperatingModel.model_construct(
            sites=self.space().names, population=self.population, landscape=self.landscape
        )

    @property
    def history(self) -> StockHistory | None:
        """The stock's past, if it has one."""
        return self.operating_model.history if self.stock else None

    @property
    def fit(self) -> Any:
        """The `Fit` that the population comes from, if any."""
        return self.population.posterior if isinstance(self.population, Fitted) else None

    @property
    def status_quo(self) -> Policy | None:
        """What the advice is compared with: the rule in force, or else current practice."""
        policies = [policy for policy in self.policies if policy.is_status_quo]
        return min(policies, key=lambda policy: not policy.in_force, default=None)

    @property
    def weights(self) -> dict[str, float]:
        """The share of the futures that each hypothesis of the reference set has, by its key, if it has any."""
        total = sum(hypothesis.weight for hypothesis in self.reference_set or ())
        return {
            hypothesis.key: hypothesis.weight / total for hypothesis in self.reference_set or () if hypothesis.weight
        }

    @property
    def is_brood(self) -> bool:
        return self.stock.is_brood if self.stock else isinstance(self.population, Brood)

    @property
    def first_scored_year(self) -> int:
        return self.scoring.first_year or self.fishery.first_year

    @property
    def last_scored_year(self) -> int:
        return min(self.scoring.last_year or self.years, self.years)

    @property
    def scored(self) -> slice:
        """The rows of a history that count."""
        return slice(self.first_scored_year - 1, self.scoring.last_year, self.scoring.every)

    def rows_in(self, window: str | None) -> slice:
        """The rows of a history that count in one of the scoring's windows.

        Args:
            window: A name in `scoring.windows`, or None for the scored years.
        """
        if window is None:
            return self.scored
        (first, last), every = (self.scoring.windows or {})[window], self.scoring.step
        return slice(first - 1 + (self.first_scored_year - first) % every, last, every)

    @property
    def stage_names(self) -> list[str]:
        return list(dict.fromkeys(stage.name for policy in self.policies for stage in policy.stages or ()))

    @property
    def year_before(self) -> int:
        """What turns a simulated year into a calendar one: the last year on record, and otherwise 0."""
        return self.stock.year_before if self.stock else 0

    def limits(self, dynamics: Dynamics, doubted: bool = False) -> Array:
        """(site, replicate) limit reference points, as in `limits_at`.

        Args:
            dynamics: The population, bound to one block of replicates.
            doubted: Give each replicate its own draw of the benchmark, even where policies are judged against the
                median.
        """
        agency_limits = given_points(self.benchmarks, "limit")
        least = self.scoring.least_limit or 0
        return limits_at(*self.scoring.limit_rule(self.is_brood), dynamics, doubted, agency_limits, least)

    def shortfalls(self, values: Iterable[float]) -> str:
        """Each objective that its value misses, and by how much.

        Args:
            values: One for each objective, in the study's order.

        Returns:
            A few words on each miss, joined by semicolons; empty if all are met.
        """
        pairs = zip(self.objectives, values, strict=True)
        return "; ".join(filter(None, (objective.shortfall(value) for objective, value in pairs)))

    def failures(self, values: Iterable[float], errors: Iterable[float], is_a_trial: bool = False) -> str:
        """The `shortfalls` that are beyond the noise of simulation.

        Args:
            values: One for each objective, in the study's order.
            errors: Their standard errors.
            is_a_trial: Whether they are from another hypothesis than the policy was tuned on. A cap on harm or on added
                risk is then failed only at twice its allowance.
        """
        rows = zip(self.objectives, values, errors, strict=True)
        return "; ".join(aim.shortfall(value) for aim, value, error in rows if aim.is_failed(value, error, is_a_trial))

    def told_limits(self, dynamics: Dynamics) -> Array:
        """The limits that are shown: a fit's medians, whatever the doubt about them.

        Args:
            dynamics: The population, bound to one block of replicates.
        """
        if dynamics.usual_spawners is None:
            return self.limits(dynamics)
        medians = filled(self.scoring.limits(dynamics, self.is_brood), dynamics.block.shape)
        return dynamics.block.space.replacing(medians, given_points(self.benchmarks, "limit"))

    def estimates(self, believed: Dynamics) -> Estimates:
        """The manager's reference points.

        Args:
            believed: The population as the manager takes it to be, bound to one block of replicates.
        """
        key = (
            *self.scoring.limit_rule(self.is_brood),
            self.scoring.least_limit,
            *given_points(self.benchmarks, "limit").items(),
        )
        limits = partial(self.limits, doubted=True)
        return Estimates(believed, self.operating_model, self.survey.knows_parameters, self.benchmarks, limits, key)

    def needs(self, groups: dict[str, Array]) -> list[Need]:
        """The catches that are served first: one for each community, though several objectives may state it.

        Args:
            groups: The indices of each user group's sites, by the group's name.
        """
        stated = {(objective.group, objective.stage): objective for objective in self.objectives if objective.min_catch}
        return [objective.need(self.space(), groups) for objective in stated.values()]

    def space(self) -> Space:
        if self.landscape is None and isinstance(self.population, OperatingModel):
            return self.population.space()
        return (self.landscape or Separate(sites=self.stock.sites if self.stock else 1)).space()

    def user_code(self) -> list[Code]:
        return list(code_in([self.population, self.reference_set, self.survey, self.policies, self.sweep]))

    def as_tables(self) -> dict[str, Any]:
        """Every setting, defaults included, as plain values for a study file."""
        return self.model_dump(mode="json", exclude_none=True)

    def digest(self) -> str:
        """A hash of every input: settings, posterior draws and users' code."""
        inputs = [self.as_tables(), self.fit and self.fit.digest, [code.digest() for code in self.user_code()]]
        return hashlib.sha256(json.dumps(inputs, sort_keys=True).encode()).hexdigest()
