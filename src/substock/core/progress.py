"""How long steps tell a caller where they are."""

from collections.abc import Callable

Progress = Callable[[str, int, int], None]
"""Called with the name of a step, the units done and the units in all."""


def silent(step: str, done: int, total: int) -> None:
    """Report nothing."""


COMPILING = "Compiling, which only a first run needs"
compile_listeners: list[Progress] = []
"""A kernel compiles wherever it is first called, far from any job's `progress`."""
