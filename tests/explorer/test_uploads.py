"""The page for a table asks where it would have to guess, keeps its answers, and says only what is true."""

import pandas as pd
import pytest
from browsing import accessibility_faults, explorer, tab, type_in, upload
from helpers import ROOT
from playwright.sync_api import expect

TABLES = ROOT / "tests" / "cases" / "tables"
HERRING = pd.read_csv(TABLES / "herring.csv")
FAILS = """
import substock
from substock.cli.main import main

def assess(*arguments, **options):
    failures = ["The chains never met. Try --model gompertz."]
    raise substock.FitFailed(substock.Fit({}, {"source": "sound.csv", "failures": failures, "table_alerts": []}))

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
    assert {select.input_value() for select in page.locator("[data-option] select").all()} == {""}
    expect(page.locator("[data-option] input[type=checkbox]:checked")).to_have_count(0)


def test_unknown_headings_are_asked_about_and_a_filter_goes_with_the_site_column(page):
    upload(page, "sound.csv", HERRING.set_axis(["Bucht", "year", "Menge (t)", "catch (t)", "area"], axis=1))
    expect(page.get_by_role("alert")).to_contain_text("--")
    assert_nothing_is_chosen(page)
    menu(page, "site").select_option("area")
    expect(page.get_by_role("alert")).to_contain_text("--spawners")
    menu(page, "spawners").select_option("Menge (t)")
    page.check("#all")
    (alder := page.get_by_label("Bucht=Alder")).check()
    expect(ready(page)).to_contain_text("The sites are: North. Only the rows with Bucht=Alder are read.")
    menu(page, "site").select_option("Bucht")
    expect(ready(page)).to_contain_text(f"The sites are: {', '.join(HERRING.site.unique())}.")
    expect(alder).not_to_be_checked()
    expect(page.locator("#notice")).to_contain_text("--where")


@pytest.mark.parametrize("name", ["mean-and-bounds.csv", "note-that-varies.csv"])
def test_a_doubtful_table_gets_no_answer_that_the_user_did_not_give(page, name):
    upload(page, name, pd.read_csv(TABLES / name, dtype=str))
    expect(page.get_by_role("alert").first).to_contain_text("--")
    expect(ready(page)).to_have_count(0)
    assert_nothing_is_chosen(page)


def test_a_reload_keeps_the_table_every_answer_and_a_second_file(page):
    upload(page, "sound.csv", HERRING[["site", "year", "biomass (t)"]])
    page.check("#all")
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
    page.uncheck("#all")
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
