"""The report's sections: each adds its words, tables and figures to a page."""
