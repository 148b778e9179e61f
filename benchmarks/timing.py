"""Clocks, and the floor that the engine is measured against."""

import time

import numpy as np


def seconds(job):
    start = time.perf_counter()
    job()
    return time.perf_counter() - start


def fastest(job, repeats=3):
    return min(seconds(job) for _ in range(repeats))


def floor_ns():
    """One lognormal draw, in pieces that stay in cache."""
    rng, piece, pieces = np.random.default_rng(), 16_384, 1_000

    def draw():
        for _ in range(pieces):
            np.exp(rng.standard_normal(piece))

    return 1e9 * seconds(draw) / (piece * pieces)


def spread(values, digits=2):
    return f"{np.median(values):.{digits}f} ({min(values):.{digits}f}-{max(values):.{digits}f})"
