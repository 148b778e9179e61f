"""Photograph the demo's report and the explorer on it, for the README. It needs the dev extra and Chromium."""

import shutil
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

import substock

ROOT = Path(__file__).parents[1]
SCREEN = {"width": 1280, "height": 800}


def main() -> None:
    sys.path.append(str(ROOT / "tests" / "support"))
    from browsing import explorer, slide, tab

    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        substock.example_table().to_csv(table := Path(folder, "simulated-salmon.csv"), index=False)
        results = substock.assess(substock.read_table(table, unit="fish"), ages={4: 1}, areas="fishery")
        report = substock.save_results(results, Path(folder, "assessment"))
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport=SCREEN)
        page.goto(report.as_uri())
        page.screenshot(path=ROOT / "docs" / "report.png")
        with explorer("assessment", cwd=folder) as address, tab(browser, address) as page:
            page.set_viewport_size(SCREEN)
            page.click("#compare")
            page.locator("#pinned svg").wait_for()
            slide(page, "max_rate", 60)
            page.locator(".rule", has_text="at most 60%").wait_for()
            page.wait_for_timeout(2_000)
            page.screenshot(path=ROOT / "docs" / "explorer.png")


if __name__ == "__main__":
    main()
