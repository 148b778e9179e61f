"""A meeting's ordinary questions, each put to the explorer in a real browser in at most three actions."""

import time

import pytest
from browsing import accessibility_faults, alone, assert_shows, explorer, slide, tab, type_in
from helpers import CLIPPED, study
from playwright.sync_api import expect

import substock
from substock.words import amount, percent

ADVISED, RIVER = "tuned by area", "Maple Brook"


@pytest.fixture(scope="module")
def meeting(tmp_path_factory):
    results = substock.assess(substock.example_table(), ages={4: 1}, areas="fishery", replicates=60)
    folder = substock.save_results(results, tmp_path_factory.mktemp("meeting") / "first").parent
    with explorer(folder, cwd=folder.parent) as address:
        yield address, results, folder


@pytest.fixture
def first(meeting):
    return meeting[1]


@pytest.fixture
def page(browser, meeting):
    with tab(browser, meeting[0]) as opened:
        assert_shows(opened, meeting[1], ADVISED)
        yield opened


def under(first, changes):
    return substock.simulate(substock.changed(first.study, changes))


def advised_policy(first):
    return next(policy for policy in first.study.policies if policy.name == ADVISED)


def test_it_opens_on_the_advice_with_the_reports_figures(page, first):
    option = substock.advise(first).lead
    shown = {
        "typical_catch": amount(option.typical_catch),
        "years_closed": percent(option.years_closed),
        "worst_site_harm": percent(option.worst_site_harm),
    }
    for figure, text in shown.items():
        expect(page.locator(f"[data-figure={figure}]")).to_have_text(text)
    expect(page.locator("#advice td:first-child")).to_have_text(substock.words.menu(first).Option.tolist())


def test_our_own_goal_and_limit_for_one_river(page, first):
    page.select_option("#site", label=RIVER)
    number = first.fit.sites.index(RIVER)
    type_in(page, f"#limit_{number}", 321)
    assert_shows(page, under(first, {"benchmarks": {RIVER: {"limit": 321}}}), ADVISED)
    expect(page.locator("#card")).to_contain_text("its limit of 321")
    type_in(page, f"#goal_{number}", 9000)
    policy, smsy = advised_policy(first), substock.words.site_goals(first.study)
    scales = {site: policy.rule_in(area).goal_scale for area, sites in policy.areas.items() for site in sites}
    in_fish = {"goal": {site: scales[site] * smsy[site] for site in smsy} | {RIVER: 9000}, "goal_scale": 1}
    by_area = {area: {"rule": {**own.rule, **in_fish}} for area, own in policy.by_area.items()}
    changes = {"benchmarks": {RIVER: {"limit": 321}}}
    assert_shows(page, alone(first.study, policy.rule, changes, areas=policy.areas, by_area=by_area), "mine")
    type_in(page, f"#goal_{number}", 100)
    expect(page.get_by_role("alert")).to_contain_text(RIVER)


def test_each_areas_goal_floor_and_cap(page, first):
    policy = advised_policy(first)
    area, sites = next(iter(policy.areas.items()))
    for lever, value in (("goal_scale", 50_000), ("min_rate", 5), ("max_rate", 60)):
        slide(page, lever, value)
    expect(page.locator(".rule")).to_contain_text(f"in {area}, all the surplus over 50,000 fish")
    goals = substock.words.site_goals(first.study)
    rule = {"goal_scale": 50_000 / sum(goals[site] for site in sites), "min_rate": 0.05, "max_rate": 0.6}
    by_area = {**policy.by_area, area: {"rule": rule}}
    assert_shows(page, alone(first.study, policy.rule, areas=policy.areas, by_area=by_area), "mine")


def test_compared_with_current_practice(page, first):
    page.click("#compare")
    practice, row = substock.advise(first).status_quo, page.locator("#pinned tbody tr").last
    expect(row).to_contain_text("current practice")
    expect(row.locator("[data-pinned=typical_catch]")).to_have_text(amount(practice.typical_catch))
    expect(row).to_contain_text(practice.shortfall)
    expect(page.locator("#pinned svg circle")).to_have_count(2)


@pytest.mark.long
def test_compared_with_the_rule_in_force(browser, tmp_path):
    rule = {"kind": "table", "rows": [{"abundance": 0, "rate": 0}, {"abundance": 4000, "rate": 0.7}]}
    policies = [{"name": "goals", "rule": "escapement"}, {"name": "ours", "rule": rule, "in_force": True}]
    objectives = [{"scale": "every_site", "max_harm": 0.5}]
    results = substock.simulate(study("brood", policies=policies, objectives=objectives, outlook={}))
    substock.save_results(results, tmp_path / "ruled")
    with explorer("ruled", cwd=tmp_path) as address, tab(browser, address) as page:
        page.get_by_role("button", name="Compare with the rule in force").click()
        expect(page.locator("[data-pinned=mean_catch]").last).to_have_text(amount(results.summary.mean_catch[2]))


