"""Next season's run, from the siblings that came back last year and from a fitted model."""
