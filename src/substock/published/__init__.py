"""Each paper as study files plus its checks."""
