"""Ricker curves whose productivity drifts, fitted to each year's run. docs/equations.md has the model."""
