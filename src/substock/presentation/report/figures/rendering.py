"""From a figure to the contents of its files."""

import base64
import warnings
from collections.abc import Callable
from io import BytesIO
from typing import Any, NamedTuple

import matplotlib
from matplotlib.axes import Axes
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


def render(draw: Callable[[], Figure | Axes]) -> Picture:
    """Draw a figure in the report's style."""
    png, svg = BytesIO(), BytesIO()
    with matplotlib.rc_context(RC), warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", "Glyph .* missing")
        drawn = draw()
        figure: Any = drawn.figure if isinstance(drawn, Axes) else drawn
        # Layout is most of the cost of drawing, and each save would repeat it.
        figure.get_layout_engine().execute(figure)
        figure.set_layout_engine(None)
        figure.savefig(png, format="png", pil_kwargs={"compress_level": 3})
        figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
    for warning in caught:
        if "Glyph" not in str(warning.message):
            warnings.warn_explicit(warning.message, warning.category, warning.filename, warning.lineno)
    lacks_letters = any("Glyph" in str(warning.message) for warning in caught)
    return Picture(png.getvalue(), svg.getvalue(), figure.get_figwidth(), lacks_letters)
