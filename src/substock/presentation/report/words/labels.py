"""Plain labels for policies, and results that go by them."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from substock.advice.choosing import advised, followed, rebuilding_plan, status_quo_label
from substock.advice.decision import THE_ADVICE, Advice, advise
from substock.advice.default_searches import BY_AREA
from substock.advice.default_study import Basis
from substock.advice.goals import unscaled_goals
from substock.advice.plan_status import trigger_status
from substock.core.benchmarks import given_points
from substock.core.errors import counted, listed
from substock.core.numbers import amount
from substock.presentation.report.words.assumptions import warnings_of
from substock.presentation.report.words.trust import Verdict, trust_in_results
from substock.presentation.report.words.wording import reference_in_words, site_labels, surveys_in_words
from substock.simulation.engine.assemble import unmet_catch_warning
from substock.simulation.engine.results import Results
from substock.simulation.management.allocation import Proportional
from substock.simulation.management.control_rule import round_share
from substock.simulation.management.policy import AS_FISHED, AS_MANAGED, CURRENT_RULE, WHOLE_STOCK, Policy
from substock.simulation.management.reopening import opens_together
from substock.simulation.management.rules import Escapement
from substock.simulation.study.model import Study

MOST_AREAS_TOLD = 5


def site_goals(study: Study) -> dict[str, float] | None:
    """Each site's spawning goal (escapement goal), in fish. None unless the manager keeps one in every future.

    Args:
        study: Any study. Its own benchmarks come before the model's.
    """
    if study.stock is None or study.survey.estimator or study.survey.knows_parameters or study.sweep:
        return None
    if study.fit is None:
        return unscaled_goals(Policy(name="goals", rule=Escapement()), study) if study.is_brood else None
    if (smsy := study.fit.fitted_model.benchmarks(study.fit).get("smsy")) is None:
        return None
    medians = dict(zip(study.fit.sites, np.median(smsy, axis=0).tolist(), strict=True))
    return medians | given_points(study.benchmarks, "goal")


def _in_fish(policy: Policy, study: Study, area: str = WHOLE_STOCK) -> str | None:
    sites, by_site = policy.fished_by_area(study.space()).get(area), site_goals(study)
    if sites is None or by_site is None:
        return None
    goals = np.array([by_site[site] for site in study.space().names])
    lines = study.operating_model.calendar.lines(study.year_before) or {"": np.ones(len(goals), bool)}

    def in_fish(multiple: float) -> str:
        return listed(
            f"{amount(multiple * (goals * running)[sites].sum())} {study.unit or ''}".strip()
            + (f" in {line}" if line else "")
            for line, running in lines.items()
        )

    return policy.rule_in(area).label_in_fish(in_fish)


def _of_the_stock(study: Study) -> str:
    return " of the run" if study.is_brood else " of the stock"


def _overriding_minimum(policy: Policy, study: Study, area: str = WHOLE_STOCK) -> str:
    """Such as "at least 5% of the stock", where that comes before a cutoff or a local floor. Otherwise empty."""
    rule = policy.rule_in(area)
    if not rule.min_rate or not (rule.own_reserve() or policy.floor_in(area)):
        return ""
    return f"at least {round_share(rule.min_rate)}{_of_the_stock(study)}"


def _what_and_where(policy: Policy, study: Study, area: str = WHOLE_STOCK, is_whole: bool = False) -> tuple[str, str]:
    """`is_whole` is for a statement of the whole rule, which ends with any minimum that overrides the rest."""
    rule = policy.rule_in(area)
    what, where = _in_fish(policy, study, area) or rule.own_label(), rule.where_label()
    if not where and (policy.allocation or rule.gives == "quota"):
        where = (policy.allocation or Proportional()).label
    if is_whole and (policy.floor_in(area) or policy.local_cutoff) and what[0].isdigit():
        what = f"up to {what}"
    if bounds := rule.caps_in_words if is_whole and _overriding_minimum(policy, study, area) else rule.bounds_in_words:
        what += f" ({' and '.join(bounds)}{_of_the_stock(study) if rule.max_catch is None else ''})"
    return what, where


def catch_in_words(policy: Policy, study: Study, is_whole: bool = False) -> str:
    """What a policy catches, to follow "Take". With one site, there is no word of where."""
    if policy.stages and not policy.has_rule:
        return f"fisheries in sequence: {listed([stage.name for stage in policy.stages], 5)}"
    if policy.by_area and not policy.rule.is_outcome:
        return f"a rule for each {'site' if isinstance(policy.areas, str) else 'area'}"
    what, where = _what_and_where(policy, study, is_whole=is_whole)
    if policy.areas:
        where = "site by site" if isinstance(policy.areas, str) else "area by area"
    return f"{what}, {where}" if where and len(study.space()) > 1 else what


def area_rule_in_words(policy: Policy, study: Study, area: str) -> str:
    """One area's rule, to follow "Take"."""
    if policy.set_aside and area not in policy.fished_by_area(study.space()):
        return "nothing"
    reference, floor = reference_in_words(study), policy.floor_in(area)
    provisos = [] if _in_fish(policy, study, area) else policy.rule_in(area).provisos(reference)
    if floor:
        provisos.append(f"Leave each site {round_share(floor)} of {reference}.")
    what, least = _what_and_where(policy, study, area, is_whole=True)[0], _overriding_minimum(policy, study, area)
    words = ", and ".join([what, *(text[0].lower() + text[1:-1] for text in provisos)])
    return f"{words}, but always take {least}" if least else words


