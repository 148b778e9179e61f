"""The `run-reconstruction` model of salmon, after Fleischman et al. (2013) and Staton et al. (2020)."""
