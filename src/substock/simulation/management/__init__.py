"""Observation, quota rules and allocation."""
