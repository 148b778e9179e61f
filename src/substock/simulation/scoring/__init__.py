"""Metrics of one block of simulated histories."""
