"""The Markov chains, stepped together. Given what they share, all sites are updated at once."""

from concurrent.futures import Executor
from itertools import cycle
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from substock.core.arrays import Array
from substock.estimation.models.metropolis import normal_gain
from substock.estimation.models.production import priors, shared
from substock.estimation.models.production.filter import Settings, new_tape
from substock.estimation.models.production.passes import Inputs, Outputs, run_chains
from substock.estimation.models.production.priors import CATCHABILITY, COMPENSATION, SHOCKS, SURVIVAL, UNFISHED_AT
from substock.estimation.models.production.proposals import Walk
from substock.estimation.models.production.series import Series

SITE_MOVES, COMMON_MOVES, SHARED_MOVES, FIRST_STRIDE, FIRST_SWEEPS = 4, 3, 2, 0.4, 15
THREADED_SITE_YEARS = 250
"""A smaller pass takes less time than handing it to a thread."""
NOTHING = np.empty((0, 0, 0, 0))


class Common(NamedTuple):
    """What all sites' likelihoods depend on."""

    means: Array
    logit: Array
    log_sds: Array
    shared: Array


class Chains:
    def __init__(
        self, series: Series, count: int, rng: np.random.Generator, pool: Executor | None, warmup: int
    ) -> None:
        self.sweeps, self.warmup = 0, warmup
        self.series, self.beliefs, self.count, self.rng = series, series.beliefs, count, rng
        beliefs, (sites, years) = series.beliefs, series.years.shape
        self.pool, self.are_linked = pool if sites * years >= THREADED_SITE_YEARS else None, sites > 1
        self.settings = Settings(series.relative, beliefs.start)
        self.drifts = bool(np.isfinite(beliefs.shared[1]))
        self.free, self.precision = beliefs.spread > 0, 1 / np.where(beliefs.spread > 0, beliefs.spread, np.inf) ** 2
        self.centre = np.where(self.free, beliefs.centre, 0)
        # Chains start apart, so that R-hat can tell if they have met.
        self.means = (
            0.5 * beliefs.common * beliefs.pooled.any(axis=0) * rng.standard_normal((count, len(beliefs.common)))
        )
        deviations = 0.5 * np.minimum(beliefs.spread, 0.5) * rng.standard_normal((count, *beliefs.spread.shape))
        self.sites = beliefs.centre + beliefs.pooled * self.means[:, None] + deviations
        self.logit = np.full(count, beliefs.persistence[0])
        self.log_sds = np.tile(beliefs.shared if self.are_linked else [-np.inf] * 2, (count, 1))
        self.shared, self.immigrants = np.zeros((count, years)), np.empty((count, sites, 0, 2))
        self.site_walk, self.tapes = (
            Walk(beliefs.spread),
            [new_tape(years, series.lag, series.observed.shape[2]) for _ in range(2)],
        )
        # The shared factors shift B₀, and the last of these is the persistence.
        movable = np.append(beliefs.pooled.any(axis=0), self.drifts)
        movable[UNFISHED_AT] &= series.relative
        # Survival and compensation set MSY, and are the slowest to mix, so they get two turns.
        turns = np.flatnonzero(movable).tolist() + ([SURVIVAL, COMPENSATION] if self.are_linked else [])
        # So does the scale of a relative index, which no other move can shift.
        turns += [UNFISHED_AT] * 2 * int(movable[UNFISHED_AT])
        self.turns, self.strides = cycle(turns), np.where(movable, FIRST_STRIDE, 0)
        self.regression = np.zeros((count, sites, years, years + 2)) if self.are_linked else NOTHING
        self.usual, self.renewal = np.zeros(years + 1), 0.5
        """For `_move_shared`: the mean log index at B₀ and the factors, over the warm-up; and the size of its steps."""
        self._refresh()

    def _run(self, sites: Array, logit: Array, factors: Array | None = None, **wanted: Array) -> Array:
        series, likelihood = self.series, np.empty(sites.shape[:2])
        factors = self.shared if factors is None else factors
        inputs = Inputs(sites, expit(logit), factors, self.immigrants, series.years, series.observed, self.settings)
        outputs = Outputs(likelihood, *(wanted.get(name, NOTHING) for name in Outputs._fields[1:]))
        half = self.count // 2 if self.pool else 0
        other = self.pool and self.pool.submit(run_chains, inputs, outputs, self.tapes[0], 0, half)
        run_chains(inputs, outputs, self.tapes[1], half, self.count)
        if other:
            other.result()
        return likelihood

    def _refresh(self) -> None:
        """Immigrants are the other sites' forecasts as they now stand, and are held while a site's parameters move."""
        if (migration := self.series.migration) is not None:
            produced = np.empty((self.count, *self.series.years.shape, 2))
            self._run(self.sites, self.logit, produced=produced)
            arriving, variance = (migration - np.diag(np.diag(migration))).T, np.minimum(produced[..., 1], 4)
            means = np.exp(produced[..., 0] + variance / 2)
            total = arriving @ means + 1e-100
            spread = np.log1p(arriving**2 @ (means**2 * np.expm1(variance)) / total**2)
            self.immigrants = np.stack([np.log(total) - spread / 2, spread], axis=-1)
        self.likelihood = self._run(self.sites, self.logit)

    def _deviations(self, sites: Array) -> Array:
        return np.where(self.free, sites - self.centre - self.beliefs.pooled * self.means[:, None], 0)

    def _accepts(self, gain: Array) -> Array:
        return gain > -self.rng.standard_exponential(gain.shape)

    def _move_sites(self, warming: bool) -> None:
        steps = self.site_walk.steps(self.rng, self.count)
        likelihood = self._run(trial := self.sites + steps, self.logit)
        squares = ((2 * self._deviations(self.sites) + steps) * steps * self.precision).sum(axis=2)
        accepted = self._accepts(likelihood - self.likelihood - 0.5 * squares)
        self.sites[accepted], self.likelihood[accepted] = trial[accepted], likelihood[accepted]
        if warming:
            self.site_walk.tune(accepted)

    def _draw_means(self) -> None:
        weights = self.precision * self.beliefs.pooled
        precision = 1 / self.beliefs.common**2 + weights.sum(axis=0)
        mean = (weights * (self._deviations(self.sites) + self.means[:, None])).sum(axis=1) / precision
        self.means = (mean + self.rng.standard_normal(mean.shape) / np.sqrt(precision)) * weights.any(axis=0)

    def _common_gain(self, now: Common, tried: Common, with_shared: bool) -> Array:
        """The rise in the log prior density of what the sites have in common."""
        beliefs, varying = self.beliefs, slice(1 + self.drifts)
        gain = normal_gain(now.means, tried.means, 0, beliefs.common).sum(axis=1)
        if with_shared:
            log_sds = now.log_sds[:, varying], tried.log_sds[:, varying]
            gain += normal_gain(*log_sds, beliefs.shared[varying], priors.SHARED_SD).sum(axis=1)
            both = Common(*map(np.concatenate, zip(now, tried, strict=True)))
            density = shared.log_density(both.shared, both.log_sds, expit(both.logit))
            gain += density[self.count :] - density[: self.count]
        return gain + normal_gain(now.logit, tried.logit, *beliefs.persistence)

    def _move_together(self, warming: bool) -> None:
        """Shift all sites with one of their means, which could otherwise only creep after them; or the persistence."""
        turn, now = next(self.turns), Common(self.means, self.logit, self.log_sds, self.shared)
        step, tried = self.strides[turn] * self.rng.standard_normal(self.count), Common(*map(np.copy, now))
        changed, gain = tried.logit if turn == self.means.shape[1] else tried.means[:, turn], np.zeros(self.count)
        changed += step
        if turn == SURVIVAL:
            # With more survivors, it takes larger shocks to give the same swings.
            before, after = (expit(self.centre[0, turn] + state.means[:, turn]) for state in (now, tried))
            larger = np.log((1 - before) / (1 - after))
            tried.means[:, SHOCKS] += larger
            tried.log_sds[:, 0] += larger
            tried.shared[:], gain = shared.with_same_effect(self.shared, before, after), self.shared.shape[1] * larger
        trial = self.sites + self.beliefs.pooled * (tried.means - self.means)[:, None]
        likelihood = self._run(trial, tried.logit, tried.shared)
        with_shared = self.are_linked and turn in (SURVIVAL, self.means.shape[1])
        gain += self._common_gain(now, tried, with_shared)
        accepted = self._accepts(gain + (likelihood - self.likelihood).sum(axis=1))
        for current, new in zip((self.sites, self.likelihood, *now), (trial, likelihood, *tried), strict=True):
            current[accepted] = new[accepted]
        if warming:
            self.strides[turn] *= np.exp(0.3 * (accepted.mean() - 0.44))

    def _shifted(self, shift: Array) -> Array:
        """The sites with every pooled B₀ moved by this much, and their catchability as it was."""
        sites, shifting = self.sites.copy(), self.beliefs.pooled[:, UNFISHED_AT]
        sites[:, shifting, UNFISHED_AT] += shift[:, None]
        sites[:, shifting, CATCHABILITY:] += shift[:, None, None] * self.series.relative
        return sites

    def _approximately(self, about: Array) -> tuple[shared.Evidence, shared.Conditional, shared.Conditional, Array]:
        """The likelihood as a quadratic around a shift in every B₀ and some factors, which are the columns of `about`.

        Gives that; what it says of them now; and the same after a move of the shared SDs, with those SDs.
        """
        self._run(self._shifted(about[:, 0]), self.logit, about[:, 1:].copy(), regression=self.regression)
        self.regression[:, ~self.beliefs.pooled[:, UNFISHED_AT], :, 1] = 0
        evidence = shared.Evidence.of(self.regression, about)
        prior = (-self.means[:, UNFISHED_AT], self.beliefs.common[UNFISHED_AT])
        varying = slice(1 + self.drifts)
        trial = self.log_sds + priors.SHARED_SD * self.rng.standard_normal(self.log_sds.shape)
        now, tried = (
            shared.Conditional.of(evidence, prior, log_sds, expit(self.logit)) for log_sds in (self.log_sds, trial)
        )
        gain = normal_gain(self.log_sds[:, varying], trial[:, varying], self.beliefs.shared[varying], priors.SHARED_SD)
        refused = ~self._accepts(tried.log_evidence - now.log_evidence + gain.sum(axis=1))
        for new, current in zip((trial, *tried), (self.log_sds, *now), strict=True):
            new[refused] = current[refused]
        return evidence, now, tried, trial

    def _take(self, drawn: Array, log_sds: Array) -> None:
        shift = drawn[:, 0] * self.beliefs.pooled[:, UNFISHED_AT].any()
        self.sites, self.shared, self.log_sds = self._shifted(shift), drawn[:, 1:].copy(), log_sds
        self.means[:, UNFISHED_AT] += shift
        self._refresh()

    def _draw_shared(self) -> None:
        """The shared SDs with the factors integrated out, and then the factors with a shift in every B₀, as if the
        likelihood were quadratic around where they stand."""
        *_, conditional, log_sds = self._approximately(np.c_[np.zeros(self.count), self.shared])
        self._take(conditional.at(self.rng.standard_normal(conditional.mean.shape)), log_sds)

    def _move_shared(self, warming: bool) -> None:
        """The same as a proposal, which the likelihood itself accepts or refuses.

        The quadratic is slightly biased. Surveys in the catch's unit undo that at once, but nothing holds the scale of
        a relative index, so the bias would add up from sweep to sweep until the fit ran away. To be reversible, the
        quadratic is taken around a fixed point, and the move keeps part of where it starts (Cotter et al. 2013).
        """
        level = self.sites[..., CATCHABILITY:].mean(axis=(1, 2))
        current, about = np.c_[np.zeros(self.count), self.shared], np.tile(self.usual, (self.count, 1))
        about[:, 0] = (about[:, 0] - level) * self.beliefs.pooled[:, UNFISHED_AT].any()
        evidence, before, after, log_sds = self._approximately(about)

        def excess(values: Array, sites: Array, likelihood: Array) -> Array:
            """The log posterior that the quadratic leaves out."""
            squares = (self._deviations(sites) ** 2 * self.precision)[..., CATCHABILITY:].sum(axis=(1, 2))
            return likelihood.sum(axis=1) - 0.5 * squares - evidence.at(values)

        standard, now = before.standardised(current), excess(current, self.sites, self.likelihood)
        kept_sds = self.log_sds.copy()
        for conditional, sds in [(after, log_sds), *[(before, kept_sds)] * (SHARED_MOVES - 1)]:
            moved = np.sqrt(1 - self.renewal**2) * standard + self.renewal * self.rng.standard_normal(standard.shape)
            trial = conditional.at(moved)
            trial[:, 0] *= self.beliefs.pooled[:, UNFISHED_AT].any()
            sites = self._shifted(trial[:, 0])
            tried = excess(trial, sites, self._run(sites, self.logit, trial[:, 1:].copy()))
            accepted = self._accepts(tried - now)
            olds, news = (standard, current, now, kept_sds, *before), (moved, trial, tried, sds, *conditional)
            for old, new in zip(olds, news, strict=True):
                old[accepted] = new[accepted]
            if warming:
                self.renewal = min(self.renewal * np.exp(0.2 * (accepted.mean() - 0.35)), 1.0)
        self._take(current, kept_sds)

    def advance(self, sweeps: int) -> None:
        for _ in range(sweeps):
            self._sweep(warming=self.sweeps < self.warmup)
            self.sweeps += 1

    def _sweep(self, warming: bool) -> None:
        # The first sweeps only need to get near the data.
        if self.are_linked and self.series.relative and self.sweeps >= FIRST_SWEEPS:
            self._move_shared(warming)
        elif self.are_linked:
            self._draw_shared()
        for _ in range(SITE_MOVES):
            self._move_sites(warming)
        self._draw_means()
        for _ in range(COMMON_MOVES if self.strides.any() else 0):
            self._move_together(warming)
        if warming:
            self.site_walk.learn(self._deviations(self.sites))
            standing = np.append(self.sites[..., CATCHABILITY:].mean(), self.shared.mean(axis=0))
            self.usual += max(1 / (self.sweeps + 1), 0.05 if self.sweeps >= FIRST_SWEEPS else 0.5) * (
                standing - self.usual
            )

    def draw(self) -> dict[str, Array]:
        """A copy of the state, with a draw of the series that the filters integrate out."""
        (sites, years), lag = self.series.years.shape, self.series.lag
        paths = self.rng.standard_normal((self.count, sites, 3, lag + years))
        self._run(self.sites, self.logit, paths=paths)
        drift = paths[:, :, 1, lag:]
        if self.are_linked and self.drifts:
            drift = drift + shared.draw_drift(self.rng, self.shared, self.log_sds, expit(self.logit))[:, None]
        series = {"log_spawners": paths[:, :, 0], "drift": drift, "surprises": paths[:, :, 2, lag:]}
        return {
            "sites": self.sites.copy(),
            "persistence": expit(self.logit),
            "shared_sds": np.exp(self.log_sds),
            **{name: values.astype(np.float32) for name, values in series.items()},
        }
