"""Policies, and the advice of earlier years, run through a table's real history."""
