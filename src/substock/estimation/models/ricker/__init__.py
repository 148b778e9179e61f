"""The Ricker fit of Moore et al. (2021)."""
