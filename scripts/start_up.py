"""Import every module and run two commands, for `make start-newest`. A new Python usually breaks one of those first."""

import importlib
import pkgutil
import subprocess
import sys
import tempfile

import substock

for module in pkgutil.walk_packages(substock.__path__, "substock."):
    if module.name != "substock.__main__":
        importlib.import_module(module.name)
substock.Study.model_json_schema()

with tempfile.TemporaryDirectory() as folder:
    for command in (
        "new simulated-salmon",
        "check simulated-salmon.csv --ages 4:1",
        "new biomass",
        "run biomass.toml --replicates 10 --workers 1 --out results",
    ):
        subprocess.run(
            [sys.executable, "-m", "substock", *command.split()], cwd=folder, check=True, stdout=subprocess.DEVNULL
        )
print(f"substock starts on Python {sys.version.split()[0]}.")
