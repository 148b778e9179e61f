"""The dynamic Ricker sampler against NUTS, on the model as docs/equations.md states it, written out afresh."""

import arviz
import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from numpyro.infer import MCMC, NUTS, init_to_median
from simulated_salmon import AGES, simulate

import substock
from substock.estimation.models.dynamic_ricker import fit as fitting

YEARS, STOCKS, OLDEST = 24, 3, 5


def small_case():
    """Two stocks on runs, with a gap, a zero and a late start; and one with no harvest, on broods."""
    table = simulate(3, STOCKS, YEARS, step=0.15).table.drop(columns="catch").set_index(["site", "year"])
    table.loc[("s0", 2009), "spawners"], table.loc[("s0", 2014), "spawners"] = np.nan, 0
    table.loc[[("s1", 1997), ("s1", 1998)], "spawners"] = np.nan
    table.loc["s2", "harvest_rate"] = np.nan
    return table


def free(name, support, shape=()):
    return numpyro.sample(
        name,
        dist.Normal().expand(shape).mask(False) if support == "real" else dist.HalfNormal().expand(shape).mask(False),
    )


def guided(founders, units, logs, level, b, at_four, run_sd, count_sd):
    """Log spawners from unit values, and the log of each one's stretch. Any smooth map would give the same posterior.

    This one puts a year between its parents and its count. NUTS otherwise sticks where the shocks are small.
    """
    from_count = np.isfinite(logs) / count_sd**2
    precision = 1 / run_sd**2 + from_count

    def year(past, this_year):
        level, rest, precision = this_year
        broods = jnp.exp(past[:2] - b * jnp.exp(past[:2]))
        s = (jnp.log(at_four * broods[1] + (1 - at_four) * broods[0]) + level) / (run_sd**2 * precision) + rest
        return jnp.append(past[1:], s), s

    rest = from_count * np.nan_to_num(logs) / precision + units / jnp.sqrt(precision)
    return jax.lax.scan(year, founders, (level, rest, precision))[1], -jnp.log(precision) / 2


def model(counts, rates, recruits):
    """Drift and shocks are one dense normal. Sampled year by year, they make NUTS diverge where the drift is large."""

    def by_stock(name, mean, sd):
        return numpyro.deterministic(
            name, jnp.exp(mean + sd * numpyro.sample(f"z_{name}", dist.Normal().expand([STOCKS])))
        )

    a = free("a", "positive", [STOCKS])
    numpyro.factor("a_prior", dist.Normal(numpyro.sample("mean_a", dist.Normal(1.5, 1)), 0.8).log_prob(a).sum())
    b = by_stock("b", -np.log(np.nanmean(counts / (1 - rates), axis=0) / 1.7), 1)
    phi, shared_phi = (
        numpyro.deterministic(name, jax.nn.sigmoid(numpyro.sample(f"logit_{name}", prior)))
        for name, prior in (("persistence", dist.Normal(2.2, 0.8)), ("shared_persistence", dist.Normal(3, 0.5)))
    )
    sds = free("drift_sds", "positive", [2])
    either = jnp.array([dist.HalfNormal(scale).log_prob(sds).sum() for scale in (0.02, 0.5)])
    numpyro.factor("drift_prior", jax.nn.logsumexp(either))
    numpyro.deterministic("static", jax.nn.softmax(either)[0])
    numpyro.deterministic("shared_drift_sd", sds[0])
    log_drift_sd = jnp.log(sds[1]) + 0.5 * free("z_drift_sd", "real", [STOCKS])
    pooled, apart = (
        dist.Normal(*prior).log_prob(log_drift_sd) for prior in ((jnp.log(sds[1]), 0.5), (np.log(0.25), 0.9))
    )
    numpyro.factor("own_drift_prior", jnp.logaddexp(np.log(0.95) + pooled, np.log(0.05) + apart).sum())
    drift_sd = numpyro.deterministic("drift_sd", jnp.exp(log_drift_sd))
    rho = numpyro.sample("shock_autocorrelation", dist.Uniform(0, 0.6 * 0.4 / (0.6**2 + 0.4**2)))
    shared_shock_sd = numpyro.sample("shared_shock_sd", dist.HalfNormal(0.4))
    shock_sd = by_stock("shock_sd", numpyro.sample("m_shock", dist.Normal(np.log(0.45), 0.5)), 0.4)
    white = numpyro.deterministic(
        "whiteness", 0.95 * numpyro.sample("white_root", dist.Uniform().expand([STOCKS])) ** 3
    )
    count_sd = by_stock("count_sd", numpyro.sample("m_count", dist.Normal(np.log(0.2), 0.5)), 0.4)
    at_four = numpyro.sample("at_four", dist.Beta(6, 4).expand([2]))
    last, deviations, places = [], [], []
    for i in range(STOCKS):
        first = int(np.argmax(counts[:, i] > 0))
        y = counts[first:, i]
        logs = np.log(np.where(y > 0, y, np.nan))
        centre, spread = np.nanmean(logs), max(np.nanstd(logs), 0.3)
        units = free(f"s{i}", "real", [len(y)])
        s, stretch = np.nan_to_num(logs, nan=centre) + count_sd[i] * units, jnp.full(len(y), jnp.log(count_sd[i]))
        if i < 2:
            later = (series[OLDEST:] for series in (units, logs, a[i] + np.log1p(-rates[first:, i])))
            run_sd = jnp.sqrt(shock_sd[i] ** 2 + shared_shock_sd**2 + drift_sd[i] ** 2 + sds[0] ** 2)
            moved, scales = guided(s[:OLDEST], *later, b[i], at_four[i], run_sd, count_sd[i])
            s, stretch = s.at[OLDEST:].set(moved), stretch.at[OLDEST:].set(scales)
        numpyro.factor(f"stretch{i}", stretch.sum())
        numpyro.factor(f"counts{i}", dist.StudentT(4, s[y > 0], count_sd[i]).log_prob(logs[y > 0]).sum())
        for t in np.flatnonzero(y == 0):
            z = (min(np.nanmin(logs), np.log(np.median(np.exp(logs[y > 0])) / 10)) - s[t]) / count_sd[i]
            below = 0.5 + 3 / 8 * z / jnp.sqrt(1 + z**2 / 4) * (1 - z**2 / (12 + 3 * z**2))
            numpyro.factor(f"zero{i}{t}", jnp.log(below))
        broods = s - b[i] * jnp.exp(s)
        if i < 2:
            expected = jnp.logaddexp(jnp.log(at_four[i]) + broods[1:-4], jnp.log1p(-at_four[i]) + broods[:-5])
            seen, founders, years = (s - np.log1p(-rates[first:, i]))[OLDEST:], s[:OLDEST], range(first + OLDEST, YEARS)
        else:
            expected, seen, founders, years = broods[:-OLDEST], np.log(recruits[:-OLDEST, i]), s, range(4, YEARS - 1)
        deviations.append(seen - expected - a[i])
        places += [(i, year) for year in years]
        numpyro.factor(f"founders{i}", dist.Normal(centre, spread).log_prob(founders).sum())
        last.append(s[-1])
    numpyro.deterministic("last", jnp.array(last))

    # After the returns come the three stocks' drifts in the last year, which have no shocks.
    count, (stock, year) = len(places), np.transpose(places + [(i, YEARS - 1) for i in range(STOCKS)])
    lags, same, returned = np.abs(year - year[:, None]), stock == stock[:, None], np.arange(len(year)) < count
    drift = sds[0] ** 2 * (shared_phi ** np.arange(YEARS))[lags]
    drift += same * drift_sd[stock] ** 2 * (phi ** np.arange(YEARS))[lags]
    shocks = shared_shock_sd**2 * ((lags == 0) + rho * (lags == 1))
    shocks += same * shock_sd[stock] ** 2 * ((lags == 0) + (1 - white[stock]) * rho * (lags == 1))
    root = jnp.linalg.cholesky(drift + shocks * np.outer(returned, returned))
    units = jax.scipy.linalg.solve_triangular(root[:count, :count], jnp.concatenate(deviations), lower=True)
    numpyro.factor("returns", -units @ units / 2 - jnp.log(jnp.diag(root)[:count]).sum())
    units = jnp.concatenate([units, numpyro.sample("present", dist.Normal().expand([STOCKS]))])
    numpyro.deterministic("recent_a", a + root[count:] @ units)


