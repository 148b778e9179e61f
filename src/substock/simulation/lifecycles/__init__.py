"""The biomass, age-structured and brood life cycles."""
