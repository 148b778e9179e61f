"""A fit's words, tables and figures in a report."""

from collections.abc import Callable
from functools import wraps
from importlib import import_module
from typing import Any, ClassVar, Generic, TypeAlias, TypeVar, cast

from substock.core.arrays import Array
from substock.core.errors import InputError
from substock.estimation.interface.posterior import FitType

# These are built on fitted models, so their classes cannot be imported here.
Study: TypeAlias = Any
Results: TypeAlias = Any
Page: TypeAlias = Any
Hook = TypeVar("Hook", bound=Callable[..., Any])


def _from_pages(default: Hook) -> Hook:
    @wraps(default)
    def hook(self: Any, *arguments: Any, **keywords: Any) -> Any:
        answer = getattr(import_module(self.pages), default.__name__, default) if self.pages else default
        return answer(self, *arguments, **keywords)

    return cast(Hook, hook)


class ReportHooks(Generic[FitType]):
    about: ClassVar[str]
    pages: ClassVar[str] = ""
    """The path of a module whose functions answer for `manager_words`, `assumptions`, `cautions`, `show_status` and
    `show_fit`, with the model as their first argument. It may have any of them, and only a report imports it."""
    lists_benchmarks: ClassVar[bool] = True
    """Whether the report adds a plain table of the benchmarks, for a model that does not show them itself."""
    reference_words: ClassVar[str] = "its unfished equilibrium"
    """What a site's reference abundance is."""

    def reference_draws(self, fit: FitType) -> dict[str, Array]:
        """(draw, site) values for `analysis.reference_points`, where they are not those of a Ricker curve."""
        return {}

    def stock_points(self, fit: FitType) -> dict[str, Any]:
        """The row of `analysis.stock_reference_points`, as values and not draws, where it is not a Ricker curve's."""
        return {}

    def recent_benchmarks(self, fit: FitType) -> dict[str, Array]:
        """`benchmarks` at present productivity, where that changes. They are shown, and set no limit."""
        return {}

    def parameters(self, fit: FitType) -> dict[str, Array]:
        """(draw, site) values that `analysis.reference_points` gives after those of a Ricker curve."""
        return {}

    def ricker_curve(self, fit: FitType) -> tuple[Array, Array]:
        """The (draw, site) a and b that the benchmarks rest on, for analyses that need a Ricker curve."""
        raise InputError("this needs a brood fit, from a table with recruits.")

    @_from_pages
    def manager_words(self, fit: FitType) -> str:
        """`manager_errors` in words that can follow "Managers see each site with"."""
        return "no error"

    @_from_pages
    def assumptions(self, fit: FitType, results: Results) -> list[str]:
        """Sentences for the report's list of assumptions.

        Args:
            fit: The fit.
            results: The simulated results that the report is about.
        """
        return [f"The model is {self.about}. Each future takes one posterior draw."]

    @_from_pages
    def cautions(self, fit: FitType, study: Study) -> list[str]:
        """Warnings about the way that a study uses the fit.

        Args:
            fit: The fit.
            study: The study (management strategy evaluation) that simulates it.
        """
        return []

    @_from_pages
    def show_status(self, page: Page, fit: FitType) -> None:
        """Add the report's section on where the sites stand.

        Args:
            page: The report's page, which is added to.
            fit: The fit.
        """

    @_from_pages
    def show_fit(self, page: Page, fit: FitType) -> list[tuple[str, str, str, bool]]:
        """Add figures and tables of the fit.

        Args:
            page: The report's page, which is added to.
            fit: The fit.

        Returns:
            Any checks of the fit, as (name, value, wanted, passed).
        """
        return []
