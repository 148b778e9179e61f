"""Sizes past which substock refuses at once. docs/input-tables.md lists the main ones for users."""

FILE_BYTES = 50_000_000
UNPACKED_BYTES = 300_000_000
TABLE_CELLS = 5_000_000
TABLE_ROWS = 500_000
TABLE_COLUMNS = 5_000
SITES = 2_000
TABLE_YEARS = 500
SIMULATED_YEARS = 10_000
REPLICATES = 10_000_000
SCENARIOS = 100_000
STATE_SPACE_SITES = 30
STATE_SPACE_SITE_YEARS = 1_500
RECONSTRUCTION_SITE_YEARS = 2_000
PRODUCTION_SITES = 200
PRODUCTION_SITE_YEARS = 16_000
RICKER_SITES = 500
TUNED_SCENARIOS = 30
TUNED_PARAMETERS = 5
THEORY_STATES = 2_500
"""The linear theory has sites times (ages + 1) states."""
CLUSTERED_SCENARIOS = 15_000
HIGHEST_RATE = 0.99
"""The most that a harvest rate on record is taken to be."""
MOST_CV = 5
"""Of a forecast."""
CLOSED_YEARS = 3
"""This many years in a row with no catch are a closure."""
