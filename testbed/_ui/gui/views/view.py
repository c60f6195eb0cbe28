"""What every view shares: drawing only when needed, the marks for empty and stale, and saving."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
import pyqtgraph as pg
from numpy.typing import ArrayLike
from PySide6.QtCore import Qt
from PySide6.QtGui import QAction, QResizeEvent, QShowEvent
from PySide6.QtWidgets import QFrame, QLabel, QWidget

from testbed._base.outputs import Output
from testbed._ui.gui.background import Background
from testbed._ui.gui.model import Model
from testbed._ui.gui.theme import DARK, Theme
from testbed._ui.gui.views.legend import Legend, Ramp, Swatch
from testbed._ui.gui.views.plot import Plot
from testbed._ui.gui.widgets import action, column, label, set_style, tool
from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.contracts import Aperture, sees_elevation
from testbed.algorithms._geometry.places import Place

ViewData = Mapping[str, ArrayLike]
WAITING = "Nothing has been measured yet."
_PLOT_PX = 60  # besides its axis, before the rest of the canvas is shared out
NO_BEAM = "No beam is applied."


def angle_name(array: Aperture) -> str:
    return "Azimuth" if sees_elevation(array) else "Angle"


def place_columns(
    places: Sequence[Place], array: Aperture | None, prefix: str = ""
) -> dict[str, list[float]]:
    """Those for elevation are left out where the array cannot see it."""
    names = ["sine", "angle_deg", "range_m", "x_m", "y_m", "z_m", "elevation_sine", "elevation_deg"]
    rows = [
        (at.sine, at.angle_deg, at.range_m, *at.position_m, at.elevation_sine, at.elevation_deg)
        for at in places
    ]
    kept = names if array and sees_elevation(array) else names[:5]
    return {prefix + name: [row[index] for row in rows] for index, name in enumerate(kept)}


class View(QFrame):
    """A subclass gives `draw`. `tools` appear in its title bar."""

    title: ClassVar[str]
    hint: ClassVar[str]

    def __init__(self) -> None:
        super().__init__()
        self.setObjectName("card")
        self.theme = DARK
        self.model = Model()
        self.tools: list[QWidget] = []
        self.veil = Veil(self)
        self._still = QLabel(self)
        self._still.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self._still.hide()
        self.setAccessibleName(self.title)
        self.data: ViewData = {}
        self._drawn: object = None
        self._suited: Aperture | None = None

    def draw(self, model: Model, array: Aperture) -> str | None:
        """Draw the model, or return the reason why there is nothing to show."""
        raise NotImplementedError

    def columns(self) -> ViewData:
        """The data on show, by names that carry their units. By default, what `draw` left in `data`."""
        return self.data

    def suit(self, array: Aperture) -> None:
        """Change whatever depends on the kind of array alone."""

    def superseded(self, model: Model) -> bool:
        """Whether what it shows is stale although the rig is well."""
        return False

    def edition(self, model: Model) -> object:
        """Something that changes whenever this view must be drawn again."""
        return model.version

    @property
    def outdated(self) -> bool:
        return self._drawn != self.edition(self.model) and not self.visibleRegion().isEmpty()

    def present(self, model: Model, *, stale: bool) -> None:
        if model is not self.model:
            self.model, self._drawn = model, None
        empty = self.veil.empty
        if model.array and model.array != self._suited:
            self._suited = model.array
            self.suit(model.array)
        if self.outdated:
            self._drawn = self.edition(model)
            empty = self.draw(model, model.array) if model.array else "No rig is connected."
        self.veil.cover(empty=empty, stale=stale or self.superseded(model))

    def freeze(self) -> None:
        """Go on showing what it shows now, whatever is drawn, until `thaw`."""
        if self._still.isHidden() and not self.visibleRegion().isEmpty():
            self._still.setPixmap(self.grab())
            self._still.resize(self.size())
            self._still.show()

    def thaw(self) -> None:
        self._still.hide()

    def showEvent(self, _: QShowEvent) -> None:
        self.veil.raise_()
        self._still.raise_()

    def redraw(self) -> None:
        """Draw at the next frame, though the model is the same."""
        self._drawn = None

    def restyle(self, theme: Theme) -> None:
        self.theme = theme
        self.redraw()

    def switch(self, text: str, hint: str, *, key: str = "", checked: bool = False) -> QAction:
        switch = action(self, text, hint, self._switched, key=key, checked=checked)
        self.tools.append(tool(switch))
        return switch

    def _switched(self) -> None:
        self.redraw()

    def save_data(self, out: Output) -> None:
        if self.veil.empty:
            raise InputError(f"The {self.title} view has no data to save. {self.veil.empty}")
        columns = self.columns()
        cells = np.broadcast_arrays(*(np.atleast_1d(column) for column in columns.values()))
        out.write_csv(list(columns), zip(*(column.ravel().tolist() for column in cells), strict=True))

    def resizeEvent(self, event: QResizeEvent) -> None:
        self.veil.resize(event.size())
        self.thaw()
        self.redraw()


class PlotView(View):
    """A legend above one or more plots."""

    def __init__(self, background: Background) -> None:
        super().__init__()
        self.background = background
        self.legend, self.canvas = Legend(), pg.GraphicsLayoutWidget()
        self.plots: list[Plot] = []
        self._in_view: tuple[Plot, ...] = ()
        self._subject: tuple[object, ...] | None = None
        self.canvas.ci.setContentsMargins(2, 4, 10, 2)
        self.canvas.setFrameShape(QFrame.Shape.NoFrame)
        column(self, self.legend, self.canvas)
        self.setMinimumSize(200, 120)

    def add_plot(self, x: str | None, y: str | None) -> Plot:
        self.plots.append(Plot(self.canvas.addPlot()))
        self.plots[-1].name_axes(x, y)
        return self.plots[-1]

    def show_plots(self, *shown: Plot, stacked: bool = False) -> None:
        """These alone, in equal shares of the canvas: side by side, or one above another."""
        if shown == self._in_view:
            return
        self._in_view, layout = shown, self.canvas.ci.layout
        while layout.count():
            layout.removeAt(0)  # a plot that is merely hidden keeps its room
        for plot in self.plots:
            plot.item.setVisible(plot in shown)
        for index, plot in enumerate(shown):
            plot.item.setPreferredSize(0, _PLOT_PX + plot.item.getAxis("bottom").maximumHeight())
            layout.addItem(plot.item, *(index, 0) if stacked else (0, index))

    def explain(self, *entries: Swatch | Ramp) -> None:
        if entries != self.legend.entries:
            self.legend.explain(self.theme, entries)

    def compute(
        self, subject: tuple[object, ...], work: Callable[[], Any], then: Callable[[Any], Any]
    ) -> None:
        """Have heavy work done in the background, unless it was last asked for this same subject."""
        if subject != self._subject:
            self._subject = subject
            self.background.ask(self, work, then)

    def forget(self) -> None:
        """Drop background work, whose answer would now be out of date."""
        self._subject = None
        self.background.cancel(self)

    def present(self, model: Model, *, stale: bool) -> None:
        if model is not self.model and model.array != self.model.array:
            self.unzoom()
        super().present(model, stale=stale)

    def unzoom(self) -> None:
        for plot in self.plots:
            plot.unzoom()
        self.redraw()

    def _switched(self) -> None:
        self.unzoom()

    def restyle(self, theme: Theme) -> None:
        super().restyle(theme)
        self.forget()
        self.legend.explain(theme, self.legend.entries)
        self.canvas.setBackground(theme.paper)
        for plot in self.plots:
            plot.restyle(theme)


class Veil(QLabel):
    """It hides a view that is empty and says why, or dims and stamps one that is stale."""

    def __init__(self, view: View) -> None:
        super().__init__(WAITING, view, textFormat=Qt.TextFormat.PlainText, wordWrap=True, margin=20)
        self.empty: str | None = WAITING
        self.stale = False
        self.setObjectName("empty")
        self.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self._stamp = label("STALE", "stamp")
        column(self).addWidget(self._stamp, 0, Qt.AlignmentFlag.AlignBottom | Qt.AlignmentFlag.AlignRight)
        self._stamp.hide()

    def cover(self, *, empty: str | None, stale: bool) -> None:
        if (empty, stale) != (self.empty, self.stale):
            self.empty, self.stale = empty, stale
            self.setText(empty or "")
            set_style(self, "empty" if empty else "stale")
            self._stamp.setVisible(not empty)
            self.setVisible(bool(empty or stale))
