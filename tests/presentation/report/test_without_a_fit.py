"""The reports of an operating model that was written by hand, and of a user's own rule beside the advice."""

import json

import by_hand
import pytest
from helpers import CLIPPED

import substock
from substock import words

OURS = {"name": "ours", "rule": {"kind": "threshold", "rate": 0.2}, "closed": ["Cedar"]}


@pytest.fixture(scope="module")
def advised():
    return substock.assess(by_hand.salmon(), replicates=100, workers=1)


def test_a_model_written_by_hand_is_told_as_a_fit_is_but_as_untested(advised):
    brief, advice = words.brief(advised), substock.advise(advised)
    assert f"over {words.amount(advice.areas.goal[0])} fish" in brief["Advice"]
    assert brief["Next season"].startswith("In 2024 ")
    assert brief["Status"].startswith("As of 2023,")
    assert brief["How sure"].startswith(words.how_sure(advised))
    assert "neither fitted it to data nor tested it" in words.how_sure(advised)
    labels = words.report_labels(advised)
    assert (labels[advice.policy], labels[advice.status_quo.policy]) == ("the advice", "current practice")
    lines = substock.plots.trajectories(advised, advice.policy, "Birch").lines
    (past,) = (line for line in lines if line.get_label() == "past")
    assert past.get_xdata().tolist() == list(range(2000, 2024))
    assert past.get_ydata().tolist() == by_hand.salmon_history()["spawners"].Birch.tolist()


def test_a_model_with_no_history_has_no_status_and_no_calendar_years():
    brief = words.brief(substock.assess(by_hand.herring(), replicates=50, search=False, hypotheses=False, workers=1))
    assert "Status" not in brief
    assert brief["Next season"].startswith("In year 1 ")


def test_your_own_rule_is_on_the_menu_in_full(advised, browser, tmp_path):
    report = substock.save_results(substock.compare(advised, OURS), tmp_path / "out", workers=1)
    page = browser.new_page(viewport={"width": 1280, "height": 800})
    page.goto(report.as_uri())
    options = page.locator("h2 + table").first.locator("td:first-child")
    assert options.locator(".main").all_inner_texts()[:3] == ["Current practice", "More cautious", "The advice"]
    assert all(text in options.last.inner_text() for text in ("Ours", "Take 20% of the stock", "Close Cedar."))
    assert page.locator(".statements:has(~ nav) dd").last.inner_text().startswith("Untested.")
    assert sorted(page.locator(".card h3").all_inner_texts()) == by_hand.RIVERS
    assert "fitted productivity" not in page.locator("main").text_content()
    assert page.evaluate(CLIPPED) == []


def test_a_warning_that_is_carried_over_twice_is_marked_once():
    study = substock.make_study({"population": by_hand.herring(), "years": 3, "replicates": 5})
    first = substock.simulate(study)
    first.data.attrs["warnings"] = json.dumps(["A step failed."])
    third = substock.reassess(substock.reassess(first, study), study)
    assert third.warnings == ["From the first report: A step failed."]


def test_the_warning_of_unmet_catch_calls_policies_by_their_labels():
    policies = [{"name": "20% proportional", "rule": {"kind": "site_quotas", "catch": 1e6}}]
    study = substock.make_study({"population": by_hand.herring(), "policies": policies, "years": 3, "replicates": 5})
    results = substock.simulate(study)
    assert ": 20% proportional (" in results.warnings[0]
    assert ': "a set catch at each site" (' in words.cautions(results)[0]
