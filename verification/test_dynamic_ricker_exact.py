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
from substock.models.dynamic_ricker import sampler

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


def model(counts, rates, recruits):
    def by_stock(name, mean, sd):
        return numpyro.deterministic(
            name, jnp.exp(mean + sd * numpyro.sample(f"z_{name}", dist.Normal().expand([STOCKS])))
        )

    def drifting(name, phi, columns):
        lags = np.subtract.outer(np.arange(YEARS), np.arange(YEARS))
        weights = jnp.tril(phi ** np.abs(lags)).at[:, 1:].multiply(jnp.sqrt(1 - phi**2))
        return weights @ numpyro.sample(name, dist.Normal().expand([YEARS, columns]))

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
    drift = sds[0] * drifting("g", shared_phi, 1)
    drift += by_stock("drift_sd", jnp.log(sds[1]), 0.5) * drifting("d", phi, STOCKS)
    rho = numpyro.sample("shock_autocorrelation", dist.Uniform(0, 0.6 * 0.4 / (0.6**2 + 0.4**2)))
    root = jnp.linalg.cholesky(np.eye(YEARS) + rho * (np.eye(YEARS, k=1) + np.eye(YEARS, k=-1)))
    shared = root @ numpyro.sample("h", dist.Normal().expand([YEARS]))
    shared *= numpyro.sample("shared_shock_sd", dist.HalfNormal(0.4))
    shock_sd = by_stock("shock_sd", numpyro.sample("m_shock", dist.Normal(np.log(0.45), 0.5)), 0.4)
    count_sd = by_stock("count_sd", numpyro.sample("m_count", dist.Normal(np.log(0.2), 0.5)), 0.4)
    numpyro.deterministic("recent_a", a + drift[-1])
    at_four = numpyro.sample("at_four", dist.Beta(6, 4).expand([2]))
    last = []
    for i in range(STOCKS):
        first = int(np.argmax(counts[:, i] > 0))
        y = counts[first:, i]
        logs = np.log(np.where(y > 0, y, np.nan))
        centre, spread = np.nanmean(logs), max(np.nanstd(logs), 0.3)
        s = np.nan_to_num(logs, nan=centre) + count_sd[i] * free(f"s{i}", "real", [len(y)])
        numpyro.factor(f"stretch{i}", len(y) * jnp.log(count_sd[i]))
        numpyro.factor(f"counts{i}", dist.StudentT(4, s[y > 0], count_sd[i]).log_prob(logs[y > 0]).sum())
        for t in np.flatnonzero(y == 0):
            z = (np.nanmin(logs) - s[t]) / count_sd[i]
            below = 0.5 + 3 / 8 * z / jnp.sqrt(1 + z**2 / 4) * (1 - z**2 / (12 + 3 * z**2))
            numpyro.factor(f"zero{i}{t}", jnp.log(below))
        broods, level = s - b[i] * jnp.exp(s), (a[i] + drift[:, i] + shared)[first:]
        if i < 2:
            expected = jnp.logaddexp(jnp.log(at_four[i]) + broods[1:-4], jnp.log1p(-at_four[i]) + broods[:-5])
            seen, mean, founders = (s - np.log1p(-rates[first:, i]))[OLDEST:], expected + level[OLDEST:], s[:OLDEST]
        else:
            seen, mean, founders = np.log(recruits[:-OLDEST, i]), broods[:-OLDEST] + level[4:-1], s
        returns = dist.MultivariateNormal(mean, scale_tril=shock_sd[i] * root[: len(seen), : len(seen)])
        numpyro.factor(f"returns{i}", returns.log_prob(seen))
        numpyro.factor(f"founders{i}", dist.Normal(centre, spread).log_prob(founders).sum())
        last.append(s[-1])
    numpyro.deterministic("last", jnp.array(last))


def test_the_posterior_is_that_of_nuts(monkeypatch):
    table = small_case()
    monkeypatch.setattr(sampler, "FULL", sampler.Effort(4, 2000, 4000, 15, 0))
    posterior = substock.fit(table.reset_index(), ages=AGES, hindcast=False).posterior
    ours = {name: values.values for name, values in posterior.items()}
    ours.update(at_four=ours["age_share"][:, :, 0, :2], last=np.log(ours["start_spawners"][:, :, -1]))
    counts, rates, recruits = (
        table[name].unstack("site").to_numpy() for name in ("spawners", "harvest_rate", "recruits")
    )
    with jax.enable_x64(True):
        kernel = NUTS(model, target_accept_prob=0.95, max_tree_depth=8, init_strategy=init_to_median)
        nuts = MCMC(
            kernel, num_warmup=700, num_samples=3000, num_chains=2, progress_bar=False, chain_method="sequential"
        )
        nuts.run(jax.random.PRNGKey(0), counts, np.nan_to_num(rates), recruits)
        theirs = jax.device_get(nuts.get_samples(group_by_chain=True))
    names = "a b recent_a persistence static drift_sd shared_drift_sd shock_sd shared_shock_sd count_sd at_four last"
    worst = 0
    for name in [*names.split(), "shock_autocorrelation", "shared_persistence"]:
        pair = [each[name].reshape(*each[name].shape[:2], -1).astype(float) for each in (ours, theirs)]
        for index in range(pair[0].shape[-1]):
            one, other = (draws[..., index] for draws in pair)
            # The share of draws under each of three quantiles, against its Monte Carlo error.
            for level in (0.1, 0.5, 0.9):
                under = [(draws <= np.quantile(one, level)).astype(float) for draws in (one, other)]
                error = np.hypot(*(float(np.squeeze(arviz.mcse(each))) for each in under))
                assert error < 0.03, name
                assert under[1].mean() == pytest.approx(under[0].mean(), abs=4 * error), (name, index, level)
                worst = max(worst, abs(under[1].mean() - under[0].mean()))
    print(f"\nLargest difference in a posterior probability: {worst:.3f}")
