"""Figures that are drawn, but neither laid out nor saved, which takes three quarters of their time.

Run as a script, this is the command line with such figures.
"""

from functools import cache

import matplotlib

from substock.presentation.report import page
from substock.presentation.report.figures import rendering, style


@cache
def _blank():
    return rendering.render(lambda: style.new_figure(1).subplots())


def _drawn_only(draw):
    with matplotlib.rc_context(style.RC):
        draw()
    return _blank()


def save_figures(wanted):
    page.render = rendering.render if wanted else _drawn_only


if __name__ == "__main__":
    from substock.presentation.cli.main import main

    save_figures(False)
    main()
