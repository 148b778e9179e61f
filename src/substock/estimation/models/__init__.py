"""The built-in fitted models, a folder each."""