def test_our_own_forecast_gives_the_catch_by_area(page, first):
    type_in(page, "#forecast", 400_000)
    expect(page.locator("#areas tbody tr").last).to_contain_text("400,000")
    expected = substock.advise(under(first, {"outlook.forecasts": [{"run": 400_000}]})).areas
    for number, area in enumerate(expected.itertuples()):
        cells = page.locator("#areas tbody tr").nth(number).locator("th, td")
        expect(cells).to_have_text([area.area, *map(amount, (area.forecast, area.catch, area.forecast - area.catch))])


def test_productivity_cut_by_30_percent(page, first):
    type_in(page, "#fall", 30)
    assert_shows(page, cut := under(first, {"productivity": {"factor": 0.7}}), ADVISED)
    assert cut.summary.mean_catch.sum() < 0.8 * first.summary.mean_catch.sum()


@pytest.mark.long
def test_what_each_point_of_harm_buys(page):
    page.click("#curve")
    points = page.locator("#harm_curve circle")
    expect(points.nth(1)).to_be_in_viewport()
    harm, catch, _ = page.locator("#harm_curve tbody tr").last.locator("td").all_inner_texts()
    assert accessibility_faults(page) == {}
    points.last.click()
    expect(page.locator("[data-figure=typical_catch]")).to_have_text(catch)
    expect(page.locator("[data-figure=worst_site_harm]")).to_have_text(harm)


def test_one_sites_card(page, first):
    page.select_option("#site", label="Cedar Lake")
    site = first.sites.set_index(["policy", "site"]).loc[ADVISED, "Cedar Lake"]
    for words in ("Cedar Lake", f"Below it in {percent(site.risk)} of years", amount(site.mean_catch), "In 2025"):
        expect(page.locator("#card")).to_contain_text(words)


def test_the_policy_on_screen_through_history(page, first):
    page.click("#replay")
    replay = substock.replay(first.study, policies=[ADVISED], past_advice=False, replicates=200)
    expect(page.locator("#history")).to_contain_text(substock.words.replay_sentence(replay, first.fit, ADVISED))
    assert page.locator("#history img").evaluate("image => image.naturalWidth") > 0
    slide(page, "max_rate", 3)
    expect(page.locator("#history img")).to_have_count(0)


def test_the_report_is_downloaded(page, meeting):
    with page.expect_download() as download:
        page.get_by_text("Download the report").click()
    assert download.value.path().read_bytes() == (meeting[2] / "report.html").read_bytes()


def test_a_save_leads_with_the_policy_on_screen_and_outlasts_its_tab(browser, meeting):
    address, first, folder = meeting
    with tab(browser, address) as page:
        slide(page, "max_rate", 90)
        slide(page, "goal_scale", 1000)
        expect(page.locator(".rule")).to_contain_text("over 1,000 fish (at most 90%")
        rule = page.locator(".rule").inner_text()
        page.click("#save")
        expect(page.locator(".veil")).to_be_visible()
    saved, deadline = folder.with_name("first-explored"), time.monotonic() + 200
    while not (saved / "report.html").exists() and time.monotonic() < deadline:
        time.sleep(0.2)
    results = substock.load_results(saved)
    brief, lead = substock.words.brief(results), substock.advise(results).lead
    assert next(iter(brief.items())) == ("Chosen", rule)
    assert (lead.label, lead.meets_objectives) == ("the chosen policy", False)
    assert brief["Why"].startswith("It does not meet")
    assert set(results.tables["hypotheses"].hypothesis) == set(first.tables["hypotheses"].hypothesis)
    cautions = " ".join(substock.words.cautions(results))
    assert [warning for warning in substock.words.cautions(first) if warning not in cautions] == []


def test_a_reload_keeps_pins_and_sliders_and_a_new_start_keeps_closures(page):
    page.click("#pin")
    slide(page, "max_rate", 33)
    page.get_by_role("button", name=RIVER, exact=True).click()
    expect(page.locator(".rule")).to_contain_text(f"Close {RIVER}")
    rule = page.locator(".rule").inner_text()
    page.reload()
    expect(page.locator(".rule")).to_have_text(rule)
    expect(page.locator("[data-lever=max_rate] [type=range]").first).to_have_value("33")
    expect(page.locator("#pinned tbody tr")).to_have_count(2)
    page.select_option("#start", index=0)
    expect(page.locator(".rule")).not_to_have_text(rule)
    expect(page.locator(".rule")).to_contain_text(f"Close {RIVER}")


