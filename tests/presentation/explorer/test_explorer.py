"""Both ways into the explorer, in a real browser, with the numbers on screen checked against `simulate`."""

import base64
import http.client
import shutil
import socket
from urllib.parse import urlsplit

import by_hand
import pandas as pd
import pytest
import simulated_herring
from browsing import accessibility_faults, alone, assert_shows, explorer, slide, tab, type_in, unfold
from helpers import HOSTILE, STORED, policy, study
from playwright.sync_api import expect
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

import substock
from substock.presentation.explorer import launch, reopening
from substock.presentation.report.writer import write_data
from substock.words import amount, percent


@pytest.fixture(scope="module")
def served(hostile, tmp_path_factory):
    folder = shutil.copytree(hostile, tmp_path_factory.mktemp("meeting") / "first")
    with explorer(folder, cwd=folder.parent) as address:
        yield address, substock.load_results(folder)


def test_a_meeting_from_first_look_to_saved_study(browser, served, cli, tmp_path):
    address, first = served
    rule = {"kind": "escapement", "intensity": 0.45, "control": 0.3, "max_rate": 0.35}
    (advised,) = (policy for policy in first.study.policies if policy.name == "tuned stock-wide")
    rule = {**dict(advised.rule), **rule}
    with tab(browser, address) as page:
        assert_shows(page, first, "tuned stock-wide")
        page.click("#pin")
        expect(page.locator("#pinned tbody tr")).to_have_count(2)
        for lever, share in (("intensity", 45), ("control", 30), ("max_rate", 35), ("floor", 10)):
            slide(page, lever, share)
        page.get_by_role("button", name=HOSTILE[0], exact=True).click()
        levers = {"closed": HOSTILE[:1], "local_floor": 0.1}
        assert_shows(page, alone(first.study, rule, **levers), "mine")

        page.locator("[data-send=join]").nth(3).click()
        page.select_option("#hypothesis", label="recent productivity lasts")
        for name, value in (("#limit", 150), ("#years", 25), ("#allowed_1", 12), ("#community_allowed", 2)):
            type_in(page, name, value)
        changes = {
            "population.productivity": "recent",
            "scoring.limit": 1.5,
            "years": 25,
            "scoring.last_year": None,
            "groups": [{"name": "ours", "sites": HOSTILE[3:4]}],
        }
        expected = alone(first.study, rule, changes, **levers)
        assert_shows(page, expected, "mine")
        expect(page.locator("[data-figure=community_risk]")).to_have_text(percent(expected.groups.risk[1]))
        expect(page.locator(".objectives")).to_contain_text("harmed in 12% of years")
        pinned = substock.simulate(substock.changed(first.study, changes)).summary.set_index("policy")
        expect(page.locator("[data-pinned=local_risk]").last).to_have_text(
            percent(pinned.local_risk["tuned stock-wide"])
        )
        assert page.locator("main b, main script, aside b").count() == 0
        expect(page.locator("#card svg")).to_be_visible()

        page.click("#save")
        saved = page.locator("#saved").inner_text()
        report = page.request.get(address + page.get_by_text("Open its report").get_attribute("href")[1:])
        assert "recent productivity lasts" in report.text()
        assert cli("run", f"{saved}/study.toml", "--out", "again")[0] == 0
        again = substock.load_results(tmp_path / "again")
        assert_shows(page, again, again.study.output.focus)
        assert [objective.allowed for objective in again.study.objectives[1:]] == [0.12, 0.02]
        assert [policy.name[:2] for policy in again.study.policies[1::2]] == ["as", "A:"]


def test_each_area_has_its_own_sliders_and_search(browser, tmp_path):
    rule, areas = {"kind": "escapement", "control": 0, "max_rate": 0.5}, {"north": ["1", "2"], "south": ["3", "4"]}
    own = {"north": {"rule": {"goal_scale": 0.5}}, "south": {"rule": {"max_rate": 0.2}}}
    model = study("brood", policies=[{"name": "fished", "rule": rule, "areas": areas, "by_area": own}], outlook={})
    substock.save_results(substock.simulate(model), tmp_path / "areas")
    with explorer("areas", cwd=tmp_path) as address, tab(browser, address) as page:
        expect(page.locator("aside legend")).to_have_text(["north", "south"])
        slide(page, "max_rate", 40, place=1)
        moved = {**own, "south": {"rule": {"max_rate": 0.4}}}
        assert_shows(page, alone(model, rule, areas=areas, by_area=moved), "mine")
        page.click("#best")
        expect(page.locator("#notice")).to_contain_text("settings tried")
        expect(page.locator(".objectives .met")).to_have_count(1)


