"""The package as users install it: from a wheel or a git URL, without JAX, and as an editor sees it."""

import inspect
import os
import pydoc
import re
import subprocess
import sys
import sysconfig
import venv
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pytest
import simulated_river
from browsing import explorer, tab
from helpers import ROOT, STORED, study
from playwright.sync_api import expect

import substock
from substock.estimation.fitting import run_length

MODULES = [substock, substock.analysis, substock.plots, substock.words]


def run(*words, cwd, env=None):
    done = subprocess.run(list(map(str, words)), cwd=cwd, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture
def python(tmp_path):
    """That of a new environment, with this one's libraries but neither JAX nor substock."""
    venv.create(tmp_path / "env", symlinks=True)
    for entry in Path(sysconfig.get_path("purelib")).iterdir():
        if not re.search("^jax|numpyro|substock|pycache", entry.name):
            (site_of(tmp_path) / entry.name).symlink_to(entry)
    return tmp_path / "env" / "bin" / "python"


def site_of(folder):
    return next(folder.glob("env/lib/*/site-packages"))


def install(python, source):
    run(python, "-m", "pip", "install", "--no-deps", "--no-compile", "--no-build-isolation", source, cwd=python.parent)


def files_in(site):
    paths = (path for path in site.glob("substock/**/*") if path.is_file() and "__pycache__" not in path.parts)
    return {path.relative_to(site): path.read_bytes() for path in paths}


@pytest.fixture
def wheel(python, tmp_path):
    run(python, "-m", "build", "--wheel", "--no-isolation", "--outdir", "dist", ROOT, cwd=tmp_path)
    install(python, *tmp_path.glob("dist/*.whl"))


@pytest.mark.usefixtures("wheel")
def test_a_wheel_has_every_file_and_reads_a_table(python, tmp_path):
    assert files_in(site_of(tmp_path)) == files_in(ROOT / "src")
    run(python.with_name("substock"), "new", "simulated-salmon", cwd=tmp_path)
    assert "dynamic-ricker" in run(python.with_name("substock"), "check", "simulated-salmon.csv", cwd=tmp_path)


@pytest.mark.long
@pytest.mark.usefixtures("wheel")
def test_a_wheel_assesses_and_explores_with_no_jax_and_nowhere_to_cache(python, tmp_path, browser):
    # A file in the place of each cache folder stops even root from writing there.
    for package in site_of(tmp_path).glob("substock/**/__init__.py"):
        (package.parent / "__pycache__").touch()
    (tmp_path / "blocked").touch()
    env = {**os.environ, "XDG_CACHE_HOME": str(tmp_path / "blocked"), "NUMBA_CACHE_DIR": ""}

    def command(*words):
        return run(python.with_name("substock"), *words, cwd=tmp_path, env=env)

    command("new", "simulated-salmon")
    assert "Report:" in command("assess", "simulated-salmon.csv", "--replicates", 20, "--out", "a")
    served = explorer("a", cwd=tmp_path, env=env, python=python, program=("-m", "substock"))
    with served as address, tab(browser, address) as page:
        expect(page.locator("[data-site-risk]")).to_have_count(5)
        expect(page.locator("#card svg")).to_be_visible()


@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="this is not a git checkout")
def test_a_git_url_installs_every_file(python, tmp_path):
    """So it is the package that the wheel's test runs."""
    run("git", "clone", ROOT, "clone", cwd=tmp_path)
    install(python, f"git+{(tmp_path / 'clone').as_uri()}")
    assert files_in(site_of(tmp_path)) == files_in(tmp_path / "clone" / "src")
    assert "simulated-salmon" in run(python.with_name("substock"), "new", cwd=tmp_path)


def test_without_jax_its_models_are_refused_with_another_to_use(cli, monkeypatch):
    monkeypatch.setattr(run_length, "find_spec", lambda name: None)
    surveys = STORED / "release-121b9f3" / "simulated-surveys.csv"
    code, _, errors = cli("assess", surveys, "--model", "gompertz", "--out", "out")
    assert code == 2
    assert re.search("gompertz model needs JAX.*--model production", errors)
    # Where it is the default, no other takes its place unasked.
    with pytest.raises(substock.InputError, match=r"run-reconstruction model needs JAX.*`model='dynamic-ricker'`"):
        substock.fit(simulated_river.simulate(1).table())
    assert any("gompertz model is not tested" in note and "JAX" in note for note in substock.backtest(surveys).notes)


def test_without_jax_a_stored_fit_of_its_models_still_runs(python, tmp_path):
    stored, env = STORED / "format-1" / "biomass", {**os.environ, "PYTHONPATH": str(ROOT / "src")}
    run(python, "-m", "substock", "run", stored / "study.toml", "--out", "again", cwd=tmp_path, env=env)
    was, now = map(substock.load_results, (stored, tmp_path / "again"))
    np.testing.assert_allclose(now.summary.mean_catch, was.summary.mean_catch)
    assert "numpy" in now.libraries
    assert "jax" not in now.libraries
    # Neither is credited to libraries that did not make it.
    assert was.libraries == {}
    assert "libraries" not in now.fit.info


def test_results_and_fits_name_the_libraries_that_made_them(salmon, tmp_path):
    results = substock.simulate(substock.default_study(salmon), replicates=5)
    results.write_netcdf(tmp_path / "results.nc")
    salmon.save(tmp_path / "posterior.nc")
    stored = substock.load_results(tmp_path)
    for libraries in (stored.libraries, stored.fit.info["libraries"], substock.simulate(study()).libraries):
        assert libraries["numpy"] == np.__version__
        assert libraries["numba"] == version("numba")


@pytest.mark.parametrize("module", MODULES, ids=lambda module: module.__name__)
def test_dir_and_help_show_every_public_name(module):
    page = pydoc.render_doc(module, renderer=pydoc.plaintext)
    assert set(module.__all__) <= set(dir(module))
    for name in module.__all__:
        if callable(member := getattr(module, name)):
            assert inspect.getdoc(member), name
            assert f"{name}(" in page or f"{name} = " in page


def test_a_type_checker_sees_the_api(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import substock\n"
        "table: substock.Table = substock.read_table('table.csv')\n"
        "fitted: substock.Fit = substock.fit(table)\n"
        "study: substock.Study = substock.default_study(fitted)\n"
        "results: substock.Results = substock.simulate(study)\n"
        "substock.simulte(study)\n"
        "substock.simulate(study, nonsense=3)\n"
        "wrong: substock.Table = substock.simulate(study)\n"
        "substock.analysis.statuss(fitted)\n"
        "substock.plots.frontier(fitted)\n"
    )
    # The project's settings and cache, so that only this file is new to it.
    done = subprocess.run(
        [sys.executable, "-m", "mypy", tmp_path / "mine.py"], cwd=ROOT, capture_output=True, text=True
    )
    lines = [int(line.split(":")[1]) for line in done.stdout.splitlines() if ": error:" in line]
    assert lines == [6, 7, 8, 9, 10], done.stdout
