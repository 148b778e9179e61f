"""The page for a table asks where it would have to guess, keeps its answers, and says only what is true."""

import pandas as pd
import pytest
from browsing import accessibility_faults, explorer, tab, type_in, unfold, upload
from helpers import ROOT
from playwright.sync_api import expect

import substock
from substock.presentation.explorer import menus

TABLES = ROOT / "tests" / "cases" / "tables"
HERRING = pd.read_csv(TABLES / "herring.csv")
FAILS = """
import substock
from substock.presentation.cli.main import main

def assess(*arguments, **options):
    failures = ["The chains never met. Try --model gompertz."]
    raise substock.FitFailed(substock.Fit({}, {"source": "sound.csv", "failures": failures}))

substock.assess = assess
main()
"""


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    with explorer(cwd=tmp_path_factory.mktemp("uploads")) as address:
        yield address


@pytest.fixture
def page(browser, address):
    with tab(browser, address) as opened:
        yield opened


def menu(page, option):
    return page.locator(f"[data-option={option}] select")


def ready(page):
    return page.locator(".alert-success")


def assert_nothing_is_chosen(page):
    expect(menu(page, "replay")).to_be_attached()
    assert set(page.locator("[data-option] select").evaluate_all("menus => menus.map(menu => menu.value)")) == {""}
    ticked = page.locator("[data-option]:has(input:checked)").evaluate_all("all => all.map(one => one.dataset.option)")
    assert ticked == [name for name, option in substock.AdviceOptions.described().items() if option.default]


def test_unknown_headings_are_asked_about_and_a_filter_goes_with_the_site_column(page):
    upload(page, "sound.csv", HERRING.set_axis(["Bucht", "year", "Menge (t)", "catch (t)", "area"], axis=1))
    expect(page.get_by_role("alert")).to_contain_text("“Column of spawners” (Menge (t))")
    assert_nothing_is_chosen(page)
    menu(page, "site").select_option("area")
    expect(page.get_by_role("alert")).to_contain_text("“Column of spawners”")
    menu(page, "spawners").select_option("Menge (t)")
    unfold(page)
    (alder := page.get_by_label("Bucht=Alder")).check()
    expect(ready(page)).to_contain_text("The sites are: North. Only the rows with Bucht=Alder are read.")
    menu(page, "site").select_option("Bucht")
    expect(ready(page)).to_contain_text(f"The sites are: {', '.join(HERRING.site.unique())}.")
    expect(alder).not_to_be_checked()
    expect(page.locator("#notice")).to_contain_text("“Rows to keep”")


@pytest.mark.parametrize("name", ["mean-and-bounds.csv", "note-that-varies.csv"])
def test_a_doubtful_table_gets_no_answer_that_the_user_did_not_give(page, name):
    upload(page, name, pd.read_csv(TABLES / name, dtype=str))
    expect(page.get_by_role("alert").first).to_contain_text("“")
    expect(page.locator("#verdict")).not_to_contain_text("--")
    expect(ready(page)).to_have_count(0)
    assert_nothing_is_chosen(page)


def test_a_reload_keeps_the_table_every_answer_and_a_second_file(page):
    upload(page, "sound.csv", HERRING[["site", "year", "biomass (t)"]])
    unfold(page)
    upload(page, "landings.csv", HERRING[["site", "year", "catch (t)"]], "catch_file")
    expect(page.locator("#reading")).to_contain_text("catch from")
    page.locator("[data-option=exclude]").get_by_label("Alder").check()
    menu(page, "missing_catch").select_option("zero")
    type_in(page, "[data-option=replicates] input", 30)
    type_in(page, "[data-option=years] input >> nth=0", 1995)
    expect(page.locator("#reading")).to_contain_text("1995-")
    verdict, reading = (page.locator(name).text_content() for name in ("#verdict", "#reading"))
    assert "Left out: Alder." in verdict

    page.reload()
    expect(page.locator("#verdict")).to_have_text(verdict)
    expect(page.locator("#reading")).to_have_text(reading)
    expect(page.locator("[data-option=exclude]").get_by_label("Alder")).to_be_checked()
    expect(menu(page, "missing_catch")).to_have_value("zero")
    expect(page.locator("[data-option=replicates] input")).to_have_value("30")
    expect(page.locator("[data-option=replicates]")).to_be_visible()
    expect(page.get_by_placeholder("landings.csv")).to_be_visible()
    assert accessibility_faults(page) == {}
    page.get_by_role("button", name="Remove").click()
    expect(page.locator("#reading")).not_to_contain_text("catch from")

    upload(page, "other.csv", HERRING)
    expect(ready(page)).to_contain_text("The sites are: Alder")
    assert_nothing_is_chosen(page)


