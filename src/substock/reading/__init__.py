"""Files as people save them, read into one labelled (site, year) table."""
