"""The production fit's filter and sampler against NUTS on the model itself, with every state sampled."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
import pytest
from simulated_herring import simulate

import substock
from substock.estimation.fitting.convergence import mixing
from substock.estimation.models.production import fit as fitting

YEARS, SITES, LAG = 20, 3, 2


def model(log_survey, seen, zero, catch, migration):
    """Written from docs/equations.md. Each year's harvest rate is logit-uniform, so there is no Jacobian."""

    def pooled(name, centre, common, spread):
        mean = numpyro.sample(f"{name}_mean", dist.Normal())
        return centre + common * mean + spread * numpyro.sample(f"{name}_own", dist.Normal().expand([SITES]))

    biomass = np.nanmean(np.where(seen | zero, seen * np.exp(log_survey) + catch, np.nan), axis=0)
    capacity = numpyro.deterministic("capacity", jnp.exp(pooled("b0", np.log(2.5 * biomass), 1.5, 1.5)))
    survival = numpyro.deterministic("survival", jax.nn.sigmoid(pooled("s", np.log(0.55 / 0.45), 0.45, 0.3)))
    kappa = numpyro.deterministic("compensation", 1 + jnp.exp(pooled("k", np.log(4), 0.7, 0.4)))
    shock_sd = numpyro.deterministic("shock_sd", jnp.exp(pooled("e", np.log(0.6 / 2**0.5), 0.4, 0.3)))
    drift_sd = numpyro.deterministic("drift_sd", jnp.exp(pooled("x", np.log(0.8 / 2**0.5), 0.35, 0.3)))
    error = numpyro.deterministic("site_survey_sd", jnp.exp(pooled("o", np.log(0.35), 0.5, 0.4)))
    shared_shocks = numpyro.sample("shared_shock_sd", dist.LogNormal(np.log(0.6 / 2**0.5), 0.5))
    shared_drift = numpyro.sample("shared_drift_sd", dist.LogNormal(np.log(0.8 / 2**0.5), 0.5))
    phi = numpyro.deterministic(
        "persistence", jax.nn.sigmoid(numpyro.sample("p", dist.Normal(np.log(0.93 / 0.07), 0.5)))
    )

    lags = np.subtract.outer(np.arange(YEARS), np.arange(YEARS))
    weights = (lags >= 0) * phi ** np.abs(lags) * jnp.where(np.arange(YEARS) == 0, 1, jnp.sqrt(1 - phi**2))
    x, e = (numpyro.sample(name, dist.Normal().expand([YEARS, SITES + 1])) for name in ("drifts", "shocks"))
    x = weights @ x
    noise = drift_sd * x[:, 1:] + shared_drift * x[:, :1] + shock_sd * e[:, 1:] + shared_shocks * e[:, :1]
    luck = jnp.exp(noise - (drift_sd**2 + shared_drift**2 + shock_sd**2 + shared_shocks**2) / 2)
    start = numpyro.sample("start", dist.Normal().expand([LAG, SITES]))
    # Sampled as it is, and not as a multiple of B0, since the surveys pin it.
    level = np.log(biomass) + 0.5 * numpyro.sample("level", dist.ImproperUniform(dist.constraints.real, (), (SITES,)))
    numpyro.factor("depleted", dist.Normal(-1, 3).log_prob(level - jnp.log(capacity)).sum())
    past = jnp.exp(level + 0.2 * start)

    def year(past, this_year):
        luck, caught = this_year
        d = past[0] / capacity
        before = (
            survival * past[-1] + (1 - survival) * capacity * kappa * d / (1 + (kappa - 1) * d) * luck
        ) @ migration
        # A smooth floor far under the surveys, which spares NUTS a wall.
        left = 0.003 * before * jax.nn.softplus((before - caught) / (0.003 * before)) + 1e-6 * before
        return jnp.concatenate([past[1:], left[None]]), (left, before)

    spawners, before = jax.lax.scan(year, past, (luck, catch))[1]
    numpyro.deterministic("depletion", spawners[-1] / capacity)
    numpyro.deterministic("last_spawners", spawners[-1])
    misfit = (log_survey - jnp.log(spawners)) / error
    numpyro.factor("surveys", (seen * (-0.5 * misfit**2 - jnp.log(error))).sum())
    numpyro.factor("zeros", jax.scipy.special.log_ndtr(misfit[np.nonzero(zero)]).sum())
    numpyro.factor("rates", jnp.log(before / spawners).sum())


