"""Simulation: operating models, policies and the engine that runs them. It knows nothing of fits or tables."""