def trigger_in_words(policy: Policy, study: Study) -> str:
    """Empty if no area has one."""
    if not (areas := policy.triggers(study.space())):
        return ""
    rules = [policy.rule_in(area) for area in areas]
    is_all = len(areas) == len(policy.fished_by_area(study.space()))
    if any(
        len(sites) > 1 and not opens_together(rule, study.is_brood)
        for rule, sites in zip(rules, areas.values(), strict=True)
    ):
        what = "each site" if is_all else f"each site in {listed(areas, MOST_AREAS_TOLD)}"
    else:
        what = "the fishery" if policy.areas is None else listed(areas, MOST_AREAS_TOLD)
    shares = {rule.trigger or 0 for rule in rules}
    share = "" if shares == {1} else f"{round_share(min(shares))} of " if len(shares) == 1 else "its own share of "
    its = "each one's" if policy.areas and len(areas) > 1 and not what.startswith("each") else "its"
    level = surveys_in_words(rules[0].trigger_surveys, study)
    return f"Keep {what} closed whenever {level} is under {share}{its} rebuilding target."


def _area_by_area(policy: Policy, study: Study, has_table: bool) -> list[str]:
    areas = list(policy.sites_by_area(study.space()))
    if has_table:
        reserve = f"Leave each site its reserve, as a share of {reference_in_words(study)}."
        form = policy.rule_in(areas[0]).form or "Fish each area by its own rule."
        return [form, reserve] if any(map(policy.floor_in, areas)) else [form]
    if len(areas) > MOST_AREAS_TOLD:
        return [f"Fish each of the {len(areas)} areas by its own rule."]
    rules = "; ".join(f"in {area}, {area_rule_in_words(policy, study, area)}" for area in areas)
    allocation = [f"Within an area, take it {policy.allocation.label}."] if policy.allocation else []
    return [f"Take, {rules}.", *allocation]


def policy_label(policy: Policy, study: Study) -> str:
    """The settings of a policy (management procedure) in a few plain words.

    Args:
        policy: One of `study.policies`.
        study: It gives the sites, their goals and the unit.
    """
    closed = policy.closed or []
    levers = {
        f"{listed(site_labels(study.fit, closed)) if len(closed) < 3 else counted(len(closed), 'site')} closed": closed,
        "closures in turn": policy.rotation,
        "a reopening trigger": bool(policy.triggers(study.space())),
        "a floor at each site": policy.local_floor or policy.local_cutoff,
    }
    used = [words for words, is_used in levers.items() if is_used]
    return catch_in_words(policy, study) + (f", with {listed(used)}" if used else "")


