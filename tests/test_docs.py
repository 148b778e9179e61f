"""The docs' examples run as written."""

import inspect
import re
import runpy
import shutil

import pandas as pd
import pytest
from helpers import ROOT, run_examples

import substock


@pytest.mark.parametrize("page", ["tutorial.md", "python.md", "study-files.md", "extending.md"])
def test_the_examples_run(page, cli, tmp_path):
    assert run_examples(ROOT / "docs" / page, cli, tmp_path) > 1


def test_the_key_reference_is_current():
    written = runpy.run_path(str(ROOT / "scripts" / "study_reference.py"))["reference"]()
    assert (ROOT / "docs" / "study-keys.md").read_text(encoding="utf-8") == written, "run: make reference"


@pytest.mark.long
def test_the_worked_case_runs_and_reads_as_it_says(data, cli, tmp_path):
    shutil.copy(data / "sockeye" / "Bristol Bay Spawner-Recruit Data_wER.csv", tmp_path / "bristol-bay.csv")
    assert run_examples(ROOT / "docs" / "bristol-bay.md", cli, tmp_path) == 3
    for folder in ("first", "second"):
        advice = substock.advise(substock.load_results(tmp_path / folder))
        assert advice.lead.typical_catch == pytest.approx(advice.status_quo.typical_catch, rel=0.1)
        assert (advice.status_quo.worst_site, advice.status_quo.meets_objectives) == ("Kvichak", False)


@pytest.mark.long
def test_the_worked_herring_case_runs_and_reads_as_it_says(data, cli, tmp_path):
    for name in ("sections.csv", "assessment-draws.csv"):
        shutil.copy(data / "georgia-herring" / name, tmp_path)
    assert run_examples(ROOT / "docs" / "georgia.md", cli, tmp_path) == 1
    advice = substock.advise(substock.load_results(tmp_path / "georgia"))
    assert advice.lead.typical_catch / advice.status_quo.typical_catch == pytest.approx(5 / 6, abs=0.1)
    assert (advice.lead.meets_objectives, advice.status_quo.meets_objectives) == (True, False)


def test_the_worked_review_runs_and_reads_as_it_says(data, cli, tmp_path):
    shutil.copy(data / "chilkoot-sockeye" / "Chilkoot_Sock.csv", tmp_path / "chilkoot.csv")
    assert run_examples(ROOT / "docs" / "goal-review.md", cli, tmp_path) == 1
    review, text = pd.read_csv("review/goal_review.csv").iloc[0], (ROOT / "docs" / "goal-review.md").read_text("utf-8")
    smsy, low, high = map(substock.words.amount, review[["smsy", "smsy_low", "smsy_high"]])
    assert f"| {smsy} ({low} to {high}) |" in text
    assert f"a goal of {review.suggested_low:,.0f} to {review.suggested_high:,.0f} spawners" in text


def test_the_readmes_links_lead_somewhere():
    """`make docs` checks the manual's own."""
    for target, anchor in re.findall(r"\]\(([^)#:]+)#?([^)]*)\)", (ROOT / "README.md").read_text(encoding="utf-8")):
        assert (ROOT / target).exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", (ROOT / target).read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("module", [substock, substock.analysis, substock.plots, substock.words])
def test_public_functions_list_their_arguments(module):
    functions = {name: member for name in module.__all__ if inspect.isfunction(member := getattr(module, name))}
    unlisted = [
        f"{name}({argument})"
        for name, function in functions.items()
        for argument in inspect.signature(function).parameters
        if not re.search(rf"^ +\**{argument}:", inspect.getdoc(function), re.MULTILINE)
    ]
    assert functions
    assert unlisted == []


def test_the_citation_has_this_version():
    assert f"\nversion: {substock.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")