def test_the_posterior_is_that_of_nuts(monkeypatch):
    table = small_case()
    monkeypatch.setattr(fitting, "FULL", fitting.MetropolisRun(4, 2000, 4000, 15, 0))
    posterior = substock.fit(table.reset_index(), ages=AGES, hindcast=False).posterior
    ours = {name: values.values for name, values in posterior.items()}
    ours.update(at_four=ours["age_share"][:, :, 0, :2], last=np.log(ours["start_spawners"][:, :, -1]))
    counts, rates, recruits = (
        table[name].unstack("site").to_numpy() for name in ("spawners", "harvest_rate", "recruits")
    )
    with jax.enable_x64(True):
        kernel = NUTS(model, target_accept_prob=0.9, max_tree_depth=8, init_strategy=init_to_median)
        nuts = MCMC(
            kernel, num_warmup=700, num_samples=3000, num_chains=2, progress_bar=False, chain_method="sequential"
        )
        nuts.run(jax.random.PRNGKey(0), counts, np.nan_to_num(rates), recruits)
        theirs = jax.device_get(nuts.get_samples(group_by_chain=True))
    print(f"\nDivergent transitions of NUTS: {nuts.get_extra_fields()['diverging'].mean():.3f}")
    names = "a b recent_a persistence static drift_sd shared_drift_sd shock_sd shared_shock_sd count_sd at_four last"
    worst = 0
    for name in [*names.split(), "shock_autocorrelation", "shared_persistence", "whiteness"]:
        pair = [samples[name].reshape(*samples[name].shape[:2], -1).astype(float) for samples in (ours, theirs)]
        for index in range(pair[0].shape[-1]):
            one, other = (draws[..., index] for draws in pair)
            # The share of draws under each of three quantiles, against its Monte Carlo error.
            for level in (0.1, 0.5, 0.9):
                under = [(draws <= np.quantile(one, level)).astype(float) for draws in (one, other)]
                error = np.hypot(*(float(np.squeeze(arviz.mcse(flags))) for flags in under))
                assert error < 0.03, name
                assert under[1].mean() == pytest.approx(under[0].mean(), abs=4 * error), (name, index, level)
                worst = max(worst, abs(under[1].mean() - under[0].mean()))
    print(f"Largest difference in a posterior probability: {worst:.3f}")
