"""The versions of the package, of its libraries, and of each format that users store."""

import platform
from contextlib import suppress
from functools import cache

__version__ = "0.5.0"

STUDY_FORMAT = 1
RESULTS_FORMAT = 1
POSTERIOR_FORMAT = 3
CHECKPOINT_FORMAT = 1
# Raise this when a change alters simulated numbers, so that old and new pieces are never mixed.
ENGINE_REVISION = 1
RECOVERY_REVISION = 2
"""The same, for changes that touch only studies with a disturbance."""
NEEDS_REVISION, RECENT_REVISION = "needs 2", "recent 2"
"""The same, for studies with a community's need, and with recent productivity."""
MIN_RATE_REVISION = "min rate 2"
"""The same, for studies that have both a least harvest rate and a local floor."""
RECORDS_REVISION, SERIES_REVISION, LINES_REVISION = "records 2", "series 2", "lines 2"
"""The same, for users' code that is shown past catches, for a population with a series, and for the lines of a brood
population that are managed or judged apart."""

LIBRARIES = ("numpy", "scipy", "numba", "llvmlite", "jax", "jaxlib", "numpyro", "pandas", "xarray", "pydantic")
"""Those that can bear on a number."""


@cache
def library_versions() -> dict[str, str]:
    from importlib.metadata import PackageNotFoundError, version

    versions = {"python": platform.python_version(), "substock": __version__}
    for name in LIBRARIES:
        with suppress(PackageNotFoundError):
            versions[name] = version(name)
    return versions
