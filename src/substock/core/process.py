"""Settings for a process that is substock's own: the command, or a worker. A user's Python is left alone."""

import atexit
import gc


def collect_garbage_seldom() -> None:
    """Imports and figures make millions of objects that live on, so searching for cycles frees next to nothing."""
    gc.set_threshold(100_000, 10, 10)
    atexit.register(gc.freeze)
