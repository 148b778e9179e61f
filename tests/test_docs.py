"""The docs' examples run as written."""

import re
import runpy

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
