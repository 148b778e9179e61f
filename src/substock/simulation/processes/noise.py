"""Lognormal environmental noise, correlated in space and in time."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import model_validator

from substock.core.arrays import Array, filled
from substock.core.errors import InputError
from substock.core.spec import NonNegative, Spec, Within
from substock.simulation.processes.autoregression import carry_on, innovations
from substock.simulation.processes.block import Block
from substock.simulation.processes.patterns import Grid
from substock.simulation.processes.values import PerSite, SiteReal, SiteValue, resolve
from substock.simulation.space import kernels

SETTING = "population.noise"
Size = Annotated[SiteValue, PerSite(Within(0, 10))]
Autocorrelation = Annotated[SiteValue, PerSite(Within(-1, 1, above=True, below=True))]


class Noise(Spec):
    """Stationary deviations on the log scale, by default a first-order autoregression. Give their size one way."""

    sd: Size | None = None
    """The long-run SD of log deviations at a site."""
    innovation_sd: Size | None = None
    """The SD of each year's new shock, before autocorrelation adds to it."""
    cv: Size | None = None
    """The CV of the multiplier at a site."""
    total_cv: Annotated[float, Within(0, 10)] | None = None
    """The CV of the multiplier summed over equal sites; the site SD is solved for it."""
    autocorrelation: Autocorrelation = 0.0
    """The correlation between one year's deviation and the next."""
    fading: Autocorrelation | None = None
    """The share of that correlation that is left after each further year; `autocorrelation` if left out. 0 gives a
    moving average, in which only neighbouring years are correlated."""
    synchrony: Annotated[float, Within(-1, 1)] | None = None
    """The mean correlation between sites. Sites are independent if no correlation is given."""
    kernel: Literal["uniform", "gaussian", "exponential"] = "uniform"
    """How correlation falls with distance; uniform gives every pair the same."""
    decay: NonNegative | None = None
    """In place of synchrony: correlation is exp(−decay · distance), with the exponential kernel."""
    correlation: Grid | None = None
    """In place of synchrony: the whole matrix, or one matrix per draw."""
    bias_correction: bool = True
    """Keep the multiplier's mean at 1. If false, its median is 1."""
    shared_sd: Size | None = None
    """The long-run SD of a further deviation that every site has in common."""
    shared_autocorrelation: Autocorrelation | None = None
    """That of the shared deviation, where it differs from `autocorrelation`."""
    start: SiteReal | None = None
    """The log deviation in the year before the first; drawn from its long-run distribution if left out."""
    start_innovation: SiteReal | None = None
    """How much of `start` was new in its year. Needed with `fading`."""
    shared_start: SiteReal | None = None
    """How much of `start` is the shared deviation. Needed where that has an autocorrelation of its own."""
    level: SiteReal | None = None
    """A lasting log deviation, about which the others vary."""
    ceiling: SiteReal | None = None
    """The greatest log deviation that takes effect. Under it, deviations go on as if there were none."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.one_of("sd", "innovation_sd", "cv", "total_cv")
        self.one_of("synchrony", "decay", "correlation", required=False)
        if self.decay is not None and self.kernel != "exponential":
            raise ValueError('decay needs kernel = "exponential".')
        if self.kernel != "uniform" and self.synchrony is None and self.decay is None:
            raise ValueError(f"the {self.kernel} kernel needs a synchrony.")
        if (matrix := self.correlation) is not None and not (
            matrix.ndim <= 3
            and matrix.shape[-1] == matrix.shape[-2]
            and np.allclose(matrix, np.swapaxes(matrix, -1, -2))
            and np.allclose(np.diagonal(matrix, axis1=-2, axis2=-1), 1)
            and np.linalg.eigvalsh(matrix).min() > -1e-6
        ):
            raise ValueError("correlation must be symmetric, with ones on its diagonal and no negative eigenvalue.")
        if self.total_cv is not None and matrix is not None and matrix.ndim == 3:
            raise ValueError("total_cv needs a single correlation matrix. Give sd instead.")
        if self.shared_autocorrelation is not None and self.shared_sd is None:
            raise ValueError("shared_autocorrelation needs shared_sd.")
        for part, cause in (("shared_start", "shared_autocorrelation"), ("start_innovation", "fading")):
            if (getattr(self, part) is not None) != (self.start is not None and getattr(self, cause) is not None):
                raise ValueError(f"give {part} where there is both start and {cause}, and not otherwise.")
        return self

    def _is_uniform(self) -> bool:
        return self.kernel == "uniform" and self.correlation is None

    def _uniform_correlation(self, block: Block) -> float:
        lowest = -1 / max(block.sites - 1, 1)
        if (self.synchrony or 0) < lowest:
            raise InputError(
                f"{SETTING}.synchrony = {self.synchrony} cannot be reached with {block.sites} sites. "
                f"The reachable range is {lowest:.4g} to 1."
            )
        return self.synchrony or 0.0

    def correlation_matrix(self, block: Block) -> Array:
        if self.correlation is not None:
            if self.correlation.shape[-1] != block.sites:
                raise InputError(f"{SETTING}.correlation must have {block.sites} rows, one for each site.")
            return self.correlation
        if self._is_uniform() or block.sites == 1:
            return np.where(np.eye(block.sites), 1.0, self._uniform_correlation(block))
        key = ("correlation", self.kernel, self.synchrony, self.decay)
        matrix, change = block.space.remember(key, lambda: self._from_distance(block))
        if change > 0.005:
            block.warn(
                f"The {self.kernel} kernel gives no valid correlation matrix on this landscape. "
                f"The nearest valid one is used, which moves a correlation by up to {change:.2f}."
            )
        return matrix

    def _from_distance(self, block: Block) -> tuple[Array, float]:
        remote = kernels.remoteness(block.space, self.kernel)
        if self.synchrony is None:
            asked = kernels.decayed(remote, self.decay or 0)
        else:
            asked = kernels.solve_kernel(remote, kernels.mean_correlation, self.synchrony, f"{SETTING}.synchrony")
        valid = kernels.nearest_correlation(asked)
        return valid, float(np.abs(valid - asked).max())

    def site_sd(self, block: Block) -> Array:
        """The long-run SD of log deviations."""
        if self.sd is not None:
            return self._setting("sd", block)
        if self.cv is not None:
            return np.sqrt(np.log1p(self._setting("cv", block) ** 2))
        if self.innovation_sd is not None:
            return self._setting("innovation_sd", block) / np.sqrt(innovations(*self._memory(block))[0])
        from scipy.optimize import brentq

        if self._is_uniform():
            values, weights = np.array([1, self._uniform_correlation(block)]), np.array([1, block.sites - 1])
        else:
            values, weights = self.correlation_matrix(block).ravel(), np.ones(block.sites**2)
        target = (self.total_cv or 0) ** 2 * weights.sum()
        variance = brentq(lambda v: weights @ np.expm1(v * values) - target, 0, 50)
        return np.full((1, 1), np.sqrt(variance))

    def _memory(self, block: Block) -> tuple[Array, Array]:
        """The autocorrelation and its fading."""
        first = self._setting("autocorrelation", block)
        fading = first if self.fading is None else self._setting("fading", block)
        if (np.abs(2 * first - fading) > 1).any():
            raise InputError(f"{SETTING}: autocorrelation must lie between (fading − 1) / 2 and (fading + 1) / 2.")
        return first, fading

    def _correlate(self, shocks: Array, block: Block) -> Array:
        if self._is_uniform():
            # The symmetric root of a uniform matrix, applied without forming it.
            if shared := self._uniform_correlation(block):
                local_weight = np.sqrt(1 - shared)
                common = (np.sqrt(1 + (block.sites - 1) * shared) - local_weight) * shocks.mean(axis=1, keepdims=True)
                shocks *= local_weight
                shocks += common
            return shocks
        matrix = self.correlation_matrix(block)
        if matrix.ndim == 3:
            roots = kernels.square_root(matrix[block.draw_indices(len(matrix))])
            return np.ascontiguousarray((roots @ shocks.T).T)
        if np.count_nonzero(matrix) == block.sites:
            return shocks
        return block.space.remember(("root", matrix.tobytes()), lambda: kernels.square_root(matrix)) @ shocks

    def multipliers(self, block: Block, years: int, stream: str = "environment") -> Array:
        """(year, site, replicate) factors on recruits or biomass."""
        # The part of the first year that an autoregression foresees needs no draw of its own. With fading, it does.
        rows = years + (self.start is None and self.fading is not None)
        sd, memory = self.site_sd(block), self._memory(block)
        start, innovation, shared_start = (
            self._setting(name, block) for name in ("start", "start_innovation", "shared_start")
        )
        shocks = self._correlate(block.normals(stream, rows), block)
        logs = self._deviations(shocks, years, sd, memory, start - shared_start, innovation)
        if self.shared_sd is not None:
            sd = self._setting("shared_sd", block)
            if self.shared_autocorrelation is not None:
                memory = (self._setting("shared_autocorrelation", block),) * 2
            shocks = block.rng(f"shared {stream}").standard_normal((rows, 1, block.replicates))
            shocks = shocks.repeat(max(map(len, (sd, shared_start, *memory))), axis=1)
            logs += self._deviations(shocks, years, sd, memory, shared_start, np.zeros(1))
        if self.level is not None:
            logs += self._setting("level", block)
        if self.ceiling is not None:
            variance = self.site_sd(block) ** 2 + self._setting("shared_sd", block) ** 2
            np.minimum(logs, self._setting("ceiling", block) - variance / 2 * self.bias_correction, out=logs)
        return np.exp(logs, out=logs)

    def _deviations(
        self, shocks: Array, years: int, sd: Array, memory: tuple[Array, Array], start: Array, innovation: Array
    ) -> Array:
        """Log multipliers, in the place of the last `years` of the unit shocks."""
        (new, carry), fading = innovations(*memory), memory[1]
        if self.start is not None:
            foreseen = fading * start + (carry - fading) * innovation
        else:
            foreseen = sd * (np.sqrt(1 - new) if len(shocks) > years else 1 - np.sqrt(new)) * shocks[0]
        parts = sd * np.sqrt(new), fading, carry, -(sd**2) / 2 * self.bias_correction, foreseen
        logs = shocks[len(shocks) - years :]
        carry_on(logs, *(filled(part, shocks.shape[1:]) for part in parts))
        return logs

    def _setting(self, name: str, block: Block) -> Array:
        value = getattr(self, name)
        return resolve(0.0 if value is None else value, block, f"{SETTING}.{name}")


def yearly_factors(noise: Noise | None, block: Block, years: int, stream: str = "environment") -> Array:
    if noise is None or block.calm:
        return np.broadcast_to(1.0, (years, 1, 1))
    return noise.multipliers(block, years, stream)


def lognormal_errors(block: Block, name: str, sd: Array) -> Array | None:
    """(year, site, replicate) factors with mean 1, or None if there is no error."""
    if not sd.any():
        return None
    errors = block.normals(name, block.years)
    errors *= sd
    errors -= sd**2 / 2
    return np.exp(errors, out=errors)
