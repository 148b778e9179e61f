"""Asking once: everything that is open in a table, and one whole command that settles it."""

import shlex
import subprocess
import sys
from pathlib import Path
from typing import Any

from substock.fitting.choice import option
from substock.fitting.suggesting import Suggested


def _ages(shares: dict[int, float]) -> str:
    return ",".join(f"{age}:{share:g}" for age, share in shares.items())


def _words(key: str, value: Any) -> list[str]:
    flag = option(key)
    if isinstance(value, bool):
        return [flag] if value else [f"--no-{key}"] if key in ("percent", "drift") else []
    if key == "site_ages":
        value = [f"{site}={_ages(shares)}" for site, shares in value.items()]
    elif key in ("ages", "years"):
        value = _ages(value) if key == "ages" else "{}:{}".format(*value)
    texts = map(str, value if isinstance(value, list) else [value])
    return [word for text in texts for word in ([f"{flag}={text}"] if text.startswith("-") else [flag, text])]


def command_for(path: Path, suggested: Suggested) -> str:
    """It is `check`, so that nothing is fitted to a guess before the user has seen what it reads."""
    options = {**suggested.table_options, **suggested.model_options}
    words = ["substock", "check", str(path), *(word for key, value in options.items() for word in _words(key, value))]
    return subprocess.list2cmdline(words) if sys.platform == "win32" else shlex.join(words)


def in_words(path: Path, suggested: Suggested, has_ages: bool) -> str:
    """What follows the first question, which the caller has shown."""
    lines = [f"Also open: {question}" for question in suggested.questions[1:]]
    if suggested.obstacle:
        return "\n".join([*lines, f"After that: {suggested.obstacle}"] if suggested.questions else [])
    lines += ["This reads the table, with the likeliest answers. Check them; other commands take the same options:"]
    lines += [f"  {command_for(path, suggested)}"]
    if "ages" in suggested.model_options and not has_ages:
        lines += ["Its --ages are only an example. Put your stock's own in their place."]
    return "\n".join(lines)
