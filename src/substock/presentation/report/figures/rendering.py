"""From a figure to the contents of its files."""

import base64
import gc
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from io import BytesIO
from typing import Any, NamedTuple

import matplotlib
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from substock.presentation.report.figures.style import RC


class Picture(NamedTuple):
    png: bytes
    svg: bytes
    inches: float
    lacks_letters: bool

    @property
    def address(self) -> str:
        """An SVG leaves the lettering to the reader's browser, which has more alphabets than our font."""
        contents, media = (self.svg, "svg+xml") if self.lacks_letters else (self.png, "png")
        return f"data:image/{media};base64,{base64.b64encode(contents).decode()}"


def _measure_once(figure: Figure) -> None:
    """Matplotlib works out each axis's ticks, and the size of each label, some twenty times in laying out and saving a
    figure. Neither changes once the figure is finished, so its own methods are made to remember their answers.

    The methods are private. If a later Matplotlib lacks them, figures are the same and take longer.
    """
    axes: list[Any] = [axis for ax in figure.axes for axis in (ax.xaxis, ax.yaxis)]
    labels: list[Any] = [*figure.texts, *(label for legend in figure.legends for label in legend.texts)]
    for ax in figure.axes:
        labels += [ax.title, *ax.texts, *(legend.texts if (legend := ax.get_legend()) else ())]
    with suppress(AttributeError):
        for axis in axes:
            axis._update_ticks = cache(axis._update_ticks)
            labels += [axis.label, *(tick.label1 for tick in axis._update_ticks())]
            if not axis.get_label_text():
                axis.set_label_coords(0.5, 0.5)
        for label in labels:
            label._get_layout = cache(label._get_layout)


def render(draw: Callable[[], Figure | Axes]) -> Picture:
    """Draw a figure in the report's style."""
    png, svg = BytesIO(), BytesIO()
    with matplotlib.rc_context(RC), warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", "Glyph .* missing")
        drawn = draw()
        figure: Any = drawn.figure if isinstance(drawn, Axes) else drawn
        # So that one renderer, with its measures of the lettering, serves the layout and the PNG.
        canvas = FigureCanvasAgg(figure)
        _measure_once(figure)
        # Layout is most of the cost of drawing, and each save would repeat it.
        figure.get_layout_engine().execute(figure)
        figure.set_layout_engine(None)
        canvas.print_png(png, pil_kwargs={"compress_level": 3})
        figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
    inches = figure.get_figwidth()
    # Its parts refer to each other, so they and its pixels would otherwise wait for a rare search for cycles.
    del figure, drawn, canvas
    gc.collect(0)
    for warning in caught:
        if "Glyph" not in str(warning.message):
            warnings.warn_explicit(warning.message, warning.category, warning.filename, warning.lineno)
    lacks_letters = any("Glyph" in str(warning.message) for warning in caught)
    return Picture(png.getvalue(), svg.getvalue(), inches, lacks_letters)
