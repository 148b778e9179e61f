"""The second stage of reading: from a sheet to a header and its rows."""
