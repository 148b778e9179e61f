"""The report's figures, each drawn from results or a fit."""
