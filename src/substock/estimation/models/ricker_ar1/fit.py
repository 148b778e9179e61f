"""Fitting each stock's broods, and carrying its last residual on through the broods that are still at sea."""

import numpy as np
import xarray as xr

from substock.core.arrays import Array, ratio
from substock.core.cycles import CYCLIC, dominance, off_years
from substock.core.errors import InputError
from substock.core.notes import Note, refusal
from substock.estimation.analyses.goal_review import LEAST_CONTRAST, LEAST_YIELD_BROODS, contrast
from substock.estimation.fitting import prepare
from substock.estimation.interface.job import Job
from substock.estimation.interface.posterior import BY_SITE, DRAW
from substock.estimation.models.capacity_priors import given_priors
from substock.estimation.models.ricker.fit import DRAWS, broods_to_fit, fitted_groups, used_broods
from substock.estimation.models.ricker.grid import SIGMA_RANGE
from substock.estimation.models.ricker_ar1.grid import MOST_PHI, Broods, sample_stock
from substock.estimation.models.salmon import SalmonModel
from substock.reading.table import Table
from substock.simulation.processes.block import stream
from substock.simulation.processes.recruitment.ricker import ricker
from substock.simulation.space.kernels import square_root

REFIT_DRAWS = 1_000


def years_between(used: Array) -> int:
    """From one brood of a line to the next: 2 for pinks that run in odd years only."""
    return int(np.gcd.reduce(np.diff(np.flatnonzero(used))))


def stream_of(seed: int, site: str) -> np.random.Generator:
    return stream(seed, f"ricker-ar1/{site}")


def draws_of(
    spawners: Array, recruits: Array, used: Array, prior: Array, count: int, rng: np.random.Generator, most_phi: float
) -> dict[str, Array]:
    """One stock's, from its yearly series. `sigma` is the whole scatter about the curve, on which the bias depends."""
    broods = Broods(np.diff(np.flatnonzero(used)) // years_between(used), spawners[used], recruits[used])
    draws = sample_stock(broods, None if np.isnan(prior).any() else prior, count, rng, most_phi)
    draws["sigma"] = draws["innovation_sd"] / np.sqrt(1 - draws["phi"] ** 2)
    # Its prior ends where that of `ricker` does, and so do the futures. Only a few wild broods give draws beyond.
    if (is_beyond := draws["sigma"] > SIGMA_RANGE[1]).all():
        raise InputError(
            "a stock's recruits per spawner vary too much to be fitted. Check that its years share a unit."
        )
    kept = np.arange(count)
    kept[is_beyond] = rng.choice(kept[~is_beyond], is_beyond.sum())
    return {name: values[kept] for name, values in draws.items()}


def _with_enough_to_fit(model: SalmonModel, table: Table, job: Job) -> Table:
    table = prepare.keep_sites(table, used_broods(table, model), LEAST_YIELD_BROODS, "complete broods", job.warnings)
    parents = np.where(used_broods(table, model), table.values("spawners") + table.hatchery_parents, np.nan)
    contrasts = dict(zip(table.sites, map(contrast, parents.T), strict=True))
    if flat := [f"{site} ({ratio:.2f} times)" for site, ratio in contrasts.items() if ratio < LEAST_CONTRAST]:
        if len(flat) == len(table.sites):
            raise refusal("review.no_contrast", source=table.source, sites=flat, least=LEAST_CONTRAST)
        job.warnings.append(Note("review.left_out", "warning", sites=flat, least=LEAST_CONTRAST))
    return table.only([site for site, ratio in contrasts.items() if ratio >= LEAST_CONTRAST])


def _warn_of_unsuited(sites: list[str], spawners: Array, recruits: Array, ages: dict[int, float], job: Job) -> None:
    commonest, counts = max(ages, key=ages.__getitem__), zip(sites, spawners.T, strict=True)
    if cyclic := [site for site, own in counts if commonest > 2 and dominance(own, commonest)[0] >= CYCLIC]:
        job.warnings.append(Note("review.cyclic", "warning", sites=cyclic))
    if (is_failing := np.nanmedian(ratio(recruits, spawners, np.nan), axis=0) < 1).any():
        job.warnings.append(Note("review.not_replaced", "warning", sites=np.array(sites)[is_failing].tolist()))


def fit_broods(model: SalmonModel, table: Table, ages: dict[int, float], job: Job) -> dict[str, xr.Dataset]:
    table = _with_enough_to_fit(model, table, job)
    spawners, recruits, used = broods_to_fit(model, table, job)
    _warn_of_unsuited(table.sites, spawners, np.where(used, recruits, np.nan), ages, job)
    given = given_priors(model.priors, table, job)
    if lacking := [site for site in table.sites if site not in given]:
        job.notes.append(Note("review.flat_priors", sites=lacking if given else []))
    prior = np.array([given.get(site, (np.nan, np.nan)) for site in table.sites])
    count = REFIT_DRAWS if job.refit else DRAWS
    by_stock = [
        draws_of(spawners[:, i], recruits[:, i], used[:, i], prior[i], count, stream_of(job.seed, site), MOST_PHI)
        for i, site in enumerate(table.sites)
    ]
    draws = {name: np.stack([own[name] for own in by_stock], axis=-1) for name in by_stock[0]}
    groups = fitted_groups(model, table, ages, draws, prior, job)
    constants = groups["constant_data"]
    no_run = off_years(table.values("spawners"), [ages] * len(table.sites))[-max(ages) :]
    constants.start_spawners.values[-len(no_run) :][no_run] = 0
    start_recruits, deviation = _carried_on(table, draws, constants, stream(job.seed, "ricker-ar1 at sea"))
    groups["posterior"] = groups["posterior"].assign(
        start_recruits=((*DRAW, "start_year", "site"), start_recruits[None]), start_residual=(BY_SITE, deviation[None])
    )
    return groups


def yearly_phi(phi: Array, used: Array) -> Array:
    """The autocorrelation from one year to the next that gives a line's own. A negative one has no such root."""
    cycles = np.array([years_between(flags) for flags in used.T])
    return np.where(cycles > 1, np.maximum(phi, 0) ** (1 / cycles), phi)


def _carried_on(
    table: Table, draws: dict[str, Array], constants: xr.Dataset, rng: np.random.Generator
) -> tuple[Array, Array]:
    """The (draw, year, site) recruits of the broods that a future starts with, and the residual of the last of them.

    Those broods were still at sea in the table's last year, so they are forecast even where the table has their
    recruits. With those and fixed ages, next season's run would seem to be known exactly.
    """
    a, b, used = draws["a"], draws["b"], constants.used.values
    phi, root = yearly_phi(draws["phi"], used), square_root(constants.correlation.values)
    at_sea, hatchery = constants.start_spawners.values, table.hatchery_parents
    back = max(len(used) - len(at_sea), 0)
    parents = np.where(used, table.values("spawners") + hatchery, 1)[:back]
    returned = np.log(np.where(used, table.values("recruits"), 1)[:back] / parents)

    def next_after(residual: Array) -> Array:
        return phi * residual + draws["sigma"] * np.sqrt(1 - phi**2) * (rng.standard_normal(a.shape) @ root.T)

    residual, recruits = draws["sigma"] * rng.standard_normal(a.shape), []
    for year in range(back):
        residual = np.where(used[year], returned[year] - a + b * parents[year], next_after(residual))
    for spawners in at_sea + hatchery[np.arange(-len(at_sea), 0).clip(-len(hatchery))]:
        recruits.append(ricker(spawners, np.exp(a + (residual := next_after(residual))), b))
    return np.stack(recruits, axis=1), residual