def test_sliders_have_names_and_focus_stays_put(page, first):
    area = next(iter(advised_policy(first).areas))
    slider = page.get_by_role("slider", name=f"{area}: Cap on the harvest rate")
    slider.press("Home")
    slider.press("ArrowRight")
    expect(page.locator(".rule")).to_contain_text("at most 1% of the run")
    expect(slider).to_be_focused()
    page.locator("#close-0").press("Enter")
    expect(page.locator("#close-0")).to_have_attribute("aria-pressed", "true")
    expect(page.locator("#close-0")).to_be_focused()


@pytest.mark.long
def test_a_crowded_page_is_whole_on_a_laptop_and_a_phone(browser, tmp_path):
    landscape = {"kind": "ring", "sites": [f"Upper Long Name Creek number {number}" for number in range(20)]}
    policies = [{"name": "goals", "rule": {"kind": "escapement", "max_rate": 0.7}}]
    model = study("brood", landscape=landscape, policies=policies, outlook={}, unit="fish")
    model = substock.changed(model, {"population.recruitment.equilibrium": 12_345_678})
    substock.save_results(substock.simulate(model), tmp_path / "many")
    with explorer("many", cwd=tmp_path) as address, tab(browser, address) as page:
        page.click("#join-3")
        for pins in range(1, 7):
            slide(page, "max_rate", 10 * pins)
            page.click("#pin")
            expect(page.locator("#pinned tbody tr")).to_have_count(pins + 1)
        expect(page.locator("#pinned svg circle")).to_have_count(7)
        expect(page.locator("#sites th")).to_have_count(10)
        assert page.evaluate(CLIPPED) == []
        assert accessibility_faults(page) == {}
        page.set_viewport_size({"width": 375, "height": 700})
        assert page.evaluate("document.documentElement.scrollWidth") <= 375
        assert accessibility_faults(page) == {}


def test_a_reopening_trigger_for_one_area(page, first):
    policy = advised_policy(first)
    area = next(iter(policy.areas))
    page.click("#more_levers summary")
    slide(page, "trigger", 150)
    by_area = {**policy.by_area, area: {"rule": {**policy.by_area[area].rule, "trigger": 1.5}}}
    assert_shows(page, alone(first.study, policy.rule, areas=policy.areas, by_area=by_area), "mine")
    expect(page.locator(".rule")).to_contain_text("rebuilding target")


def test_the_advice_and_current_practice_stay_beside_a_trial_and_one_button_goes_back(page, first):
    advice, catches = substock.advise(first), page.locator("[data-beside=typical_catch]")
    ours, now = amount(advice.lead.typical_catch), amount(advice.status_quo.typical_catch)
    expect(catches).to_have_text([ours, ours, now])
    slide(page, "max_rate", 5)
    page.click("#close-0")
    expect(catches.first).not_to_have_text(ours)
    assert catches.all_inner_texts()[1:] == [ours, now]
    page.get_by_role("button", name="Back to the advice").click()
    expect(catches).to_have_text([ours, ours, now])
    assert_shows(page, first, ADVISED)


def test_levers_that_clash_are_told_of_in_their_own_words(page):
    slide(page, "min_rate", 10)
    expect(page.locator("#overrides")).to_contain_text("the floor of 10% overrides the goal")
    slide(page, "max_rate", 5)
    expect(page.get_by_role("alert")).to_contain_text("the floor on the harvest rate, 10%, is above the cap, 5%")
    expect(page.get_by_role("alert")).not_to_contain_text("policies.")
    expect(page.locator("[data-beside=typical_catch]")).to_have_count(2)


def test_a_search_that_does_worse_than_the_advice_says_so(page, first):
    for site in first.study.space().indices(next(iter(advised_policy(first).areas.values())), "the area"):
        page.click(f"#close-{site}")
    page.click("#best")
    expect(page.locator("#notice")).to_contain_text("This search did worse than the advice")


def test_a_food_fishery_and_a_trigger(page, first):
    type_in(page, "#food", 500)
    assert_shows(page, under(first, {"fishery.food": 500}), ADVISED)
    expect(page.locator("[data-figure=food_met]")).to_be_visible()
    page.click("#more_levers summary")
    slide(page, "trigger", 100)
    expect(page.locator(".rule")).to_contain_text("rebuilding target")
