"""How a result shows itself in a notebook.

Results live below the code that words and draws them. So their methods call these generic functions,
and `testbed._ui.notebook` registers what each does for each type of result.
"""

import os
from functools import singledispatch
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@singledispatch
def html_of(result: object) -> str:
    raise NotImplementedError(type(result))


@singledispatch
def plot_of(result: object, path: str | os.PathLike[str] | None, force: bool, **options: Any) -> "Figure":
    raise NotImplementedError(type(result))


@singledispatch
def dataframe_of(result: object, **options: Any) -> Any:
    raise NotImplementedError(type(result))


class Displayed:
    """A result that shows as a table, plots itself, and gives a DataFrame."""

    def _repr_html_(self) -> str:
        return html_of(self)

    def plot(
        self, path: str | os.PathLike[str] | None = None, *, force: bool = False, **options: Any
    ) -> "Figure":
        """A Matplotlib figure, which is also saved if a .pdf, .svg or .png `path` is given.

        `force` lets it replace a file that is not one of testbed's plots.
        """
        return plot_of(self, path, force, **options)

    def to_dataframe(self, **options: Any) -> Any:
        """Its table as a pandas DataFrame."""
        return dataframe_of(self, **options)
