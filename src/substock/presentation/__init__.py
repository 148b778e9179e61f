"""Presentation: the report, the explorer, the command line and their sentences. It holds no science."""