STATED = {
    None: ({"compensation": 0.4, "others": 1 / 3}, {"site_survey_sd": 1.3, "others": 1.25}),
    0.3: (
        {"compensation": 0.7, "site_survey_sd": 0.7, "last_spawners": 0.6, "others": 0.4},
        {"capacity": 1.25, "depletion": 1.25, "others": 1.6},
    ),
}
"""By migration, the stated size of the approximation: shifts in posterior SDs, and factors on the width."""


@pytest.mark.parametrize("migration", [None, 0.3])
def test_the_posterior_is_as_close_to_the_exact_one_as_stated(migration, monkeypatch):
    table = simulate(5, SITES, YEARS, rate=0.15, migration=migration or 0).table
    least = table.spawners[table.site == "s1"].idxmin()
    table.loc[[least, 18], ["spawners", "catch"]] = [[0, 0], [np.nan, 0]]
    monkeypatch.setattr(fitting, "FULL", fitting.MetropolisRun(4, 240, 500, 3, 0))
    fitted = substock.fit(table, migration=migration, hindcast=False)
    survey, catch = (fitted.observed[name].values for name in ("spawners", "catch"))
    found = np.where(survey > 0, survey, np.nan)
    logs = np.log(np.where(survey > 0, survey, np.minimum(np.nanmin(found, axis=0), np.nanmedian(found, axis=0) / 10)))
    matrix = fitted.groups["constant_data"].migration.values if migration else np.eye(SITES)

    numpyro.enable_x64()
    nuts = numpyro.infer.NUTS(
        model, target_accept_prob=0.9, max_tree_depth=8, init_strategy=numpyro.infer.init_to_uniform(radius=0.2)
    )
    run = numpyro.infer.MCMC(
        nuts, num_warmup=500, num_samples=1000, num_chains=2, chain_method="vectorized", progress_bar=False
    )
    run.run(jax.random.key(1), logs, survey > 0, survey == 0, catch, matrix)
    exact, last = run.get_samples(group_by_chain=True), fitted.draws("spawners")[:, -1]
    ours = {"last_spawners": last, "depletion": last / fitted.draws("capacity")}
    for name in (
        "capacity",
        "survival",
        "compensation",
        "shock_sd",
        "drift_sd",
        "site_survey_sd",
        "persistence",
        "shared_shock_sd",
        "shared_drift_sd",
    ):
        ours[name] = fitted.draws(name)
    rows = {}
    for name, draws in ours.items():
        theirs = np.log(np.asarray(exact[name]).reshape(2, 1000, -1))
        mine, flat = np.log(draws.reshape(len(draws), -1)), theirs.reshape(2000, -1)
        shifts, widths = (mine.mean(axis=0) - flat.mean(axis=0)) / flat.std(axis=0), mine.std(axis=0) / flat.std(axis=0)
        rows[name] = [shifts[np.abs(shifts).argmax()], widths.min(), widths.max(), mixing(theirs)[1].min()]
        rows[name].append(mixing(mine.reshape(4, -1, mine.shape[1]))[1].min())
    comparison = pd.DataFrame(rows, ["shift in SDs", "least width", "most width", "ESS of NUTS", "our ESS"]).T
    print(f"\nmigration {migration}\n{comparison.round(2)}")
    # A third of an SD, or a fifth off the width, would each take a 90% interval's coverage down by 2 to 9 points. The
    # limits in STATED are wider, and each gets three of its standard errors here.
    shift, widest = (
        pd.Series(limits).reindex(comparison.index).fillna(limits["others"]) for limits in STATED[migration]
    )
    error = 1 / np.sqrt(comparison["ESS of NUTS"]) + 1 / np.sqrt(comparison["our ESS"])
    assert (comparison["shift in SDs"].abs() < shift + 3 * error / np.sqrt(2)).all()
    assert (comparison["least width"] > 0.8 - 3 * error / 2).all()
    assert (comparison["most width"] < widest * (1 + 3 * error / 2)).all()
