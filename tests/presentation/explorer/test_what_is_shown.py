"""What a box shows is what is simulated, before and after saving, and a pin stays as it was."""

import numpy as np
import pytest
from browsing import alone, assert_shows, explorer, slide, tab, type_in
from helpers import study
from playwright.sync_api import expect

import substock
from substock.presentation.explorer import controls, studies
from substock.presentation.report.writer import write_data

SCALES = {"inlet": 0.7, "outer": 1.3}
RULE = {"kind": "escapement", "control": 0, "max_rate": 0.8}
GOAL_BOXES = "[data-lever=goal_scale] [type=number]"


@pytest.fixture(scope="module")
def by_area(salmon, tmp_path_factory):
    """The simulated salmon, with an area of one river, an area of four, and one river's own goal."""
    alone_in_it, *others = salmon.sites
    areas = {"inlet": [alone_in_it], "outer": others}
    model = substock.default_study(salmon, areas=areas, benchmarks={others[0]: {"goal": 20_000}})
    own = {area: {"rule": {"goal_scale": scale}} for area, scale in SCALES.items()}
    policy = {"name": "goals", "rule": RULE, "areas": areas, "by_area": own}
    practice = [other for other in model.policies if other.is_status_quo]
    changes = {"policies": [*practice, policy], "tune": [], "output.focus": "goals", "output.is_chosen": True}
    results = substock.simulate(substock.changed(model, {**changes, "replicates": 60}))
    write_data(results, folder := tmp_path_factory.mktemp("by-area"))
    smsy = np.median(salmon.fitted_model.benchmarks(salmon)["smsy"], axis=0)
    goals = np.array([smsy[0], 20_000, *smsy[2:]]) * [SCALES["inlet"], *[SCALES["outer"]] * len(others)]
    with explorer(folder, cwd=folder.parent) as address:
        yield address, results, goals


def leaving(first, goals, changes=None):
    """The policy with its goals written out in fish, which no benchmark can change."""
    return alone(first.study, {**RULE, "goal": list(goals)}, changes, areas=first.study.policies[-1].areas)


def own_goal(page, site, goal):
    page.select_option("#site", index=site)
    type_in(page, f"#goal_{site}", goal)


def assert_goals(page, first, goals):
    for box, total in zip(page.locator(GOAL_BOXES).all(), (goals[0], sum(goals[1:])), strict=True):
        expect(box).to_have_value(f"{total:.0f}")
    assert_shows(page, leaving(first, goals), "mine")


def test_an_own_goal_is_simulated_as_it_is_typed_and_a_pin_stays(browser, by_area):
    address, first, goals = by_area
    with tab(browser, address) as page:
        assert_shows(page, first, "goals")
        assert_goals(page, first, goals)
        page.click("#pin")
        pinned = page.locator("#pinned tbody tr").nth(1)
        as_pinned = pinned.text_content()

        own_goal(page, 0, 81_234)
        assert_goals(page, first, [81_234, *goals[1:]])
        expect(page.locator("#goal_in_force")).to_contain_text("is 81,234 here")
        own_goal(page, 1, 45_000)
        assert_goals(page, first, typed := [81_234, 45_000, *goals[2:]])
        expect(pinned).to_have_text(as_pinned)

        page.select_option("#start", index=0)
        expect(page.locator(GOAL_BOXES)).to_have_count(0)
        page.select_option("#start", index=1)
        expect(page.locator(GOAL_BOXES)).to_have_count(2)
        assert_goals(page, first, typed)

        slide(page, "goal_scale", 300_000, place=1)
        expect(page.locator("#goal_in_force")).to_contain_text("300,000 for the 4 sites")
        own_goal(page, 1, 50_000)
        moved = [81_234, 50_000, *goals[2:] * 300_000 / sum(typed[1:])]
        assert_goals(page, first, moved)
        own_goal(page, 0, "")
        assert_goals(page, first, moved := [goals[0], *moved[1:]])
        expect(pinned).to_have_text(as_pinned)


@pytest.mark.long
def test_a_save_keeps_a_typed_goal_and_a_pin_as_they_were(browser, by_area):
    address, first, goals = by_area
    with tab(browser, address) as page:
        page.click("#pin")
        own_goal(page, 1, 45_000)
        assert_goals(page, first, typed := [goals[0], 45_000, *goals[2:]])
        page.click("#save")
        catches = substock.load_results(page.locator("#saved").inner_text()).summary.mean_catch
    assert catches.iloc[-2] == pytest.approx(leaving(first, typed).summary.mean_catch[1])
    assert catches.iloc[-1] == pytest.approx(first.summary.mean_catch.iloc[-1])


