"""From a figure to its files."""

import base64
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from substock.report.style import RC


def render(draw: Callable[[], Figure | Axes], path: Path) -> dict[str, Any]:
    """Draw a figure in the report's style and save it as PNG and SVG. Gives what the page needs to show it."""
    path.parent.mkdir(exist_ok=True)
    with matplotlib.rc_context(RC), warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", "Glyph .* missing")
        drawn = draw()
        figure: Any = drawn.figure if isinstance(drawn, Axes) else drawn
        # Layout is most of the cost of drawing, and each save would repeat it.
        figure.get_layout_engine().execute(figure)
        figure.set_layout_engine(None)
        figure.savefig(path, pil_kwargs={"compress_level": 3})
        figure.savefig(path.with_suffix(".svg"), metadata={"Date": None, "Creator": None})
    lacks_letters = any("Glyph" in str(warning.message) for warning in caught)
    for warning in caught:
        if "Glyph" not in str(warning.message):
            warnings.warn_explicit(warning.message, warning.category, warning.filename, warning.lineno)
    # An SVG leaves the lettering to the reader's browser, which has more alphabets than our font.
    shown, media = (path.with_suffix(".svg"), "svg+xml") if lacks_letters else (path, "png")
    source = f"data:image/{media};base64,{base64.b64encode(shown.read_bytes()).decode()}"
    return {"source": source, "inches": figure.get_figwidth()}
