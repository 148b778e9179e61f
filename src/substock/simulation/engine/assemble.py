"""From merged pieces to labelled arrays."""

import itertools
import json
import warnings
from typing import Any

import numpy as np
import xarray as xr

from substock.core.arrays import Array, ratio
from substock.core.errors import listed
from substock.core.user_code import code_in
from substock.core.version import RESULTS_FORMAT, __version__, library_versions
from substock.simulation.engine.pieces import TYPICAL, Piece
from substock.simulation.engine.plan import Plan
from substock.simulation.engine.results import Results
from substock.simulation.scoring.harm import ONE_FUTURE
from substock.simulation.study.changes import in_scenario
from substock.simulation.study.idle import idle_warnings
from substock.simulation.study.model import Study
from substock.simulation.study.sweep import column_of

ROW = ("scenario", "policy")
Variables = dict[str, tuple[tuple[str, ...], Array]]
Layout = tuple[tuple[str, int], ...]
NOTABLE_UNMET = 0.01
"""A smaller share of the planned catch is left to the column `unmet_catch`."""
MOSTLY_BELOW = 0.5
LAST_COLUMNS = ("harm", "typical_catch", "root_catch", "mean_lost")
"""Metrics whose names hold these come after the others, whose places in the tables programs may rely on."""


def assemble(plan: Plan, pieces: list[Piece]) -> Results:
    study = plan.study
    sites = list(dict.fromkeys(itertools.chain(*dict.fromkeys(plan.sites))))
    place = {site: index for index, site in enumerate(sites)}
    columns = {names: np.array([place[site] for site in names]) for names in set(plan.sites)}
    cautions = _dropped_where_not_saved(pieces)
    variables = _means(plan, pieces, len(sites), columns)
    cautions += _unprotected(plan, variables, sites)
    variables.update(_objectives(plan, variables))
    variables.update(_derived(variables, np.array(plan.scored_years), sites, study.is_brood))
    variables.update(_by_replicate(plan, pieces, len(sites), columns))
    variables = dict(sorted(variables.items(), key=lambda item: any(word in item[0] for word in LAST_COLUMNS)))
    coordinates: dict[str, Any] = {
        "scenario": np.arange(len(pieces)),
        "policy": [policy.name for policy in study.policies],
        "site": sites,
    }
    if study.groups:
        coordinates["group"] = [group.name for group in study.groups]
    if study.stage_names:
        coordinates["stage"] = study.stage_names
    if study.scoring.windows:
        coordinates["window"] = list(study.scoring.windows)
    if study.objectives:
        coordinates["objective"] = [objective.label for objective in study.objectives]
    if plan.trajectories:
        coordinates["year"] = np.arange(1, variables["spawners"][1].shape[2] + 1)
        if study.year_before:
            coordinates["calendar_year"] = ("year", study.year_before + coordinates["year"])
    swept = list(plan.scenarios[0].labels)
    for key in swept:
        coordinates[column_of(key)] = (
            "scenario",
            np.array([scenario.labels[key] for scenario in plan.scenarios]),
        )
    attributes = {
        "format_version": RESULTS_FORMAT,
        "substock_version": __version__,
        "libraries": json.dumps(library_versions()),
        "seed": study.seed,
        "input_hash": study.digest(),
        "swept": json.dumps(list(map(column_of, swept))),
        "warnings": json.dumps([*idle_warnings(study), *cautions, *_warnings(plan, pieces, variables)]),
    }
    return Results(xr.Dataset(variables, coordinates, attributes), study)


def _dropped_where_not_saved(pieces: list[Piece]) -> list[str]:
    """A run that an earlier release began has no harm in the pieces that it saved."""
    if (earlier := next((piece for piece in pieces if "harm" not in piece.layout), None)) is None:
        return []
    later = {name for piece in pieces if "harm" in piece.layout for name in piece.layout} - earlier.layout.keys()
    for piece in pieces:
        piece.narrow_to(piece.layout.keys() - later)
        piece.by_replicate = {name: arrays for name, arrays in piece.by_replicate.items() if name not in TYPICAL}
    return ["This run was begun by a release that did not measure harm or the typical catch. Run it afresh for those."]


