"""The explorer as its command starts it, and a browser tab on it."""

import re
import signal
import subprocess
import sys
from contextlib import contextmanager

from playwright.sync_api import expect

expect.set_options(timeout=90_000)


@contextmanager
def explorer(*words, cwd, env=None, python=sys.executable):
    command = [python, "-m", "substock", "explore", *map(str, words), "--no-browser"]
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
def tab(browser, address, width=1366):
    """It fails if a script errs, a dialog opens, or anything is fetched from elsewhere."""
    page, trouble = browser.new_page(viewport={"width": width, "height": 900}), []
    page.set_default_timeout(90_000)
    for event in ("pageerror", "dialog"):
        page.on(event, lambda what: trouble.append(what))
    page.on("console", lambda said: "Content Security Policy" in said.text and trouble.append(said.text))
    page.on("request", lambda request: request.url.startswith((address, "data:")) or trouble.append(request.url))
    page.goto(address)
    yield page
    page.close()
    assert not trouble, trouble


def slide(page, lever, percent):
    """As the slider itself reports a drag."""
    page.locator(f"[data-lever={lever}] .irs-handle").first.wait_for()
    page.evaluate(
        "([lever, to]) => $(`[data-lever=${lever}] input`).each((_, input) => {"
        "$(input).data('ionRangeSlider').update({from: to}); $(input).trigger('change') })",
        [lever, percent],
    )


def type_in(page, name, value):
    page.fill(name, str(value))
    page.press(name, "Enter")
