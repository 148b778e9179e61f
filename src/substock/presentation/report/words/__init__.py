"""The report's sentences and labels, from the results."""
