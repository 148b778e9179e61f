"""The fourth stage of reading: long records, each of one site, year and role."""
