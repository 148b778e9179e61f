"""Models fitted to an analyst's table."""
