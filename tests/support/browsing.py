"""The explorer as its command starts it, and a browser tab on it."""

import re
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

import substock
from substock.words import amount, percent

expect.set_options(timeout=90_000)
QUICK_COMMAND = Path(__file__).with_name("unsaved_figures.py")


@contextmanager
def explorer(*words, cwd, env=None, python=sys.executable, program=(QUICK_COMMAND,)):
    command = [python, *program, "explore", *map(str, words), "--no-browser"]
    with subprocess.Popen(command, cwd=cwd, env=env, stdout=subprocess.PIPE, text=True) as server:
        try:
            yield re.search(r"http://\S+", server.stdout.readline())[0]
        finally:
            server.send_signal(signal.SIGINT)
            try:
                server.wait(20)
            finally:
                server.kill()
    assert server.returncode == 0


@contextmanager
def tab(browser, address, width=1280):
    """It fails if a script errs, a dialog opens, or anything is fetched from elsewhere."""
    page, trouble = browser.new_page(viewport={"width": width, "height": 800}), []
    page.set_default_timeout(90_000)
    for event in ("pageerror", "dialog"):
        page.on(event, lambda what: trouble.append(what))
    page.on("console", lambda message: "Content Security Policy" in message.text and trouble.append(message.text))
    page.on("request", lambda request: request.url.startswith((address, "data:")) or trouble.append(request.url))
    page.goto(address)
    yield page
    page.close()
    assert not trouble, trouble


def slide(page, lever, value, place=0):
    """Through the box beside the slider. `place` is the area's."""
    box = page.locator(f"[data-lever={lever}] [type=number]").nth(place)
    box.wait_for(state="attached")
    if not box.is_visible():
        page.click("#more_levers summary")
    box.fill(str(value))
    box.press("Enter")


def type_in(page, name, value):
    page.fill(name, str(value))
    page.press(name, "Enter")


def upload(page, name, table, option=None):
    """A data frame as a CSV file: the table itself, or the second file of an `option`."""
    box = page.locator(f"[data-option={option}] [type=file]" if option else "#file")
    box.and_(page.locator(".shiny-bound-input")).wait_for(state="attached")
    box.set_input_files({"name": name, "mimeType": "text/csv", "buffer": table.to_csv(index=False).encode()})
    if not option:
        expect(page.locator("#verdict")).to_contain_text(name)


def unfold(page):
    """Show every option of the page for a table."""
    for more in page.get_by_label("Show every option").all():
        more.check()


def assert_shows(page, results, name):
    row = results.summary.set_index("policy").loc[name]
    quota = results.tables["next_year"].query("policy == @name").catch.iloc[-1]
    figures = {"mean_catch": amount(row.mean_catch), "quota": amount(quota)}
    for figure, text in {**figures, **{key: percent(row[key]) for key in ("local_risk", "stock_risk")}}.items():
        expect(page.locator(f"[data-figure={figure}]")).to_have_text(text)
    expect(page.locator("[data-site-risk]")).to_have_text(
        list(map(percent, results.sites.query("policy == @name").risk))
    )


def alone(model, rule, changes=None, **levers):
    """A study of one policy, written out as a user would."""
    own = {"policies": [{"name": "mine", "rule": rule, **levers}], "tune": [], "output.focus": None}
    return substock.simulate(substock.changed(model, {**own, **(changes or {})}))


def accessibility_faults(page):
    violations = Axe().run(page).response["violations"]
    return {fault["id"]: [node["html"][:120] for node in fault["nodes"]] for fault in violations}
