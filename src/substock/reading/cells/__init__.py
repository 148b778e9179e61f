"""The first stage of reading: from a file to sheets of cleaned cells."""
