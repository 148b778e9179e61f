"""Theory, steady states, dispersal and recovery regimes, for `substock.analysis`."""
