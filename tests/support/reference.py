"""A slow, plain simulator of one replicate. It shares no code with the engine, only its raw random numbers."""

import math

import numpy as np
from scipy.linalg import sqrtm
from scipy.optimize import brentq


def multipliers(normals, sd, persistence, correlation, mean_one=True):
    root = np.real(sqrtm(correlation))
    deviation, factors = None, []
    for draw in normals:
        shock = sd * (root @ draw)
        deviation = shock if deviation is None else persistence * deviation + math.sqrt(1 - persistence**2) * shock
        factors.append(np.exp(deviation - mean_one * sd**2 / 2))
    return factors


def moved(fish, shares):
    return np.array([sum(fish[i] * shares[i][j] for i in range(len(fish))) for j in range(len(fish))])


def quota_catch(seen, rate, cutoff, ideal_free):
    quota = max(0, min(rate * sum(seen), sum(seen) - cutoff))
    if quota == 0:
        return 0 * seen
    if not ideal_free:
        return seen * quota / sum(seen)
    level = brentq(lambda level: sum(max(biomass - level, 0) for biomass in seen) - quota, 0, max(seen), xtol=1e-13)
    return np.maximum(seen - level, 0)


def biomass(years, start, noise, errors, harvest, survival, loss, lag, recruits_of, adult_shares, recruit_shares):
    spawners, catches = [start] * lag, []
    for year in range(years):
        adults = survival * moved((1 - loss) * spawners[-1], adult_shares)
        adults = adults + moved(recruits_of(spawners[-lag]) * noise[year], recruit_shares(spawners[-1]))
        catches.append(np.minimum(harvest(adults * errors[year]), adults))
        spawners.append(adults - catches[-1])
    return np.array(spawners[lag:]), np.array(catches)


def brood(years, alpha, size, ages, noise, errors, goal, control, intensity, threshold):
    oldest = max(ages)
    recruits = {year - oldest: size * noise[year] for year in range(oldest)}
    spawners, catches = [], []
    for year in range(years):
        run = sum(share * recruits[year - age] for age, share in ages.items())
        forecast = run * errors[year]
        own = np.array([(f - g) / f if f > g else 0 for f, g in zip(forecast, goal, strict=True)])
        mixed = max(0, 1 - sum(goal) / sum(forecast))
        catches.append((control * own + (1 - control) * mixed) * intensity * run)
        left = run - catches[-1]
        spawners.append(left)
        recruits[year] = (
            alpha * left * np.exp(-np.log(alpha) / size * left) * noise[oldest + year] * (left >= threshold)
        )
    return np.array(spawners), np.array(catches)


def herring(years, sites, noise, survival, shares, harvest, first_fished):
    weight = np.array([4.5e-6 * (27 * (1 - math.exp(-0.48 * age))) ** 3.127 for age in range(2, 11)])
    maturity = np.array([0.2, 0.9, 1, 1, 1, 1, 1, 1, 1])
    fecundity = math.exp(4.69) * (1000 * weight) ** 1.13

    def eggs(numbers):
        return sum(0.5 * maturity[a] * fecundity[a] * numbers[a] for a in range(9))

    def step(numbers, parents, luck, surviving):
        older = [parents / (583.43 + 2.089e-8 * parents) * luck] + [surviving * numbers[a] for a in range(8)]
        older[8] = older[8] + surviving * numbers[8]
        return [moved(age_class, shares) for age_class in older]

    def tonnes(numbers):
        return sum(weight[a] * maturity[a] * numbers[a] for a in range(9)) / 1000

    numbers = [np.full(sites, 1e6)] * 9
    for _ in range(400):
        numbers = step(numbers, eggs(numbers), 1, 0.6)
    unfished, laid, spawners, catches = tonnes(numbers), [eggs(numbers)] * 2, [], []
    for year in range(years):
        numbers = step(numbers, laid[-2], noise[year], survival[year - 1] if year else 0.6)
        before = tonnes(numbers)
        catches.append(harvest(before, unfished) if year + 1 >= first_fished else 0 * before)
        laid.append(eggs(numbers) * (1 - catches[-1] / before))
        spawners.append(before - catches[-1])
        numbers = [numbers[a] * (1 - maturity[a] * catches[-1] / before) for a in range(9)]
    return np.array(spawners), np.array(catches), unfished


def risks(spawners, catches, limits):
    low = [[abundance < limit for abundance, limit in zip(year, limits, strict=True)] for year in spawners]
    stock_low = [sum(year) < sum(limits) for year in spawners]
    totals = [sum(year) for year in catches]
    return {
        "local_risk": np.mean(low),
        "stock_risk": np.mean(stock_low),
        "hidden_risk": np.mean([any(sites) and not stock for sites, stock in zip(low, stock_low, strict=True)]),
        "mean_catch": np.mean(totals),
        "catch_aav": sum(abs(totals[t] - totals[t - 1]) for t in range(1, len(totals))) / sum(totals),
        "years_closed": np.mean([total == 0 for total in totals]),
        "stock_cv": np.std(spawners.sum(axis=1), ddof=1) / spawners.sum(axis=1).mean(),
        "local_cv": spawners.std(axis=0, ddof=1).sum() / spawners.mean(axis=0).sum(),
        "local_collapses": sum(
            low[t][i] and (t == 0 or not low[t - 1][i]) for t in range(len(low)) for i in range(len(limits))
        )
        / len(limits),
    }
