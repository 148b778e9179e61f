"""Flows of adults among sites, and their history in a run on given catches and recruits."""

from dataclasses import dataclass
from itertools import groupby

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from substock.core.arrays import Array
from substock.core.errors import InputError, listed, unknown
from substock.simulation.engine.results import Results
from substock.simulation.lifecycles.biomass import Biomass
from substock.simulation.management.rules import SiteQuotas
from substock.simulation.processes.block import Block
from substock.simulation.processes.values import resolve_yearly
from substock.simulation.study.model import Study


def flow_arrays(study: Study, spawners: Array) -> Array:
    """(from, to, case) adult biomass that changes site after (site, case) spawners have spawned."""
    population = study.population
    if not isinstance(population, Biomass):
        raise InputError("flows are computed for the biomass life cycle only.")
    sites = len(study.space())
    if len(spawners) != sites:
        raise InputError(f"give spawners for {sites} sites, not {len(spawners)}.")
    block = Block(study.space(), 1, spawners.shape[1], calm=True)
    each_alone = np.eye(sites)[:, :, None] * spawners * (1 - population.spawning_loss)
    moved = population.bind(block).rates[0].move_adults(each_alone, spawners, 0)
    return moved * ~np.eye(sites, dtype=bool)[:, :, None]


def flows(study: Study, spawners: ArrayLike) -> pd.DataFrame:
    """Adult biomass moving from each site (row) to each other (column) in a year, in the first regime.

    Args:
        study: One with the biomass life cycle.
        spawners: A value per site, or a row per site over whose columns the flows are averaged.
    """
    values = np.array(spawners, dtype=float)
    moved, names = flow_arrays(study, values.reshape(len(values), -1)), study.space().names
    return pd.DataFrame(moved.mean(axis=-1), pd.Index(names, name="from"), names)


@dataclass(frozen=True)
class DispersalHistory:
    yearly: pd.DataFrame
    """By year and site: spawners, catch, uncaught (given catch that was not there), export, import and net."""
    correlations: pd.DataFrame
    """Of net dispersal between sites."""
    waves: pd.DataFrame
    """Spells of two years or more in which a site's net export is over its mean by one SD, largest first."""


def dispersal_history(results: Results, policy: str, first_year: int = 1) -> DispersalHistory:
    """Yearly dispersal in the first replicate of a run.

    Args:
        results: Those of a study with the biomass life cycle, trajectories and no sweep.
        policy: The name of the policy to follow.
        first_year: The calendar year of the run's start.

    Returns:
        A record of three frames: `yearly` exports and imports by site, the `correlations` of net dispersal between
        sites, and `waves`, the spells of high net export.
    """
    study = results.study
    if study.sweep or "spawners" not in results.data:
        raise InputError("a dispersal history needs a study with trajectories and no sweep.")
    rules = {candidate.name: candidate.rule for candidate in study.policies}
    if policy not in rules:
        raise InputError(unknown("policy", policy, rules))
    run = results.data.isel(scenario=0, trajectory=0).sel(policy=policy)
    spawners, catch = run.spawners.values, run.catch.values
    sites, years = np.array(study.space().names), first_year + np.arange(study.years)
    moved = flow_arrays(study, np.ascontiguousarray(spawners.T))
    exports, imports = moved.sum(axis=1).T, moved.sum(axis=0).T
    asked = catch
    if isinstance(rule := rules[policy], SiteQuotas):
        asked = resolve_yearly(rule.catch, Block(study.space(), study.years, 1), "catch")[..., 0]
    net = imports - exports
    columns = {
        "spawners": spawners,
        "catch": catch,
        "uncaught": np.maximum(asked - catch, 0),
        "export": exports,
        "import": imports,
        "net": net,
    }
    yearly = pd.DataFrame(
        {name: values.ravel() for name, values in columns.items()},
        pd.MultiIndex.from_product([years, sites], names=["year", "site"]),
    )
    waves = []
    for source, site in enumerate(sites):
        surging = -net[:, source] > max(-net[:, source].mean() + net[:, source].std(), 0)
        for high, group in groupby(range(len(years)), surging.__getitem__):
            if high and len(spell := list(group)) > 1:
                receivers = np.argsort(-moved[source][:, spell].sum(axis=1))[: min(2, len(sites) - 1)]
                first, last = years[spell[0]], years[spell[-1]]
                waves.append((first, last, site, -net[spell, source].sum(), listed(sites[receivers])))
    table = pd.DataFrame(waves, columns=["first_year", "last_year", "source", "net_export", "main_receivers"])
    return DispersalHistory(
        yearly.reset_index(),
        pd.DataFrame(net, columns=sites).corr(),
        table.sort_values("net_export", ascending=False, ignore_index=True),
    )
