"""All that the hooks of a `FittedModel` take and give."""

from substock.estimation.interface.model import *  # noqa: F403
