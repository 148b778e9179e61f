"""The package's version, and the version of each format that users store."""

__version__ = "0.2.0"

STUDY_FORMAT = 1
RESULTS_FORMAT = 1
POSTERIOR_FORMAT = 2
CHECKPOINT_FORMAT = 1
# Raise this when a change alters simulated numbers, so that old and new pieces are never mixed.
ENGINE_REVISION = 1
RECOVERY_REVISION = 2
"""The same, for changes that touch only studies with a disturbance."""
