"""The operating model: all that the engine and the advice know of a stock."""
