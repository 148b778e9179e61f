"""The pages of each built-in model. A function here answers for the hook of its name in `ReportHooks`."""
