"""What decides the advice: the default study, current practice, and the choice among policies."""
