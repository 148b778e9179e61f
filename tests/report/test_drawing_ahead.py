"""Figures that workers draw during other work are the ones that a single process would draw."""

import multiprocessing
import os
from concurrent.futures import BrokenExecutor, wait
from contextlib import closing

import pytest

import substock
from substock.engine.workers import kept_pool, run_locally
from substock.report.figures import style
from substock.report.page import Page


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
    with kept_pool(2) as pool:
        page.figure("early", signed, "")
        page.start_drawing()
        wait([pool.submit(int)])
        page.figure("fatal", lambda: signed(parent), "")
        page.start_drawing()
        with pytest.raises(BrokenExecutor):
            pool.submit(int).result()
        page.figure("late", signed, "")
        page.start_drawing()
        page.write(2)
    assert [drawn_here(tmp_path, name) for name in ("early", "fatal", "late")] == [False, True, True]


def test_runs_use_a_kept_pool_only_while_it_lasts_and_is_large_enough():
    def started_by_a_run(workers):
        before = set(multiprocessing.active_children())
        with closing(run_locally(lambda _: os.getpid, [0, 1, 2], workers)) as finishing:
            next(finishing)
            return len(set(multiprocessing.active_children()) - before)

    with kept_pool(2, "json"):
        assert [started_by_a_run(2), started_by_a_run(3)] == [0, 2]
    assert started_by_a_run(2) == 1