def test_an_error_never_stands_beside_ready_and_goes_with_its_table(page):
    upload(page, "short.csv", HERRING[HERRING.year < 1993])
    page.locator("#assess-0, [role=alert]").first.click()
    expect(page.get_by_role("alert")).to_contain_text("short.csv spans 3 years")
    expect(ready(page)).to_have_count(0)
    page.reload()
    expect(page.get_by_role("alert")).to_contain_text("short.csv spans 3 years")
    expect(ready(page)).to_have_count(0)
    upload(page, "long.csv", HERRING)
    expect(ready(page)).to_be_visible()
    expect(page.get_by_role("alert")).to_have_count(0)


def test_every_option_of_the_advice_has_a_control_and_only_the_common_ones_are_shown(page):
    upload(page, "sound.csv", HERRING)
    for name, option in substock.AdviceOptions.described().items():
        expect(cell := page.locator(f"[data-option={name}]")).to_contain_text(option.label)
        expect(cell).to_be_visible(visible=option.common)
    expect(menu(page, "areas").locator("option")).to_have_text(["(none)", "site", "area"])


def test_a_fault_in_an_option_stands_beside_its_control_before_any_work(page):
    def assert_fault(option, words):
        expect(page.locator(f"[data-option={option}] .missed")).to_contain_text(words)
        expect(page.get_by_role("button", name="Assess")).to_have_count(0)

    upload(page, "sound.csv", HERRING)
    unfold(page)
    type_in(page, "[data-option=max_rate] input", 150)
    assert_fault("max_rate", "a number from 0 to 100.")
    type_in(page, "[data-option=max_rate] input", 20)
    type_in(page, "[data-option=min_rate] input", 30)
    assert_fault("min_rate", "“Lowest harvest rate” (30%), is above the cap, “Highest harvest rate” (20%)")
    type_in(page, "[data-option=min_rate] input", "")
    upload(page, "some.csv", pd.DataFrame({"site": ["Alder"], "area": ["North"]}), "areas")
    assert_fault("areas", "“Management areas”: some.csv gives no area for")
    page.get_by_role("button", name="Remove").click()
    upload(page, "next.csv", pd.DataFrame({"site": ["Alder"], "boats": [3]}), "forecast")
    assert_fault("forecast", "“Your own forecast”: next.csv")
    page.get_by_role("button", name="Remove").click()
    expect(ready(page)).to_be_visible()


@pytest.mark.parametrize("name", [name for name, option in menus.OPTIONS.items() if option.kind.endswith("file")])
def test_text_is_never_taken_for_a_file(name):
    option = menus.OPTIONS[name]
    with pytest.raises(substock.InputError):
        menus.value_of(option, ["area"] if option.kind == "column or file" else None, str(TABLES / "herring.csv"))


def test_areas_and_an_uploaded_file_give_the_advice_of_the_command_line(browser, cli, tmp_path):
    table, goals = substock.example_table(), pd.DataFrame({"site": ["Alder Creek"], "goal": [31_000]})
    with explorer(cwd=tmp_path) as address, tab(browser, address) as page:
        upload(page, "rivers.csv", table)
        unfold(page)
        type_in(page, "[data-option=ages] input >> nth=3", 100)
        menu(page, "areas").select_option("fishery")
        upload(page, "goals.csv", goals, "benchmarks")
        expect(page.get_by_placeholder("goals.csv")).to_be_visible()
        for name, value in (("max_harm", 7), ("max_rate", 45), ("replicates", 40), ("forecast", 150_000)):
            type_in(page, f"[data-option={name}] [type=number]", value)
        for step in ("backtest", "hypotheses"):
            page.uncheck(f"[data-option={step}] input")
        page.get_by_role("button", name="Assess").click()
        page.wait_for_url(f"{address}results/1/", timeout=400_000)
    table.to_csv("rivers.csv", index=False)
    goals.to_csv("goals.csv", index=False)
    flags = "--ages 4:1 --areas fishery --benchmarks goals.csv --max-harm 0.07 --max-rate 0.45 --replicates 40"
    flags += " --forecast 150000 --no-backtest --no-hypotheses --workers 1"
    assert cli("assess", "rivers.csv", *flags.split(), "--out", "typed")[0] == 0
    in_browser = tmp_path / "rivers-assessment"
    assert (in_browser / "advice.csv").read_bytes() == (tmp_path / "typed" / "advice.csv").read_bytes()
    assert {"Main Inlet", "South Bay"} <= set(pd.read_csv(in_browser / "advice.csv").area)
    assert substock.load_results(in_browser).study.benchmarks["Alder Creek"].goal == 31_000


@pytest.mark.long
def test_a_failed_fit_is_an_error_and_gives_no_advice(browser, tmp_path):
    with explorer(cwd=tmp_path, program=("-c", FAILS)) as address, tab(browser, address) as page:
        upload(page, "sound.csv", HERRING)
        page.get_by_role("button", name="Assess").click()
        expect(page.get_by_role("alert")).to_contain_text("there is no advice. The chains never met. Try --model")
        expect(ready(page)).to_have_count(0)
        assert (page.url, list(tmp_path.iterdir())) == (f"{address}table/", [])
        menu(page, "model").select_option("production")
        expect(ready(page)).to_be_visible()
        expect(page.get_by_role("alert")).to_have_count(0)
