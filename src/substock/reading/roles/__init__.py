"""The third stage of reading: what each column of a grid is."""
