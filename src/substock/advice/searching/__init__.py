"""The searches that tune a policy."""
