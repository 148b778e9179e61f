"""How a model would have done on years that it had not seen."""