@pytest.mark.long
def test_a_saved_case_is_shown_in_its_boxes_and_can_be_undone(browser, by_area, tmp_path):
    address, first, _ = by_area
    hypothesis = "recent productivity lasts"
    in_force = {"population.productivity": "recent", "productivity": {"factor": 0.7}}
    expected = substock.simulate(substock.changed(first.study, {**in_force, "outlook.forecasts": [{"run": 412_345}]}))
    with tab(browser, address) as page:
        page.select_option("#start", index=0)
        page.click("#close-0")
        expect(page.locator(".rule")).to_contain_text("Close")
        page.click("#pin")
        page.click("#close-0")
        page.select_option("#start", index=1)
        expect(page.locator(GOAL_BOXES)).to_have_count(2)
        type_in(page, "#forecast", 412_345)
        type_in(page, "#fall", 30)
        page.select_option("#hypothesis", label=hypothesis)
        assert_shows(page, expected, "goals")
        page.click("#save")
        folder = page.locator("#saved").inner_text()
    assert substock.load_results(folder).study.policies[-1].closed == [first.fit.sites[0]]
    with explorer(folder, cwd=tmp_path) as address, tab(browser, address) as page:
        assert_shows(page, expected, "goals")
        expect(page.locator("#forecast")).to_have_value("412345")
        expect(page.locator("#fall")).to_have_value("30")
        expect(page.locator("#hypothesis option:checked")).to_have_text(hypothesis)
        type_in(page, "#forecast", "")
        type_in(page, "#fall", "")
        page.select_option("#hypothesis", label="main case")
        assert_shows(page, first, "goals")
        page.click("#save")
        again = substock.load_results(page.locator("#saved").inner_text()).study
    assert again.description.count("The case is") == 1
    assert "Productivity is cut" not in again.description
    assert (again.productivity, again.outlook.forecasts, len(again.policies)) == (None, None, 3)


def test_a_box_that_holds_no_number_is_refused_and_not_taken_for_blank(browser, by_area):
    with tab(browser, by_area[0]) as page:
        page.locator("#forecast").press_sequentially("4e")
        page.press("#forecast", "Enter")
        expect(page.get_by_role("alert")).to_contain_text("the forecast must be a number")
        type_in(page, "#forecast", "")
        assert_shows(page, by_area[1], "goals")


@pytest.mark.long
def test_a_studys_own_goals_and_changes_are_shown_for_what_they_are(browser, tmp_path):
    rule = {"kind": "escapement", "goal": [300, 400, 500, 600], "goal_scale": 0.5}
    model = study(
        "brood",
        policies=[{"name": "goals", "rule": rule}, {"name": "a share", "rule": {"kind": "threshold", "rate": 0.2}}],
        productivity={"factor": 0.8, "sites": ["1"]},
        outlook={"forecasts": [{"run": 900, "sites": ["2"], "source": "the test fishery"}]},
    )
    substock.save_results(substock.simulate(model), tmp_path / "own")
    with explorer("own", cwd=tmp_path) as address, tab(browser, address) as page:
        page.select_option("#start", label="goals")
        expect(page.locator("aside")).to_contain_text("own change in productivity is in force")
        expect(page.locator("aside")).to_contain_text("forecasts from the test fishery")
        own_goal(page, 1, 777)
        assert_shows(page, alone(model, {"kind": "escapement", "goal": [150, 777, 250, 300]}), "mine")
        page.click("#curve")
        page.locator("#harm_curve tbody button").last.click()
        expect(page.locator("#goal_in_force")).not_to_contain_text("777")
        expect(page.locator("#harm_curve svg")).to_be_visible()
        page.select_option("#start", label="a share")
        expect(page.locator("#harm_curve svg")).to_have_count(0)


def test_a_studys_total_forecast_and_cut_are_in_their_boxes_and_go_when_those_are_cleared(salmon):
    model = substock.default_study(salmon, forecast=400_000, forecast_cv=0.2)
    model = substock.changed(model, {"productivity": {"factor": 0.7}})
    values = controls.first_values(model)
    assert (values["forecast"], values["fall"]) == (400_000, 0.3)

    def with_boxes(**typed):
        aims = controls.read_aims({**values, **typed}, model, "main case", [])
        return studies.study_for(model, aims, [dict(model.policies[1])])

    untouched, typed, cleared = with_boxes(), with_boxes(forecast=500, fall=0.1), with_boxes(forecast=None, fall=None)
    assert (untouched.outlook.forecasts, untouched.productivity) == (model.outlook.forecasts, model.productivity)
    assert [(total.run, total.cv, typed.productivity.factor) for total in typed.outlook.forecasts] == [(500, 0.2, 0.9)]
    assert (cleared.outlook.forecasts, cleared.productivity) == (None, None)
