"""The yearly loop, and running it over blocks, scenarios and workers."""
