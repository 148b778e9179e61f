"""A block of replicates: its size, its landscape and its named random streams."""

import hashlib
from dataclasses import dataclass, field, replace

import numpy as np

from substock.core.arrays import Array
from substock.core.errors import InputError
from substock.core.jit import aligned, kernel
from substock.simulation.space.geometry import Space

SETTLING_YEARS, CENTURY = 5_000, 100


def block_size(sites: int) -> int:
    """Replicates stepped at once. It depends on the landscape alone, and keeps a year's arrays in cache.

    Each size is a whole number of 64-byte cache lines.
    """
    return 504 if sites <= 32 else 128 if sites <= 256 else 32


def stream(seed: int, name: str, *keys: int) -> np.random.Generator:
    """The generator for one source of chance. No other name or key can disturb it."""
    source = int.from_bytes(hashlib.sha256(name.encode()).digest()[:8], "little")
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=(source, *keys))))


@kernel
def _fill_with_normals(rng: np.random.Generator, values: Array) -> None:
    for index in range(len(values)):
        values[index] = rng.standard_normal()


@dataclass
class Block:
    space: Space
    years: int
    replicates: int
    seed: int = 1
    index: int = 0
    salt: str = ""
    """Sets a whole family of streams apart, such as those of a search from those of its final test."""
    calm: bool = False
    """No yearly variation of any kind: the setting in which equilibria are defined."""
    census: bool = False
    """Take each posterior draw once, in order, in place of a random one per replicate."""
    year_before: int = 0
    """What turns a simulated year into a calendar one; 0 where there are none."""
    draws_seen: int = 0
    """How many different parameter sets there are: 0 if none varies, -1 if they are drawn afresh."""
    warnings: list[str] = field(default_factory=list)
    _rows: dict[int, Array] = field(default_factory=dict, init=False, repr=False, compare=False)

    @property
    def sites(self) -> int:
        return len(self.space)

    @property
    def shape(self) -> tuple[int, int]:
        return self.sites, self.replicates

    def row_of(self, year: int, setting: str) -> int:
        """The row of a year that a study names: a calendar year, where there are any."""
        if self.year_before and year < self.year_before - CENTURY:
            raise InputError(
                f"{setting}: with a fit, years are calendar years, and the first is {self.year_before + 1}."
            )
        if not self.year_before and year > max(self.years, 10 * CENTURY):
            raise InputError(f"{setting}: with no fit, years count from 1, and the last is {self.years}.")
        return year - self.year_before - 1

    def rng(self, name: str) -> np.random.Generator:
        return stream(self.seed, f"{self.salt}/{name}", self.index)

    def normals(self, name: str, years: int) -> Array:
        """(year, site, replicate) standard normal draws: those that NumPy gives, in a third of the time."""
        values = aligned(years, *self.shape)
        _fill_with_normals(self.rng(name), values.reshape(-1))
        return values

    def draw_indices(self, draws: int) -> Array:
        """Which of `draws` parameter sets each replicate takes: the same one for every parameter."""
        self.draws_seen = self.draws_seen or draws
        if self.census:
            return np.arange(self.replicates) % draws
        if draws not in self._rows:
            self._rows[draws] = self.rng("posterior draw").integers(draws, size=self.replicates)
        return self._rows[draws]

    def drawn(self, draws: Array) -> Array:
        """(site, replicate) values from (draw, site) ones."""
        return draws[self.draw_indices(len(draws))].T

    def becalmed(self) -> "Block":
        """The same parameters with no yearly variation; one replicate if all of them are alike."""
        replicates = self.replicates if self.draws_seen else 1
        return replace(self, calm=True, years=SETTLING_YEARS, replicates=replicates)

    def warn(self, *messages: str) -> None:
        self.warnings.extend(message for message in messages if message not in self.warnings)