@pytest.mark.long
def test_the_best_policy_meets_the_objectives_on_screen_and_beats_its_neighbours(browser, tmp_path):
    model = study(policies=[policy(0.05, 0)], replicates=600, years=15, outlook={})
    substock.save_results(substock.simulate(model), tmp_path / "plain")
    with explorer("plain", cwd=tmp_path) as address, tab(browser, address) as page:
        page.select_option("[data-lever=allocation] select", "ideal_free")
        type_in(page, "#allowed_0", 3)
        expect(page.locator(".objectives")).to_contain_text("up 3 points")
        expect(page.locator(".rule")).to_contain_text("richest")
        page.click("#best")
        expect(page.locator("#notice")).to_contain_text("settings tried")
        expect(page.locator(".rule")).not_to_contain_text("Take 5% of")
        rate, cutoff = (
            float(page.input_value(f"[data-lever={key}] [type=number]")) / 100 for key in ("rate", "cutoff")
        )
        aim = {"objectives": [{"scale": "every_site", "max_added_risk": 0.03}]}

        def tried(rate):
            return alone(model, {"kind": "threshold", "rate": rate, "cutoff": cutoff}, aim, allocation="ideal_free")

        assert_shows(page, best := tried(rate), "mine")
        assert best.summary.meets_objectives[1]
        assert (
            not (harder := tried(rate + 0.1).summary).meets_objectives[1]
            or harder.mean_catch[1] < best.summary.mean_catch[1]
        )


def test_a_scenario_brings_its_own_limit_and_policy(browser, tmp_path):
    strict = {"scoring.limit": 0.6, "policies.fished.rule.rate": 0.3, "years": 12}
    model = study(sweep={"cases": [{"name": "usual"}, {"name": "strict", **strict}]}, outlook={})
    substock.save_results(substock.simulate(model), tmp_path / "swept")
    with explorer("swept", cwd=tmp_path) as address, tab(browser, address) as page:
        for name, changes in (("strict", strict), ("usual", {})):
            page.select_option("#hypothesis", label=name)
            assert_shows(page, substock.simulate(study(changes=changes, outlook={})), "fished")


def test_an_error_is_shown_and_the_page_goes_on(browser, served):
    with tab(browser, served[0], width=375) as page:
        type_in(page, "#years", 0)
        expect(page.get_by_role("alert")).to_contain_text("the horizon must be a whole number from 1")
        expect(page.locator("[data-figure]")).to_have_count(0)
        page.click("#save")
        expect(page.locator("#notice")).to_contain_text("the horizon")
        type_in(page, "#years", 20)
        assert_shows(page, served[1], "tuned stock-wide")
        assert page.evaluate("document.documentElement.scrollWidth") <= 375


