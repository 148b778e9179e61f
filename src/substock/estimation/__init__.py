"""Estimation: fitting a model to a table, and testing it. It knows nothing of policies or pages."""
