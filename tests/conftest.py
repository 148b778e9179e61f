import importlib
import os
import shutil
import sys
import warnings

import pandas as pd
import pytest
from filelock import FileLock
from helpers import DATA, HOSTILE
from hypothesis import settings
from playwright.sync_api import sync_playwright
from unsaved_figures import save_figures

import substock
from substock.estimation.interface.model import MODELS
from substock.presentation.cli.main import main

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


def pytest_configure(config):
    """On its first import of a day ArviZ writes a stamp file, so it is imported before the workers race for that."""
    if getattr(config.option, "numprocesses", None) and not hasattr(config, "workerinput"):
        with warnings.catch_warnings(action="ignore", category=FutureWarning):
            importlib.import_module("arviz")


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    save_figures(any(item.get_closest_marker(name) for name in ("pictures", "long")))


@pytest.fixture(scope="session")
def data():
    if not DATA.is_dir():
        pytest.skip("the papers' data are not in ../shared/data; docs/papers.md says where to get them")
    return DATA


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Run a command in an empty folder, giving its exit code, output and errors."""
    monkeypatch.chdir(tmp_path)

    def run(*words):
        capsys.readouterr()
        monkeypatch.setattr(sys, "argv", ["substock", *map(str, words)])
        with pytest.raises(SystemExit) as stopped:
            main()
        return (stopped.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def salmon():
    return substock.fit(substock.example_table(), ages={4: 1})


@pytest.fixture(autouse=True)
def _own_registry(monkeypatch):
    """A model that one test registers must not suit the next one's table."""
    monkeypatch.setattr(MODELS, "registered", {})


@pytest.fixture(scope="session")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not on the path")
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=quiet)


@pytest.fixture(scope="session")
def hostile(tmp_path_factory, worker_id):
    """A whole report, with its pictures. The first worker that needs it makes it for all."""
    own = tmp_path_factory.getbasetemp()
    out = (own if worker_id == "master" else own.parent) / "hostile"
    with FileLock(out.with_suffix(".lock")):
        if not out.exists():
            save_figures(True)
            substock.save_results(_assessed_with_hostile_names(), out)
    return out


def _assessed_with_hostile_names():
    table = substock.example_table()
    place = pd.factorize(table.site)[0]
    table = table.assign(latitude=50 + place % 3, longitude=-127 - place)
    table["site"] = table.site.map(dict(zip(table.site.unique(), HOSTILE, strict=True)))
    return substock.assess(substock.read_table(table, unit="$<b>$"), ages={4: 1}, replicates=40)
