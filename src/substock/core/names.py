"""Names that tables, studies and results share."""

WHOLE_STOCK = "whole stock"
"""The row after the sites'."""
YOURS = "your own figure"
"""The source of a forecast that the user gave."""
Areas = dict[str, list[str]]
"""The sites of each area."""
