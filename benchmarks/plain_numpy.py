"""The benchmark models in straightforward batched NumPy, replicates first, with the main metrics."""

import numpy as np


def _noise(rng, replicates, years, root, sd, persistence):
    deviation = sd * rng.standard_normal((replicates, len(root))) @ root
    for _ in range(years):
        yield np.exp(deviation - sd**2 / 2)
        shock = rng.standard_normal((replicates, len(root))) @ root
        deviation = persistence * deviation + sd * np.sqrt(1 - persistence**2) * shock


def _metrics(spawners, catch, limit):
    spawners, catch = np.array(spawners), np.array(catch)
    low, stock, landed = spawners < limit, spawners.sum(axis=2), catch.sum(axis=2)
    stock_low = stock < np.broadcast_to(limit, spawners.shape[2:]).sum()
    return {
        "local_risk": low.mean(),
        "stock_risk": stock_low.mean(),
        "hidden_risk": (low.any(axis=2) & ~stock_low).mean(),
        "site_risk": low.mean(axis=(0, 1)),
        "collapses": (low[1:] & ~low[:-1]).sum(axis=0).mean(),
        "mean_catch": landed.mean(),
        "catch_aav": np.abs(np.diff(landed, axis=0)).sum() / max(landed.sum(), 1e-300),
        "local_cv": (spawners.std(axis=0).sum(axis=1) / stock.mean(axis=0)).mean(),
        "stock_cv": (stock.std(axis=0) / stock.mean(axis=0)).mean(),
    }


def _quota(biomass, rate, unfished):
    total = biomass.sum(axis=1, keepdims=True)
    return np.clip(total - 0.25 * unfished, 0, rate * total), total


def herring(rates, replicates, years, population, movement, root, sd, unfished):
    weight, maturity = np.array(population.weight), np.array(population.maturity)
    eggs_at_age, curve = 0.5 * maturity * population.fecundity, population.recruitment
    per_recruit = 0.6 ** np.arange(9.0)
    per_recruit[-1] /= 0.4
    steady = per_recruit * unfished / (per_recruit @ (weight * maturity))
    rng = np.random.default_rng(1)
    noise = list(_noise(rng, replicates, years, root, sd, 0.6))
    survival = rng.beta(9.4, 9.4 * 2 / 3, (years, replicates, 1, 1))
    for rate in rates:
        numbers = np.tile(steady[:, None], (replicates, 1, 10))
        eggs, spawners, catches = [np.full((replicates, 10), steady @ eggs_at_age)] * 2, [], []
        for year in range(years):
            older = numbers * survival[year]
            recruits = noise[year] / (1 / (curve.productivity * eggs[-2]) + 1 / curve.maximum)
            numbers = np.concatenate([recruits[:, None], older[:, :-1]], axis=1)
            numbers[:, -1] += older[:, -1]
            numbers = numbers @ movement
            biomass = (weight * maturity) @ numbers
            quota, _ = _quota(biomass, rate, 10 * unfished)
            richest = np.sort(biomass, axis=1)[:, ::-1].cumsum(axis=1)
            level = ((richest - quota) / np.arange(1, 11)).max(axis=1, keepdims=True)
            catch = np.maximum(biomass - level, 0)
            numbers *= 1 - maturity[:, None] * (catch / biomass)[:, None]
            eggs.append(eggs_at_age @ numbers)
            spawners.append(biomass - catch)
            catches.append(catch)
        yield _metrics(spawners, catches, 0.2 * unfished)


def biomass(rates, replicates, years, movement, root, unfished):
    noise = list(_noise(np.random.default_rng(1), replicates, years, root, 0.6, 0.5))
    for rate in rates:
        spawners, catches = [np.full((replicates, 16), unfished)], []
        for year in range(years):
            last = spawners[-1]
            adults = (0.7 * last + last * np.exp(-0.01 * last) * noise[year]) @ movement
            quota, total = _quota(adults, rate, 16 * unfished)
            catches.append(adults * quota / total)
            spawners.append(adults - catches[-1])
        yield _metrics(spawners[1:], catches, 0.2 * unfished)


def brood(levers, replicates, years, root, productivity, goal, limit):
    noise = list(_noise(np.random.default_rng(1), replicates, years + 5, root, 0.6, 0.5))
    for control, intensity in levers:
        broods, spawners, catches = [1000 * luck for luck in noise[:5]], [], []
        for year in range(years):
            run = 0.7 * broods[-4] + 0.3 * broods[-5]
            mixed = np.maximum(1 - goal.sum() / run.sum(axis=1, keepdims=True), 0)
            catches.append(intensity * (control * np.maximum(run - goal, 0) + (1 - control) * mixed * run))
            spawners.append(run - catches[-1])
            broods.append(spawners[-1] * productivity ** (1 - spawners[-1] / 1000) * noise[year + 5])
        yield _metrics(spawners, catches, limit)