def _unprotected(plan: Plan, variables: Variables, sites: list[str]) -> list[str]:
    """Warnings of objectives on added risk that could not see the harm. It removes the variables that it uses."""
    cautions = []
    for number, objective in enumerate(plan.study.objectives):
        variables.pop(f"objective_{number}_unfished_se", None)
        if (unfished := variables.pop(f"objective_{number}_unfished", None)) is None:
            continue
        if objective.scale == "every_site" and any(
            aim.scale == "every_site" and aim.max_harm and not aim.sites for aim in plan.study.objectives
        ):
            continue
        whose = sites if objective.scale == "every_site" else [objective.group or f"the {objective.scale}"]
        risks = np.nan_to_num(unfished[1][:, 0]).max(axis=0)
        if mostly := [name for name, risk in zip(whose, risks, strict=False) if risk >= MOSTLY_BELOW]:
            names = listed(mostly, 8).replace("average_site", "average site")
            cautions.append(
                f"Added risk cannot protect {names}: with no fishing, spawners there are below the limit in most "
                f'years anyway, so "{objective.label}" can be met while fishing depletes them further. Add an '
                "objective with max_harm, which limits how far fishing lowers them."
            )
    return cautions


def _warnings(plan: Plan, pieces: list[Piece], variables: Variables) -> list[str]:
    cautions = list(dict.fromkeys(warning for piece in pieces for warning in piece.warnings))
    for name, fate in (
        ("unsettled", "had not reached an equilibrium by the last year"),
        ("cycling", "cycles, and has no stable equilibrium"),
    ):
        if name in variables and (shares := np.nan_to_num(variables[name][1])).any():
            cautions.append(
                f"In {int((shares > 0).sum())} of {shares.size} runs the stock {fate}, in up to {shares.max():.0%} of "
                f'replicates. Their figures are those of the last year; see the column "{name}".'
            )
    names = [policy.name for policy in plan.study.policies]
    cautions += unmet_catch_warning(names, variables["unmet_catch"][1], variables["mean_catch"][1])
    cautions += _never_started(plan.study, variables["mean_catch"][1].max(axis=0))
    if plan.study.replicates == 1:
        cautions.append("With one replicate there are no standard errors; they are shown as zero.")
    return cautions


def unmet_catch_warning(names: list[str], unmet: Array, caught: Array) -> list[str]:
    """From (scenario, policy) means, for policies by any names. Empty unless much was left uncaught."""
    shares = ratio(unmet, unmet + caught).max(axis=0)
    short = [f"{name} ({share:.1%})" for name, share in zip(names, shares, strict=True) if share >= NOTABLE_UNMET]
    at_worst = ", in the worst scenario" if len(unmet) > 1 else ""
    cause = f"Some planned catch was not caught, as the fish were not there or not open to it{at_worst}"
    return (
        [f"{cause}: {listed(short, 6)}. Judge those policies by the catch shown, and not by their quotas."]
        if short
        else []
    )


def _never_started(study: Study, catches: Array) -> list[str]:
    """A user's rule that scales last year's catch stays at zero once it has seen a zero."""
    if study.fishery.first_year == 1 and (study.history or study.fishery.last_catch is not None):
        return []
    return [
        f'"{policy.name}" never catches anything. If its code starts from last_catch, that is zero in the first year '
        "of fishing unless fishery.last_catch is given and fishery.first_year is 1."
        for policy, catch in zip(study.policies, catches, strict=True)
        if not catch and any(code_in(policy))
    ]


def _axis(name: str) -> tuple[str, ...]:
    return next(((axis,) for axis in ("site", "group", "window", "stage") if name.startswith(f"{axis}_")), ())


def _means(plan: Plan, pieces: list[Piece], sites: int, columns: dict[tuple[str, ...], Array]) -> Variables:
    """Means over replicates and their standard errors. NaN is left only where a scenario lacks the site."""
    alike: dict[tuple[tuple[str, ...], Layout], list[int]] = {}
    for number, piece in enumerate(pieces):
        alike.setdefault((plan.sites[number], tuple(piece.layout.items())), []).append(number)
    variables: Variables = {}
    policies = np.arange(len(plan.study.policies))
    for (names, layout), numbers in alike.items():
        count, mean, squares = np.stack([pieces[number].moments for number in numbers], axis=1)
        error = np.sqrt(ratio(squares, count * (count - 1)))
        start = 0
        for name, size in layout:
            if name.startswith(("window_", "stage_")):
                mean[..., start : start + size][count[..., start : start + size] == 0] = np.nan
            by_site = name.startswith("site_") or (name.startswith("objective_") and size > 1)
            width = sites if by_site or name.startswith("objective_") else size
            for key, values in ((name, mean), (f"{name}_se", error)):
                if key not in variables:
                    variables[key] = (ROW + _axis(name), np.full((len(pieces), len(policies), width), np.nan))
                rows = np.ix_(np.array(numbers), policies, columns[names] if by_site else np.arange(size))
                variables[key][1][rows] = values[..., start : start + size]
            start += size
    return {
        key: (dims, values if len(dims) > 2 or key.startswith("objective_") else values[..., 0])
        for key, (dims, values) in variables.items()
    }


def _worst(values: Array, errors: Array) -> tuple[Array, Array, Array]:
    where = np.nanargmax(values, axis=-1)
    return np.nanmax(values, axis=-1), np.take_along_axis(errors, where[..., None], -1)[..., 0], where


