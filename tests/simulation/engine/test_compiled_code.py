"""Compiled kernels are kept between runs, but never past an upgrade."""

import os
import shutil
import subprocess
import sys

from helpers import ROOT

KERNEL = """
from substock.core.jit import kernel
from substock.helper import value

@kernel
def outer():
    return value()
"""
HELPER = "from substock.core.jit import inner\n\n@inner\ndef value():\n    return {}\n"
PROGRAM = "from substock.caller import outer; print(outer(), sum(outer.stats.cache_hits.values()))"


def test_a_change_to_a_file_that_a_kernel_calls_compiles_it_again(tmp_path):
    package = tmp_path / "substock"
    shutil.copytree(ROOT / "src" / "substock" / "core", package / "core", ignore=shutil.ignore_patterns("__pycache__"))
    (package / "__init__.py").touch()
    (package / "caller.py").write_text(KERNEL)
    env = {**os.environ, "PYTHONPATH": str(tmp_path), "NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    def value_and_cache_hits(value):
        (package / "helper.py").write_text(HELPER.format(value))
        return subprocess.check_output([sys.executable, "-c", PROGRAM], env=env, cwd=tmp_path, text=True).split()

    assert [value_and_cache_hits(value) for value in (1, 1, 22)] == [["1", "0"], ["1", "1"], ["22", "0"]]
