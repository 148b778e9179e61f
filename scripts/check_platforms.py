"""`make platforms`: whether pip finds a wheel of every dependency on wheel kind of laptop. Nothing is installed."""

import json
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

from packaging.requirements import Requirement

LINUX = ("manylinux2014", "manylinux_2_24", "manylinux_2_26", "manylinux_2_27", "manylinux_2_28")
PLATFORMS = {
    ("linux", "x86_64"): [f"{tag}_x86_64" for tag in LINUX],
    ("linux", "aarch64"): [f"{tag}_aarch64" for tag in LINUX],
    ("darwin", "arm64"): ["macosx_14_0_arm64"],
    ("darwin", "x86_64"): ["macosx_14_0_x86_64"],
    ("win32", "AMD64"): ["win_amd64"],
    ("win32", "ARM64"): ["win_arm64"],
}
NO_NUMBA_ON_ARM_WINDOWS = ("3.11",)


def requirements(system, machine, python):
    """pip's --platform chooses wheels but reads markers for this machine, so they are read here."""
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    there = {"sys_platform": system, "platform_machine": machine, "python_version": python}
    declared = map(Requirement, [*project["dependencies"], *project["optional-dependencies"]["explore"]])
    return [f"{need.name}{need.specifier}" for need in declared if not need.marker or need.marker.evaluate(there)]


def dry_run(system, machine, python):
    with tempfile.TemporaryDirectory() as folder:
        options = ["--dry-run", "--quiet", "--report=-", "--only-binary=:all:", f"--python-version={python}"]
        options += [f"--target={folder}", *(f"--platform={tag}" for tag in PLATFORMS[system, machine])]
        command = [sys.executable, "-m", "pip", "install", *options, *requirements(system, machine, python)]
        done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        raise LookupError(next(line for line in done.stderr.splitlines() if line.startswith("ERROR")))
    return {wheel["metadata"]["name"]: wheel["metadata"]["version"] for wheel in json.loads(done.stdout)["install"]}


if __name__ == "__main__":
    failed = False
    for python in sys.argv[1:] or ["3.11", "3.13"]:
        newest = {}
        for system, machine in PLATFORMS:
            if (system, machine) == ("win32", "ARM64") and python in NO_NUMBA_ON_ARM_WINDOWS:
                continue
            try:
                versions = dry_run(system, machine, python)
                newest = newest or versions
                # Plain pip would compile the newer version of these, unless something caps it.
                older = [
                    f"{name} {version}" for name, version in versions.items() if version != newest.get(name, version)
                ]
                jax = "with" if "jax" in versions else "without"
                verdict = f"{jax} JAX; older than on Linux: {', '.join(older) or 'none'}"
            except LookupError as error:
                failed, verdict = True, str(error)
            print(f"Python {python}, {system} {machine}: {verdict}", flush=True)
    sys.exit(failed)