def policy_in_plain_words(policy: Policy, study: Study, has_table: bool = False) -> str:
    """The whole of a policy, as instructions: its harvest control rule, closures and other limits.

    Args:
        policy: One of `study.policies`.
        study: It gives the sites, their goals and the unit.
        has_table: Whether a table beside it gives each area's settings, so that only their form need be told.
    """
    reference, catch = reference_in_words(study), catch_in_words(policy, study, is_whole=True)
    if by_area := policy.by_area and not policy.rule.is_outcome:
        sentences = _area_by_area(policy, study, has_table)
    elif policy.stages and not policy.has_rule:
        sentences = []
    else:
        sentences = [f"Take {catch}."]
        smaller = f"From a smaller run, take {round_share(policy.rule.min_rate)}." if policy.rule.min_rate else None
        in_fish = _in_fish(policy, study)
        sentences += [smaller or "Leave a smaller run unfished."] if in_fish else policy.rule.provisos(reference)
    if trigger := trigger_in_words(policy, study):
        opening = [f"Where fishing is open, {text[0].lower()}{text[1:]}" for text in sentences[:1]]
        sentences = [trigger, *opening, *sentences[1:]]
    if policy.stages:
        sentences.append(f"Take in turn: {'; '.join(stage.words for stage in policy.stages)}.")
    if policy.closed:
        sentences.append(f"Close {listed(site_labels(study.fit, policy.closed), 6)}.")
    if policy.set_aside:
        aside = site_labels(study.fit, policy.set_aside)
        named = listed(aside) if len(aside) <= MOST_AREAS_TOLD else counted(len(aside), "site")
        sentences.append(f"Take nothing at {named}, and count no fish there towards the catch.")
    if policy.rotation:
        sentences.append(f"Close {len(policy.rotation.sites)} sets of sites in turn.")
    if policy.local_cutoff:
        sentences.append(f"Close any site that is under {round_share(policy.local_cutoff)} of {reference}.")
    if policy.local_floor and not by_area:
        sentences.append(f"Leave each site a reserve of {round_share(policy.local_floor)} of {reference}.")
    if not by_area and (least := _overriding_minimum(policy, study)):
        where = " wherever it is open" if policy.closed or policy.rotation or policy.local_cutoff else ""
        sentences.append(f"Even if that leaves less, always take {least}{where}.")
    if (policy.every or 1) > 1:
        sentences.append(f"Reset it every {policy.every} years.")
    if policy.max_change is not None:
        start = ", once the first is set" if study.fishery.last_catch is None else ", starting from the last catch"
        sentences.append(f"Change the quota by at most {round_share(policy.max_change)} a year{start}.")
        # A quota that is held up as the stock falls can reach a cap that the rule alone never would.
        if not by_area and (cap := policy.rule.max_rate) is not None and cap < 1:
            sentences.append(f"Never take more than {round_share(cap)}{_of_the_stock(study)}.")
    return " ".join(sentences)


def _default_names(study: Study) -> set[str]:
    """Those that `assess` gave. A user's own names mean something to their readers, and stay."""
    swept = (key for scenario in (study.sweep.scenarios() if study.sweep else ()) for key in scenario.changes)
    if study.stock is None or any(key.startswith("policies") for key in swept):
        return set()
    fit = study.fit
    defaults = fit.fitted_model.study_defaults(fit) if fit else Basis.of(study.operating_model, study.seed).usual
    return {AS_FISHED, BY_AREA, *(table.get("name") for table in (*defaults["policies"], *defaults.get("tune", [])))}


def policy_labels(study: Study) -> dict[str, str]:
    """What a report calls each policy, by its name. No two are alike.

    Args:
        study: Any study. Names that you chose yourself stay.
    """
    defaults, tuned = _default_names(study), {search.label for search in study.tune}
    labels = {
        policy.name: policy_label(policy, study) + (" (tuned)" if policy.name in tuned else "")
        if policy.name in defaults
        else policy.name
        for policy in study.policies
    }
    taken = {name for name, label in labels.items() if name == label}
    for name, label in labels.items():
        if label != name:
            candidates = label, f"{label} ({name})"
            labels[name] = next((candidate for candidate in candidates if candidate not in taken), name)
            taken.add(labels[name])
    return labels


