"""Nothing of a user's is lost to a later command, or to a damaged file."""

import os
import subprocess
import sys

import pytest
from helpers import study
from refusals import refused

import substock
from substock import InputError
from substock.presentation.report.folder import output_folder


def write(out, **files):
    with output_folder(out) as folder:
        for name, text in files.items():
            (folder.staging / name.replace("_", ".")).write_text(text)


def test_a_backtest_does_not_replace_an_assessment(tmp_path):
    write(tmp_path / "out", results_nc="results", posterior_nc="fit")
    with refused("folder.holds-a-result", "out"):
        substock.backtest(substock.example_table(), ages={4: 1}, out=tmp_path / "out")
    assert (tmp_path / "out" / "posterior.nc").read_text() == "fit"


def test_a_result_that_is_not_made_again_is_kept_whole(tmp_path, caplog):
    out = tmp_path / "out"
    write(out, summary_csv="first", tuning_csv="search")
    for _ in range(2):
        write(out, summary_csv="second")
    assert sorted(path.name for path in out.iterdir()) == [".substock.json", "earlier", "summary.csv"]
    assert [(out / "earlier" / name).read_text() for name in ("summary.csv", "tuning.csv")] == ["first", "search"]
    assert caplog.text.count("does not make tuning.csv again") == 1


@pytest.mark.parametrize("fit", ["fit", "another fit"])
def test_an_edited_study_is_set_aside_with_its_own_fit(tmp_path, caplog, fit):
    write(out := tmp_path / "out", study_toml="ours", posterior_nc="fit")
    (out / "study.toml").write_text("theirs")
    write(out, study_toml="ours", posterior_nc=fit)
    assert "Your edited study.toml is set aside" in caplog.text
    assert ("fit under your edited study has changed" in caplog.text) == (out / "earlier").exists() == (fit != "fit")
    if fit != "fit":
        assert [(out / "earlier" / name).read_text() for name in ("study.toml", "posterior.nc")] == ["theirs", "fit"]


@pytest.mark.skipif(os.name != "posix", reason="it needs modes")
def test_permissions_and_empty_folders_stay(tmp_path):
    write(out := tmp_path / "out", summary_csv="first")
    (out / ".git" / "refs" / "heads").mkdir(parents=True)
    modes = {out: 0o2750, out / "summary.csv": 0o600, out / ".git": 0o700}
    for path, mode in modes.items():
        path.chmod(mode)
    write(out, summary_csv="second")
    assert (out / ".git" / "refs" / "heads").is_dir()
    assert {path: path.stat().st_mode & 0o7777 for path in modes} == modes


@pytest.mark.parametrize("kept", [0, 0.5])
def test_a_truncated_result_is_named(tmp_path, kept):
    substock.simulate(study(years=3)).write_netcdf(path := tmp_path / "results.nc")
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    for load in (lambda: substock.load_results(tmp_path), lambda: substock.load_fit(path)):
        with pytest.raises(InputError, match=r"results\.nc is truncated"):
            load()


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_compile_cache_is_rebuilt(tmp_path, suffix):
    def compile_one():
        code = "from substock.core.jit import zeros; print(zeros(1, 2).sum(), len(zeros.stats.cache_hits))"
        settings = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
        return subprocess.run(
            [sys.executable, "-c", code], env=settings, capture_output=True, text=True, check=True
        ).stdout

    assert compile_one() == "0.0 0\n"
    for path in tmp_path.rglob(f"*.{suffix}"):
        path.write_bytes(b"")
    assert [compile_one(), compile_one()] == ["0.0 0\n", "0.0 1\n"]
