"""A report under construction: its text, tables and figures, and the files that go with them."""

import base64
import re
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import matplotlib
import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from substock.core.progress import Progress, silent
from substock.core.version import __version__
from substock.data.csv_out import write_csv
from substock.report.style import RC
from substock.report.wording import amount

MOST_ROWS = 120
NUMBER = re.compile(r"[-+−–<±%(),.e\d ]*|same")
VERDICTS = {"pass": "good", "green": "good", "fail": "bad", "red": "bad", "amber": "fair"}


class Page:
    """Everything that is added is plain text, which the template escapes."""

    def __init__(self, folder: Path, title: str, subtitle: str = "", progress: Progress = silent) -> None:
        self.folder, self.title, self.subtitle, self.progress = folder, title, subtitle, progress
        self.blocks: list[dict[str, Any]] = []
        self.figures = 0

    def section(self, title: str) -> None:
        self.blocks.append({"kind": "section", "text": title, "id": f"section-{len(self.blocks)}"})

    def heading(self, text: str) -> None:
        self.blocks.append({"kind": "heading", "text": text})

    def paragraph(self, text: str) -> None:
        self.blocks.append({"kind": "paragraph", "text": text})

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
        self, frame: pd.DataFrame, caption: str = "", formats: dict[str, Callable[[float], str]] | None = None
    ) -> None:
        if len(frame) > MOST_ROWS:
            caption += f" The first {MOST_ROWS} of {len(frame):,} rows are shown; the CSV files have all."
        columns = []
        for position, name in enumerate(frame.columns):
            values = frame.iloc[:MOST_ROWS, position]
            show: Any = (formats or {}).get(name, amount if values.dtype.kind == "f" else str)
            cells = [show(value) for value in values]
            numeric = position > 0 and all(NUMBER.fullmatch(cell) for cell in cells)
            verdicts = position > 0 and all(cell.split(" ")[0] in VERDICTS or cell == "not run" for cell in cells)
            classes = [VERDICTS.get(cell.split(" ")[0], "") if verdicts else "number" * numeric for cell in cells]
            columns.append(
                {
                    "name": str(name),
                    "align": "number" * numeric,
                    "cells": list(zip(cells, classes, strict=True)),
                }
            )
        rows = list(zip(*(column["cells"] for column in columns), strict=True))
        self.blocks.append({"kind": "table", "caption": caption.strip(), "columns": columns, "rows": rows})

    def figure(self, name: str, draw: Callable[[], Figure | Axes], caption: str) -> None:
        """Draw a figure in the report's style, and save it as PNG and SVG."""
        self.progress("Drawing figures", self.figures, 0)
        path = self.folder / "figures" / f"{name}.png"
        path.parent.mkdir(exist_ok=True)
        with matplotlib.rc_context(RC), warnings.catch_warnings(record=True) as caught:
            warnings.filterwarnings("always", "Glyph .* missing")
            drawn = draw()
            figure: Any = drawn.figure if isinstance(drawn, Axes) else drawn
            figure.savefig(path, dpi=130, pil_kwargs={"compress_level": 3})
            # The layout is settled, and is most of the cost of drawing.
            figure.set_layout_engine(None)
            figure.savefig(path.with_suffix(".svg"), metadata={"Date": None, "Creator": None})
        lacks_letters = any("Glyph" in str(warning.message) for warning in caught)
        for warning in caught:
            if "Glyph" not in str(warning.message):
                warnings.warn_explicit(warning.message, warning.category, warning.filename, warning.lineno)
        # An SVG leaves the lettering to the reader's browser, which has more alphabets than our font.
        shown, media = (path.with_suffix(".svg"), "svg+xml") if lacks_letters else (path, "png")
        source = f"data:image/{media};base64,{base64.b64encode(shown.read_bytes()).decode()}"
        self.figures += 1
        self.blocks.append(
            {
                "kind": "figure",
                "source": source,
                "caption": caption,
                "name": name,
                "inches": figure.get_figwidth(),
            }
        )

    def write(self) -> None:
        templates = Environment(
            loader=PackageLoader("substock.report"),
            autoescape=True,
            undefined=StrictUndefined,
            trim_blocks=True,
        )
        html = templates.get_template("report.html").render(page=self, version=__version__)
        (self.folder / "report.html").write_text(html, encoding="utf-8")
        self.progress("Drawing figures", self.figures, self.figures)