def report_labels(results: Results) -> dict[str, str]:
    """The menu's names for the policies that `assess` made, so that every section calls them alike.

    Args:
        results: Any results. Other policies have their `policy_labels`.
    """
    study, labels = results.study, policy_labels(results.study)
    if study.stock is None or study.sweep or study.output.is_chosen:
        return labels
    default_names = {*_default_names(study), AS_MANAGED, CURRENT_RULE}
    menu = {advised(results): THE_ADVICE}
    menu |= {policy.name: status_quo_label(policy) for policy in study.policies if policy.is_status_quo}
    return labels | {
        name: label for name, label in menu.items() if name in default_names and label not in labels.values()
    }


@dataclass(eq=False, repr=False)
class Labelled(Results):
    """Results with policies under their labels, for wording and drawing only. What many sections ask is kept."""

    names: dict[str, str] = field(default_factory=dict)
    """Each policy's name in the study and its files, by its label."""

    @cached_property
    def advice(self) -> Advice:
        return advise(self)

    @cached_property
    def advised(self) -> str | None:
        return advised(self)

    @cached_property
    def followed(self) -> str:
        return followed(self)

    @cached_property
    def plan(self) -> Policy | None:
        return None if self.study.sweep else rebuilding_plan(self)

    @cached_property
    def trigger_status(self) -> pd.DataFrame:
        return trigger_status(self.study, self.plan) if self.plan else pd.DataFrame()

    @cached_property
    def trust(self) -> Verdict:
        return trust_in_results(self)

    @cached_property
    def cautions(self) -> list[str]:
        return warnings_of(self)

    @property
    def policies(self) -> dict[str, Policy]:
        return {policy.name: policy for policy in self.study.policies}

    def labels(self, sites: Iterable[str]) -> list[str]:
        return site_labels(self.fit, sites)

    def shortlist(self) -> "Labelled":
        """Without the policies that `assess` adds for the files alone, where there is a menu to take their place."""
        options = [option.policy for option in self.advice.options]
        if len(options) <= 2 and not (options and self.advice.left_out):
            return self
        kept = {
            label: policy
            for label, policy in self.policies.items()
            if label in (self.followed, self.names[label], *options) or policy.rule.is_outcome or policy is self.plan
        }
        tables = {
            name: table[table.policy.isin(kept)] if "policy" in table else table for name, table in self.tables.items()
        }
        study = self.study.model_copy(update={"policies": list(kept.values())})
        narrowed = replace(self, data=self.data.sel(policy=list(kept)), study=study, tables=tables)
        narrowed.advice, narrowed.plan = self.advice, self.plan
        return narrowed


def labelled(results: Results) -> Labelled:
    if isinstance(results, Labelled):
        return results
    study, labels = results.study, report_labels(results)
    output = {"focus": labels.get(study.output.focus or ""), "beside": list(map(labels.get, study.output.beside or ()))}
    renamed = {
        "policies": [policy.model_copy(update={"name": labels[policy.name]}) for policy in study.policies],
        "tune": [
            search.model_copy(update={"name": labels.get(search.label, search.label), "policy": labels[search.policy]})
            for search in study.tune
        ],
        "output": study.output.model_copy(update=output),
    }
    tables = {
        name: table.assign(
            **{key: [labels.get(cell, cell) for cell in table[key]] for key in ("policy", "search") if key in table}
        )
        for name, table in results.tables.items()
    }
    # The engine's warning of unmet catch lists policies, so it is made again with their labels.
    catches = results.data.unmet_catch.values, results.data.mean_catch.values
    quoted = [f'"{label}"' for label in labels.values()]
    reworded = dict(
        zip(unmet_catch_warning(list(labels), *catches), unmet_catch_warning(quoted, *catches), strict=True)
    )
    warnings = json.dumps([reworded.get(warning, warning) for warning in results.warnings])
    data = results.data.assign_coords(policy=list(labels.values())).assign_attrs(warnings=warnings)
    names = {label: name for name, label in labels.items()}
    return Labelled(data, study.model_copy(update=renamed), tables, results.refits, names)
