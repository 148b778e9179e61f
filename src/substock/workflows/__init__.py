"""Whole jobs, from an input to an output folder."""
