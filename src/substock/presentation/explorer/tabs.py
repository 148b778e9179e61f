"""What the server keeps for each browser tab, so that it outlasts a reload."""

from typing import Generic, TypeVar

State = TypeVar("State")
MOST_TABS = 200


class Tabs(Generic[State]):
    def __init__(self) -> None:
        self._states: dict[str, State] = {}

    def get(self, tab: str, first: State) -> State:
        return self._states.get(tab, first)

    def keep(self, tab: str, state: State) -> None:
        """Those that have gone longest without a change are forgotten."""
        self._states.pop(tab, None)
        self._states[tab] = state
        for old in list(self._states)[:-MOST_TABS]:
            del self._states[old]
