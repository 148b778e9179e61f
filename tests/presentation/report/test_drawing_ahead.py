"""Figures that workers draw during other work are the ones that a single process would draw."""

import os
from concurrent.futures import BrokenExecutor

import pytest

import substock
from substock.presentation.report.figures import style
from substock.presentation.report.page import Page
from substock.simulation.engine.workers import workers_for

pytestmark = pytest.mark.pictures


def signed(parent=None):
    """A figure that says which process drew it. Given the parent's number, it kills any other."""
    if parent not in (None, os.getpid()):
        os._exit(1)
    ax = style.own_axes(None)
    ax.set_title(f"drawn by {os.getpid()}.")
    return ax


def drawn_here(folder, name):
    return f"drawn by {os.getpid()}." in (folder / "figures" / f"{name}.svg").read_text()


def test_an_assessment_is_the_same_with_and_without_workers(cli, tmp_path):
    substock.example_table().to_csv(tmp_path / "t.csv", index=False)
    words = ["assess", "t.csv", "--model", "ricker", "--ages", "4:1", "--no-backtest", "--no-search"]
    written = []
    for workers in (1, 2):
        assert cli(*words, "--replicates", 20, "--workers", workers, "--out", workers)[0] == 0
        folder = tmp_path / str(workers)
        files = [path for path in folder.rglob("*") if path.suffix in (".html", ".csv", ".svg")]
        written.append({path.relative_to(folder).as_posix(): path.read_bytes() for path in files})
    assert {"report.html", "status.csv", "figures/kobe.svg", "figures/site_risk.svg"} <= written[0].keys()
    assert written[0] == written[1]


def test_held_sections_take_their_place_when_released(tmp_path):
    page = Page(tmp_path, "Title")
    with page.held_back():
        page.section("second")
        with page.for_reviewers():
            page.section("fifth")
    page.section("first")
    with page.for_reviewers():
        page.section("fourth")
    page.release()
    page.section("third")
    assert [block["text"] for block in page.blocks + page.appendix] == ["first", "second", "third", "fourth", "fifth"]


def test_a_workers_figures_are_kept_and_a_dead_ones_are_drawn_here(tmp_path):
    page, parent = Page(tmp_path, "Title"), os.getpid()
    with workers_for(2) as pool:
        pool.start(2, "json")
        pool.executor.submit(int).result()
        page.figure("early", signed, "")
        page.start_drawing(pool)
        pool.executor.submit(int).result()
        page.figure("fatal", lambda: signed(parent), "")
        page.start_drawing(pool)
        with pytest.raises(BrokenExecutor):
            pool.executor.submit(int).result()
        page.figure("late", signed, "")
        page.start_drawing(pool)
        page.write(pool=pool)
    assert [drawn_here(tmp_path, name) for name in ("early", "fatal", "late")] == [False, True, True]
