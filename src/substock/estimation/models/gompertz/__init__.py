"""The state-space biomass fit of Okamoto et al. (2020)."""
