"""A report under construction: its text, tables and figures, and the files that go with them."""

import itertools
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from substock.core.numbers import amount
from substock.core.progress import Progress, silent
from substock.core.version import __version__
from substock.presentation.report.csv_out import write_csv
from substock.presentation.report.drawing_pool import start_drawing_pool
from substock.presentation.report.figures.rendering import Picture, render
from substock.simulation.engine.workers import Workers, workers_for

MOST_ROWS, DRAWING = 120, "Drawing figures"
# Fewer figures are drawn before a worker could start.
SHARED_FIGURES = 10
NUMBER = re.compile(r"([-+−–<±%(),.e\d ]|[mb]illion)*|same")
VERDICTS = {"pass": "good", "green": "good", "fail": "bad", "red": "bad", "amber": "fair", "borderline": "fair"}


def _first_word(cell: str) -> str:
    return re.split(r"\s", cell)[0]


def _with_aside(cell: str, numeric: bool) -> tuple[str, str]:
    main, aside = [*re.split(r" (?=[(±])" if numeric else "\n", cell, maxsplit=1), ""][:2]
    return main, aside


class Page:
    """Everything that is added but a card is plain text, which the template escapes."""

    def __init__(self, folder: Path, title: str, subtitle: str = "", progress: Progress = silent) -> None:
        self.folder, self.title, self.subtitle, self.progress = folder, title, subtitle, progress
        self.blocks: list[dict[str, Any]] = []
        self.drawings: list[tuple[dict[str, Any], Callable[[], Figure | Axes]]] = []
        self.appendix: list[dict[str, Any]] = []
        self.pictures: dict[str, Picture] = {}
        """By name, once they are drawn. Any that is put here beforehand is not drawn again."""
        self._pictures: list[Callable[[], Picture]] = []
        self._held: tuple[list[dict[str, Any]], list[dict[str, Any]]] = [], []
        self._sections = itertools.count(1)

    @contextmanager
    def _adding_to(self, blocks: list[dict[str, Any]]) -> Iterator[None]:
        outer, self.blocks = self.blocks, blocks
        try:
            yield
        finally:
            self.blocks = outer

    def for_reviewers(self) -> AbstractContextManager[None]:
        """Sections that are added within this go last, folded."""
        return self._adding_to(self.appendix)

    @contextmanager
    def held_back(self) -> Iterator[None]:
        """What is added within this waits for `release` to give it its place."""
        outer = self.blocks, self.appendix
        self.blocks, self.appendix = self._held
        try:
            yield
        finally:
            self.blocks, self.appendix = outer

    def release(self) -> None:
        self.blocks += self._held[0]
        self.appendix += self._held[1]
        self._held = [], []

    def statements(self, texts: dict[str, str], tone: str = "finding") -> AbstractContextManager[None]:
        """Short texts under their headings. A figure that is added within this stands beside them."""
        block: dict[str, Any]
        self.blocks.append(block := {"kind": "statements", "texts": texts, "tone": tone, "beside": []})
        return self._adding_to(block["beside"])

    def side_by_side(self) -> AbstractContextManager[None]:
        """For a table and a figure."""
        block: dict[str, Any]
        self.blocks.append(block := {"kind": "pair", "beside": []})
        return self._adding_to(block["beside"])

    def cards(self, cards: Iterable[Markup]) -> None:
        self.blocks.append({"kind": "cards", "cards": list(cards)})

    @property
    def folded(self) -> list[tuple[dict[str, Any], list[dict[str, Any]]]]:
        """Each section of the appendix, with its blocks."""
        starts = [index for index, block in enumerate(self.appendix) if block["kind"] == "section"]
        spans = itertools.pairwise([*starts, len(self.appendix)])
        return [(self.appendix[first], self.appendix[first + 1 : last]) for first, last in spans]

    def section(self, title: str) -> None:
        self.blocks.append({"kind": "section", "text": title, "id": f"section-{next(self._sections)}"})

    def links(self) -> None:
        """Puts the links to the sections here, and not under the title."""
        self.blocks.append({"kind": "links"})

    def heading(self, text: str) -> None:
        self.blocks.append({"kind": "heading", "text": text})

    def paragraph(self, text: str) -> None:
        self.blocks.append({"kind": "paragraph", "text": text})

    def caption(self, text: str) -> None:
        self.blocks.append({"kind": "caption", "text": text})

    def bullets(self, lines: Iterable[str], tone: str = "plain") -> None:
        """`tone` is plain, finding, caution or alert."""
        if lines := list(lines):
            self.blocks.append({"kind": "bullets", "lines": lines, "tone": tone})

    def terms(self, meanings: dict[str, str]) -> None:
        self.blocks.append({"kind": "terms", "meanings": meanings})

    def listing(self, summary: str, text: str) -> None:
        self.blocks.append({"kind": "listing", "summary": summary, "text": text})

    def csv(self, name: str, frame: pd.DataFrame) -> None:
        write_csv(frame, self.folder / f"{name}.csv")

    def table(
        self,
        frame: pd.DataFrame,
        caption: str = "",
        formats: dict[str, Callable[[float], str]] | None = None,
        marked: int | None = None,
        is_small: bool = False,
    ) -> None:
        """What follows a line break in a cell, or a number's interval, is set small. The row `marked` stands out.

        One that `is_small` keeps its columns on a phone.
        """
        if len(frame) > MOST_ROWS:
            caption += f" The first {MOST_ROWS} of {len(frame):,} rows are shown; the CSV files have all."
        columns = []
        for position, name in enumerate(frame.columns):
            values = frame.iloc[:MOST_ROWS, position]
            show: Callable[[Any], str] = (formats or {}).get(name, amount if values.dtype.kind == "f" else str)
            cells = [show(value) for value in values]
            numeric = position > 0 and all(NUMBER.fullmatch(cell) for cell in cells)
            verdicts = position > 0 and all(_first_word(cell) in VERDICTS or cell == "not run" for cell in cells)
            align = "number" if numeric else ""
            classes = [VERDICTS.get(_first_word(cell), "") if verdicts else align for cell in cells]
            columns.append(
                {
                    "name": str(name),
                    "align": align,
                    "cells": [(*_with_aside(cell, numeric), kind) for cell, kind in zip(cells, classes, strict=True)],
                }
            )
        rows = list(zip(*(column["cells"] for column in columns), strict=True))
        self.blocks.append(
            {"kind": "table", "caption": caption.strip(), "columns": columns, "rows": rows, "marked": marked}
            | {"is_small": is_small}
        )

    def figure(self, name: str, draw: Callable[[], Figure | Axes], caption: str) -> None:
        """`draw` is called later, perhaps in another process."""
        self.blocks.append(block := {"kind": "figure", "caption": caption, "name": name})
        self.drawings.append((block, draw))

    def start_drawing(self, workers: Workers) -> None:
        """Any free worker on this machine draws the figures so far, while this process does other work."""
        for block, draw in self.drawings[len(self._pictures) :]:
            is_drawn = block["name"] in self.pictures
            self._pictures.append(
                partial(self.pictures.__getitem__, block["name"]) if is_drawn else workers.local.begin(render, draw)
            )

    def _place(self, block: dict[str, Any], picture: Picture) -> None:
        (self.folder / "figures").mkdir(exist_ok=True)
        for suffix, contents in (("png", picture.png), ("svg", picture.svg)):
            (self.folder / "figures" / f"{block['name']}.{suffix}").write_bytes(contents)
        self.pictures[block["name"]] = picture
        block.update(source=picture.address, inches=picture.inches)

    def write(self, workers: int | None = None, pool: Workers | None = None) -> None:
        """The figures are drawn by `pool`, or else by up to this many `workers`."""
        with workers_for(workers, pool) as pool:
            if len(self.drawings) >= SHARED_FIGURES:
                start_drawing_pool(pool)
            self.start_drawing(pool)
            self.progress(DRAWING, 0, len(self.drawings))
            for done, ((block, _), picture) in enumerate(zip(self.drawings, self._pictures, strict=True), 1):
                self._place(block, picture())
                self.progress(DRAWING, done, len(self.drawings))
        templates = Environment(
            loader=PackageLoader("substock.presentation.report"),
            autoescape=True,
            undefined=StrictUndefined,
            trim_blocks=True,
        )
        html = templates.get_template("report.html").render(page=self, version=__version__)
        (self.folder / "report.html").write_text(html, encoding="utf-8")
