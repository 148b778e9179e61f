"""How long the explorer takes to answer, by the browser's own clock."""

import shutil
import tempfile

import substock

# From a change until the site's card, which comes last, has been replaced and painted.
TIMED = """() => new Promise(resolve => {
    const start = performance.now(), source = () => document.querySelector("#card svg"), old = source();
    CHANGE;
    const look = () => requestAnimationFrame(
        source() && source() !== old ? () => resolve((performance.now() - start) / 1000) : look);
    look();
})"""
SET = """(input => {{ input.value = {1}; input.dispatchEvent(new Event("change", {{bubbles: true}})) }})(
    document.querySelector("{0}"))"""
SLIDER = ":is([data-lever=rate], [data-lever=max_rate]) [type=range]"


def explorer_latency(results):
    from browsing import explorer, tab
    from playwright.sync_api import sync_playwright

    changes = {
        "a slider": [SET.format(SLIDER, rate) for rate in range(8, 19)],
        "a closure": [f"$('[data-send=close]')[{site}].click()" for site in range(11)],
        "the horizon": [SET.format("#years", years) for years in range(21, 32)],
    }
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        substock.save_results(results, f"{folder}/out")
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        with explorer("out", cwd=folder) as address, tab(browser, address) as page:
            page.locator("#card svg").wait_for()

            def timed(change):
                page.wait_for_timeout(500)
                return page.evaluate(TIMED.replace("CHANGE", change))

            return {what: list(map(timed, scripts)) for what, scripts in changes.items()}
