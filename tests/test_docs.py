"""The docs' examples run as written, and a built wheel works outside the checkout."""

import os
import re
import runpy
import subprocess
import sys

import pytest
from helpers import ROOT, run_examples

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", ["tutorial.md", "python.md", "study-files.md", "extending.md"])
def test_the_examples_run(page, cli, tmp_path):
    assert run_examples(ROOT / "docs" / page, cli, tmp_path) > 1


def test_the_key_reference_is_current():
    written = runpy.run_path(str(ROOT / "scripts" / "study_reference.py"))["reference"]()
    assert (ROOT / "docs" / "study-keys.md").read_text(encoding="utf-8") == written, "run: make reference"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists(), target


def test_a_wheel_runs_the_main_job_and_a_paper_with_nowhere_to_cache(tmp_path):
    def python(*words, **more):
        done = subprocess.run([sys.executable, *map(str, words)], cwd=tmp_path, capture_output=True, text=True, **more)
        assert done.returncode == 0, done.stderr
        return done.stdout

    python("-m", "build", "--wheel", "--no-isolation", "--outdir", "dist", ROOT)
    python("-m", "pip", "install", "--no-deps", "--no-compile", "--target", "site", *tmp_path.glob("dist/*.whl"))
    # A file in the place of each cache folder stops even root from writing there.
    for package in tmp_path.glob("site/substock/**/__init__.py"):
        (package.parent / "__pycache__").touch()
    (tmp_path / "blocked").touch()
    env = {
        **os.environ,
        "PYTHONPATH": str(tmp_path / "site"),
        "XDG_CACHE_HOME": str(tmp_path / "blocked"),
        "NUMBA_CACHE_DIR": "",
    }
    assert python("-c", "import substock; print(substock.__file__)", env=env).startswith(str(tmp_path))
    python("-m", "substock", "new", "simulated-salmon", env=env)
    assert "Report:" in python(
        "-m", "substock", "assess", "simulated-salmon.csv", "--replicates", 20, "--out", "a", env=env
    )
    assert "pass" in python("-m", "substock", "reproduce", "variance-theory", env=env)
