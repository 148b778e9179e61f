"""How long the explorer takes to answer, by the browser's own clock."""

import shutil
import tempfile

import substock

# From a change until the figure, which comes last, has been replaced and painted.
TIMED = """() => new Promise(resolve => {
    const start = performance.now(), source = () => document.querySelector("#trajectories img")?.src, old = source();
    CHANGE;
    const look = () => requestAnimationFrame(
        source() && source() !== old ? () => resolve((performance.now() - start) / 1000) : look);
    look();
})"""
SLIDE = """(input => {{ input.data("ionRangeSlider").update({{from: {}}}); input.trigger("change") }})(
    $("[data-lever] input").first())"""


def explorer_latency(results):
    from browsing import explorer, tab
    from playwright.sync_api import sync_playwright

    changes = {
        "a slider": [SLIDE.format(rate) for rate in range(8, 19)],
        "a closure": [f"$('[data-send=close]')[{site}].click()" for site in range(11)],
        "the horizon": [f"$('#years').val({results.study.years - less}).trigger('change')" for less in range(1, 12)],
    }
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        substock.save_results(results, f"{folder}/out")
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        with explorer("out", cwd=folder) as address, tab(browser, address) as page:
            page.locator("#trajectories img").wait_for()

            def timed(change):
                page.wait_for_timeout(500)
                return page.evaluate(TIMED.replace("CHANGE", change))

            return {what: list(map(timed, each)) for what, each in changes.items()}
