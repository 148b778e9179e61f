"""The last stage of reading: from records to arrays, and what they mean."""
