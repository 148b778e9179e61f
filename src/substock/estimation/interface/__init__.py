"""What the engine knows of a fit: its posterior, its model's interface and its population."""