def _objectives(plan: Plan, variables: Variables) -> Variables:
    study = plan.study
    if not study.objectives:
        return {}
    by_unit = [variables.pop(f"objective_{number}")[1] for number in range(len(study.objectives))]
    errors = [variables.pop(f"objective_{number}_se")[1] for number in range(len(study.objectives))]
    values = np.stack(by_unit, axis=2)
    value, error, _ = _worst(values, np.stack(errors, axis=2))
    swept = any(key.startswith("objectives") for scenario in plan.scenarios for key in scenario.changes)
    by_scenario = [
        in_scenario(study, scenario).objectives if swept else study.objectives for scenario in plan.scenarios
    ]
    allowed = np.array([[objective.allowed for objective in objectives] for objectives in by_scenario])
    by_site = np.array([[objective.scale == "every_site" for objective in objectives] for objectives in by_scenario])
    met = value <= allowed[:, None] + 1e-12
    # `value` counts the years that fail, where the label of a probability speaks of those that pass.
    of_passing = np.array([[aim.probability is not None for aim in objectives] for objectives in by_scenario])
    dims = (*ROW, "objective")
    return {
        "objective_value": (dims, value),
        "objective_value_se": (dims, error),
        "objective_allowed": (("scenario", "objective"), allowed),
        "objective_met": (dims, met),
        "objective_achieved": (dims, np.where(of_passing[:, None], 1 - value, value)),
        "objective_by_site": ((*dims, "site"), np.where(by_site[:, None, :, None], values, np.nan)),
        "meets_objectives": (ROW, met.all(axis=-1)),
    }


def _derived(variables: Variables, years: Array, sites: list[str], is_brood: bool) -> Variables:
    value = {name: values for name, (_, values) in variables.items()}
    worst, error, where = _worst(value["site_risk"], value["site_risk_se"])
    years = years[:, None]
    stock = {
        "worst_site_risk": worst,
        "worst_site_risk_se": error,
        "worst_site": np.array(sites)[where],
        "relative_yield": ratio(value["mean_catch"], value["mean_catch"].max(axis=1, keepdims=True)),
        "local_collapse_length": ratio(value["local_risk"] * years, value["local_collapses"]),
        "stock_collapse_length": ratio(value["stock_risk"] * years, value["stock_collapses"]),
    }
    if "site_harm" in value:
        stock["worst_site_harm"], stock["worst_site_harm_se"], _ = _worst(value["site_harm"], value["site_harm_se"])
    if is_brood:
        stock["catch_stability"] = np.where(
            value["mean_catch"] > 0, ratio(1, value["catch_cv"] * (value["catch_cv"] > 1e-9), np.nan), 0
        )
    length = ratio(value["site_risk"] * years[..., None], value["site_collapses"]) + 0 * value["site_risk"]
    return {
        **{name: (ROW, values) for name, values in stock.items()},
        "site_collapse_length": ((*ROW, "site"), length),
    }


def _by_replicate(plan: Plan, pieces: list[Piece], sites: int, columns: dict[tuple[str, ...], Array]) -> Variables:
    variables: Variables = {}
    for name in dict.fromkeys(name for piece in pieces for name in piece.by_replicate):
        metric = name.removeprefix("replicate_")
        yearly = ("year", "site") if name in ("spawners", "catch") else ("year",)
        is_metric = metric != name or name in TYPICAL
        dims = (*ROW, *_axis(metric), "replicate") if is_metric else (*ROW, *yearly, "trajectory")
        arrays = {
            n: np.concatenate(piece.by_replicate.pop(name), axis=-1)
            for n, piece in enumerate(pieces)
            if name in piece.by_replicate
        }
        shape = list(np.max([array.shape for array in arrays.values()], axis=0))
        if "site" in dims:
            shape[-2] = sites
        values = np.full((len(pieces), *shape), np.nan)
        for number, array in arrays.items():
            index: list[slice | Array] = [slice(size) for size in array.shape]
            if "site" in dims:
                index[-2] = columns[plan.sites[number]]
            values[number][tuple(index)] = array
        variables[name] = (dims, values)
        if is_metric:
            with warnings.catch_warnings():
                # A metric that is undefined in every replicate has no median.
                warnings.simplefilter("ignore", RuntimeWarning)
                variables[name if name in TYPICAL else f"{metric}_median"] = (dims[:-1], np.nanmedian(values, axis=-1))
    if "replicate_site_harm" in variables:
        worst = np.nanmax(variables["replicate_site_harm"][1], axis=-2)
        variables |= {name: (ROW, np.nanquantile(worst, level, axis=-1)) for name, level in ONE_FUTURE.items()}
    return variables
