"""The output folder, where files are held, read-only or left by the system."""

import os
import shutil
from pathlib import Path

import pytest
from helpers import study
from refusals import refused

import substock
from substock import InputError
from substock.core import disk
from substock.presentation.report.folder import output_folder


@pytest.fixture(autouse=True)
def _no_waiting(monkeypatch):
    monkeypatch.setattr(disk, "WAITS", (0, 0, 0))


def write(out, text, **options):
    with output_folder(out, **options) as folder:
        (folder.staging / "summary.csv").write_text(text)


def refuse(monkeypatch, refused):
    rename = Path.rename

    def held(path, target):
        if refused(path, Path(target)):
            raise PermissionError(13, "Access is denied")
        return rename(path, target)

    monkeypatch.setattr(Path, "rename", held)


def test_a_passing_refusal_is_waited_out(tmp_path, monkeypatch):
    write(tmp_path / "out", "first")
    refusals = iter([True, True, False, True, False])
    refuse(monkeypatch, lambda *_: next(refusals, False))
    write(tmp_path / "out", "second")
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    assert (tmp_path / "out" / "summary.csv").read_text() == "second"


@pytest.mark.parametrize("held", ["out", "new-", "new- and no copy"])
def test_a_lasting_refusal_loses_neither_result(held, tmp_path, monkeypatch):
    write(tmp_path / "out", "first")
    with monkeypatch.context() as patched:
        refuse(patched, lambda path, _: path.name.startswith(held.split()[0]))
        if "no copy" in held:
            patched.setattr(shutil, "copytree", lambda *_: open(tmp_path))  # noqa: SIM115
        with pytest.raises(InputError, match="finished result is in") as refusal:
            write(tmp_path / "out", "second")
    assert (tmp_path / "out" / "summary.csv").read_text() == "first"
    write(tmp_path / "out", "third")
    assert (Path(str(refusal.value).rpartition(" is in ")[2]) / "summary.csv").read_text() == "second"


def test_a_read_only_file_stops_no_later_run(tmp_path, monkeypatch):
    unlink = os.unlink

    def as_on_windows(path, *, dir_fd=None):
        if not os.stat(path, dir_fd=dir_fd).st_mode & 0o200:
            raise PermissionError(13, "Access is denied")
        unlink(path, dir_fd=dir_fd)

    monkeypatch.setattr(os, "unlink", as_on_windows)
    write(tmp_path / "out", "first")
    (tmp_path / "out" / "minutes.txt").write_text("agreed")
    (tmp_path / "out" / "minutes.txt").chmod(0o444)
    for text in ("second", "third"):
        write(tmp_path / "out", text)
    assert [(tmp_path / "out" / name).read_text() for name in ("summary.csv", "minutes.txt")] == ["third", "agreed"]
    assert not (tmp_path / ".out.partial").exists()


@pytest.mark.skipif(os.name != "posix", reason="Windows ignores a folder's read-only mark")
def test_a_read_only_folder_is_refused_before_any_work(tmp_path):
    write(tmp_path / "out", "first")
    (tmp_path / "out").chmod(0o555)
    with refused("folder.read-only", "out"), output_folder(tmp_path / "out"):
        pytest.fail("the work began")


def test_a_folder_with_only_the_systems_files_is_empty(tmp_path):
    (tmp_path / "out").mkdir()
    for name in (".DS_Store", "Thumbs.db"):
        (tmp_path / "out" / name).touch()
    write(tmp_path / "out", "first")
    assert (tmp_path / "out" / "summary.csv").is_file()


def test_fresh_discards_saved_pieces(cli, tmp_path):
    substock.save_study(study(), tmp_path / "s.toml")
    for flags, resumes in (([], True), (["--fresh"], False)):
        substock.simulate(
            substock.load_study(tmp_path / "s.toml"), checkpoints=tmp_path / ".out.partial" / "checkpoints"
        )
        code, _, errors = cli("run", "s.toml", "--out", "out", *flags)
        assert (code, "Resuming" in errors) == (0, resumes)


@pytest.mark.parametrize("path", [r"C:\Users\me\sites.csv", r"D:\data\sites.csv", r"C:\fish\new\table.csv"])
def test_a_windows_path_in_double_quotes_gets_a_hint(path, tmp_path):
    (tmp_path / "s.toml").write_text(f'landscape = {{ kind = "coordinates", file = "{path}" }}')
    with pytest.raises(InputError, match="backslash"):
        substock.load_study(tmp_path / "s.toml")


def test_a_result_inside_another_survives_its_rerun(tmp_path):
    for out in ("o", "o/tuned", "o", "o/tuned"):
        write(tmp_path / out, out)
    assert (tmp_path / "o/tuned/summary.csv").read_text() == "o/tuned"
