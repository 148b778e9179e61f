"""Print pyproject.toml's lower bounds as pins, for `make test-lowest`."""

import re
import tomllib
from pathlib import Path

declared = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))
extras = declared["project"]["optional-dependencies"]
for requirement in (
    *declared["build-system"]["requires"],
    *declared["project"]["dependencies"],
    *extras["cluster"],
    *extras["explore"],
):
    if bound := re.match(r"([\w-]+)(?:\[\w+\])?>=([\d.]+)", requirement):
        print("==".join(bound.groups()))