def test_a_table_is_dropped_in_settled_assessed_and_explored(browser, tmp_path):
    table = simulated_herring.simulate(1, sites=3, years=16).table
    whole = table.groupby("year", as_index=False)[["spawners", "catch"]].sum().assign(site="<b>Sound</b>")
    text = pd.concat([table, whole]).rename(columns={"spawners": "Zahl"}).to_csv(index=False)
    with explorer(cwd=tmp_path) as address, tab(browser, address) as page:
        page.locator("#file.shiny-bound-input").wait_for(state="attached")
        code = b"open('ran', 'w')\n[population]\nfunction = 'os:abort'\n"
        page.set_input_files("#file", {"name": "study.py", "mimeType": "text/plain", "buffer": code})
        expect(page.get_by_role("alert")).to_contain_text("That could not be done: study.py")
        page.evaluate(
            """bytes => { const dataTransfer = new DataTransfer();
            dataTransfer.items.add(new File([atob(bytes)], "../simulated sound.csv"));
            document.querySelector("h1").dispatchEvent(new DragEvent("drop", {dataTransfer, bubbles: true})) }""",
            base64.b64encode(text.encode()).decode(),
        )
        expect(page.get_by_role("alert")).to_contain_text("“Column of spawners”")
        page.select_option("[data-option=spawners] select", "Zahl")
        expect(page.get_by_role("alert")).to_contain_text("probably their total")
        total = page.locator("[data-option=exclude]").get_by_label("<b>Sound</b>")
        total.check()
        expect(page.locator("#reading")).to_contain_text("Sites: 3.")
        assert accessibility_faults(page) == {}
        expect(page.locator("[data-option=replicates]")).to_be_hidden()
        unfold(page)
        type_in(page, "[data-option=replicates] input", 30)
        page.uncheck("[data-option=backtest] input")
        page.get_by_role("button", name="Assess").click()
        expect(page.locator(".veil progress")).to_be_visible()
        page.reload()
        page.wait_for_url(f"{address}results/1/", timeout=400_000)
        (folder,) = tmp_path.iterdir()
        results = substock.load_results(folder)
        assert (results.fit.sites, results.study.replicates) == (("s0", "s1", "s2"), 30)
        assert_shows(page, results, followed := substock.words.followed(results))
        page.reload()
        assert_shows(page, results, followed)
        page.select_option("#hypothesis", label=(case := "20% of each site's fish move each year"))
        moving = results.tables["hypotheses"].set_index(["policy", "hypothesis"]).loc[followed, case]
        expect(page.locator("[data-figure=mean_catch]")).to_have_text(amount(moving.mean_catch))
        page.click("#save")
        saved = substock.load_results(page.locator("#saved").inner_text())
    assert case in saved.study.description
    main, shown = reopening.in_main_case(saved)
    assert (shown, list(substock.hypotheses(main))) == (case, list(substock.hypotheses(results)))
    assert main.fit.digest == results.fit.digest != saved.fit.digest


@pytest.mark.parametrize(
    ("model", "season"), [(by_hand.salmon, "2024"), pytest.param(by_hand.herring, "year 1", marks=pytest.mark.long)]
)
def test_the_advice_on_an_operating_model_opens_with_no_fit(browser, tmp_path, model, season):
    write_data(results := substock.assess(model(), replicates=40, hypotheses=False, workers=1), tmp_path)
    with explorer(tmp_path, cwd=tmp_path) as address, tab(browser, address) as page:
        assert_shows(page, results, substock.words.followed(results))
        expect(page.locator(".figures")).to_contain_text(f"Catch in {season}")
        expect(page.get_by_label("Goal, fish, typed")).to_have_count(int(results.study.is_brood))
        expect(page.locator("#card svg")).to_be_visible()
        expect(page.locator(".shiny-output-error, #replay")).to_have_count(0)


def test_a_result_of_the_first_release_opens(browser, tmp_path):
    stored = substock.load_results(STORED / "format-1" / "biomass")
    with explorer(STORED / "format-1" / "biomass", cwd=tmp_path) as address, tab(browser, address) as page:
        again = substock.simulate(substock.changed(stored.study, {"outlook": {}}))
        assert_shows(page, again, substock.words.followed(stored))


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({}, 200),
        ({"Host": "elsewhere.example"}, 403),
        ({"Origin": "http://elsewhere.example"}, 403),
        ({"Origin": "null"}, 403),
        ({"Sec-Fetch-Site": "cross-site"}, 403),
        ({"Content-Length": "50000001"}, 413),
    ],
)
def test_only_its_own_page_is_answered(served, headers, status):
    connection = http.client.HTTPConnection(urlsplit(served[0]).netloc)
    connection.request("GET", "/reports/0", headers=headers)
    assert connection.getresponse().status == status
    connection.close()


def test_only_its_own_page_gets_a_session(served):
    address = served[0].replace("http", "ws") + "websocket/"
    with connect(address, origin=served[0].rstrip("/"), proxy=None) as own:
        assert "sessionId" in own.recv()
    for origin in ("http://elsewhere.example", None):
        with pytest.raises(InvalidStatus, match="403"):
            connect(address, origin=origin, proxy=None)


def test_it_listens_on_loopback_and_says_what_stops_it(cli, monkeypatch):
    with launch.listening(None) as taken:
        host, port = taken.getsockname()
        assert (host, taken.family) == ("127.0.0.1", socket.AF_INET)
        assert "Choose another" in cli("explore", "--port", port)[2]
    assert "has no results.nc" in cli("explore", "nowhere", "--no-browser")[2]
    monkeypatch.setattr(launch, "find_spec", lambda name: None)
    assert '".[explore]"' in cli("explore")[2]
