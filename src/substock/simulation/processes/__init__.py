"""Recruitment, movement, environmental noise and disturbance."""
