"""What a fitted model may define beyond its fit and its population, by job. Every hook has a default."""
