"""A live figure for the classroom: move the data, and watch both fits follow."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd

from robustfa.cov.registry import Estimator, as_control, takes_for
from robustfa.display.plots import canvas
from robustfa.display.plots.canvas import Choices, Figure
from robustfa.display.plots.cov import Places, draw_ellipses
from robustfa.display.plots.diagnostics import COMPARED, Lanes
from robustfa.display.plots.dispatch import decorated, shown_once
from robustfa.display.text.names import plural
from robustfa.errors import Message, RobustFaError, RobustFaWarning, collected, warn
from robustfa.fa.base import factor_names
from robustfa.fa.covariance import DEFAULT_ESTIMATOR
from robustfa.fa.fits import FaCov
from robustfa.frames.datasets import data
from robustfa.frames.kinds import Data
from robustfa.frames.table import usable_table
from robustfa.numerics import Array
from robustfa.numerics.rotations import congruence, matching

BUTTONS = ("mcd", "mve", "ogk", "mm", "sde", "cellmcd", "student")
HELP = "Drag a point. Click to add one, right-click to remove one."

VIEW, SHIFT = 12, 8
"""In robust standard deviations: how far the view reaches, and how far the slider moves a row."""

REACH = 6
"""A click takes hold of a point within so many typographic points."""


def explore(
    x: Data | None = None,
    factors: int = 2,
    cov_control: Estimator = DEFAULT_ESTIMATOR,
    *,
    choices: Choices = (0, 1),
) -> Figure:
    """A live figure, in which the classical and the robust fit follow the points that you move.

    Drag a point, click to add one, or right-click to remove one. A slider moves a share of the rows
    away, and buttons choose the estimator. Both fits are principal components of the correlations,
    with varimax rotation. In a script, call ``plt.show()`` next; a notebook needs ipympl and
    ``%matplotlib widget``.

    Parameters
    ----------
    x : DataFrame or array (n, p), optional
        By default the 100 genuine bank notes. Its complete rows are copied, so x is not changed.
    factors, cov_control
        As for `FaCov`.
    choices : two ints
        The positions of the columns to show, from 0. The fits use all the columns.

    Returns
    -------
    The `Figure`. Under a backend that takes no mouse events it is a still picture, with a warning.

    See Also
    --------
    Comparison, contaminate, plot

    Examples
    --------
    ``explore(choices=(1, 5))`` shows two measurements of the genuine bank notes. In a script, follow it
    with ``matplotlib.pyplot.show()``.
    """
    from matplotlib.backend_bases import FigureManagerBase

    if takes_for(cov_control).ordinal or takes_for(cov_control).parts:
        raise RobustFaError(
            "explore moves the values as recorded, so it takes no cov_control for ratings or "
            "compositions. Leave cov_control out, or use plot(fit, 'tolEllipsePlot')."
        )
    table = usable_table(data("banknote").iloc[:100, 1:] if x is None else x)
    columns = list(canvas.pair(choices, len(table.columns), "columns"))
    scene = Scene(table.frame()[table.used], factors, cov_control, columns)
    figure = scene.figure
    vars(figure)["robustfa_scene"] = scene  # matplotlib refers to its callbacks only weakly.
    if type(figure.canvas.manager) is FigureManagerBase:
        warn(
            RobustFaWarning(
                "This matplotlib backend draws still pictures, so the figure cannot follow the "
                "mouse. In a notebook, install ipympl and run %matplotlib widget first. In a "
                "script, use a desktop with Tk or Qt (pip install PySide6), and leave MPLBACKEND unset."
            )
        )
    return shown_once(figure)


def flagged(fit: FaCov) -> str:
    """How many rows the fit flags; and how many cells, if its estimator discounts single cells."""
    counts = {"row": int(np.sum(~np.asarray(fit.flag, bool)))}
    if (cells := fit.cell_assessment) is not None:
        counts["cell"] = int(cells.flagged.sum())
    return " and ".join(f"{count} {plural(count, noun)}" for noun, count in counts.items())


class Scene:
    """The rows as the user has left them, and the figure that shows their fits.

    The slider shifts the rows whose `turn` (n,) is below its percentage, so that each step adds to
    the bad rows of the last. A row that the user has placed has no turn.
    """

    def __init__(
        self, rows: pd.DataFrame, factors: int, estimator: Estimator, columns: list[int]
    ) -> None:
        from matplotlib.widgets import RadioButtons, Slider

        self.factors, self.columns, self.names = factors, columns, rows.columns
        self.values = rows.to_numpy(float, copy=True)
        self.turn = (np.random.default_rng(0).permutation(len(rows)) + 0.5) * 100 / len(rows)
        self.held: int | None = None
        self.background: object = None
        with collected():  # The figure shows the warnings.
            first = self.fit(rows, estimator)
        assert first.cov_fit is not None
        self.target = first.loadings.to_numpy()
        self.center, self.cov = first.cov_fit.center.to_numpy(), first.cov_fit.cov.to_numpy()
        sd = np.sqrt(np.diag(self.cov))[columns]
        self.shift = np.zeros(len(self.names))  # Across the correlation, where it does most harm.
        self.shift[columns] = SHIFT * sd * [1, -1 if self.cov[tuple(columns)] > 0 else 1]

        control = as_control(estimator, *rows.shape)
        own = "classical" if control is None else control.traits.name
        self.estimators: dict[str, Estimator] = {name: name for name in BUTTONS} | {own: control}

        # A layout engine would take longer than the fits, so the panels have fixed places.
        places = {"left": 0.07, "right": 0.87, "bottom": 0.27, "top": 0.93, "wspace": 0.32}
        self.figure, panels = canvas.grid(1, 2, (5.5, 5.6), layout="none", gridspec_kw=places)
        self.cloud, self.loadings = panels[0]
        canvas.axes(self.cloud, self.names[columns[0]], self.names[columns[1]], HELP)
        reach = VIEW * np.outer([-1, 1], sd) + self.center[columns]
        corners = np.vstack([reach, self.values[:, columns]])
        low, high, margin = corners.min(axis=0), corners.max(axis=0), 0.04 * np.ptp(corners, axis=0)
        self.cloud.set(**dict(zip(("xlim", "ylim"), zip(low - margin, high + margin))))
        canvas.axes(self.loadings, "Loading", "", COMPARED).set_xlim(-1.05, 1.05)
        self.lanes = Lanes.of(self.loadings, np.abs(self.target), np.ones(self.target.shape, bool))
        self.lanes.compare(self.loadings, self.target, self.target, factor_names(factors))
        self.lanes.finish(self.loadings, self.names)
        self.lanes.legend(self.loadings, min(factors, 4))
        track = self.figure.add_axes((0.14, 0.135, 0.23, 0.035))
        self.slider = Slider(track, "Bad rows ", 0, 50, valinit=0, valstep=1, valfmt="%d%%")
        self.slider.drawon = False
        self.status = track.text(0.07, 0.115, "", va="top", transform=self.figure.transFigure)
        box = self.figure.add_axes((0.885, 0.5, 0.105, 0.43))
        active = list(self.estimators).index(own)
        box.set_title("Estimator", fontsize="medium")
        self.buttons = RadioButtons(box, [*self.estimators], active, useblit=False)

        self.slider.on_changed(lambda _: self.redraw())
        self.buttons.on_clicked(lambda _: self.redraw())
        self.figure.canvas.mpl_connect("button_press_event", self.press)
        self.figure.canvas.mpl_connect("motion_notify_event", self.move)
        self.figure.canvas.mpl_connect("button_release_event", self.release)
        self.figure.canvas.mpl_connect("draw_event", self.keep_background)
        self.redraw()
        decorated(self.figure)

    @property
    def shown(self) -> Array:
        """The rows (n, p), with the slider's share of them shifted."""
        return self.values + np.outer(self.turn < self.slider.val, self.shift)

    def fit(self, rows: pd.DataFrame, estimator: Estimator) -> FaCov:
        return FaCov(rows, self.factors, cor=True, cov_control=estimator, method="pca")

    def press(self, event: Any) -> None:
        if event.inaxes is not self.cloud or self.figure.canvas.widgetlock.locked():
            return  # The toolbar holds the lock while it zooms or pans.
        pixels = self.cloud.transData.transform(self.shown[:, self.columns])
        gaps = np.hypot(*(pixels - (event.x, event.y)).T) * 72 / self.figure.dpi
        row = int(gaps.argmin()) if (gaps <= REACH).any() else None
        if event.button == 1 and row is not None:
            self.held = row
        elif event.button == 1:
            self.add(np.array([event.xdata, event.ydata]))
        elif event.button == 3 and row is not None:
            self.values, self.turn = np.delete(self.values, row, 0), np.delete(self.turn, row)
            self.held = None
            self.redraw()

    def add(self, where: Array) -> None:
        """A new row, whose hidden cells are what the first robust fit predicts from the two shown."""
        pair = self.cov[np.ix_(self.columns, self.columns)]
        slopes = self.cov[:, self.columns] @ np.linalg.pinv(pair)
        row = self.center + slopes @ (where - self.center[self.columns])
        row[self.columns] = where
        self.values, self.turn = np.vstack([self.values, row]), np.append(self.turn, np.inf)
        self.held = len(self.values) - 1
        self.redraw()

    def move(self, event: Any) -> None:
        if self.held is not None and event.inaxes is self.cloud:
            self.values[self.held, self.columns] = event.xdata, event.ydata
            self.turn[self.held] = np.inf
            self.redraw()

    def release(self, event: Any) -> None:
        self.held = None

    def redraw(self) -> None:
        """Fit both ways, and draw what could be fitted, with the reason for what could not."""
        rows = pd.DataFrame(self.shown, columns=self.names)
        chosen = self.estimators[self.buttons.value_selected]
        fits, counts, troubles = {}, [f"{len(rows)} rows."], []
        for name, estimator in (("robust", chosen), ("classical", None)):
            try:
                with collected() as warnings:
                    fit = self.fit(rows, estimator)
                counts.append(f"The {name} fit flags {flagged(fit)}.")
                fits[name] = fit
                troubles += [str(Message(*each.cause)) for each in warnings]
            except RobustFaError as error:
                troubles.append(f"There is no {name} fit. {Message(*error.cause)}")
        for artist in self.marks():
            artist.remove()
        self.draw_cloud(fits)
        if len(fits) == 2:
            counts.append(self.draw_loadings(*(fit.loadings.to_numpy() for fit in fits.values())))
        lines = [" ".join(counts), *textwrap.wrap(" ".join(troubles[:1]), 130, max_lines=2)]
        self.status.set_text(canvas.literal("\n".join(lines)))
        self.refresh()

    def draw_cloud(self, fits: dict[str, FaCov]) -> None:
        estimates = {name: fit.cov_fit for name, fit in fits.items() if fit.cov_fit is not None}
        draw_ellipses(self.cloud, estimates, self.columns)
        if "robust" in estimates:
            Places.of(estimates["robust"], None).draw(self.cloud, self.columns)
        else:
            canvas.points(self.cloud, *self.shown[:, self.columns].T)
        legend = self.cloud.get_legend()
        explained = {text.get_text() for text in legend.get_texts()} if legend else set()
        if not explained.issuperset(self.cloud.get_legend_handles_labels()[1]):
            canvas.key(self.cloud)
            self.background = None

    def draw_loadings(self, robust: Array, classical: Array) -> str:
        """The factors keep the order and the signs of the first fit, so that none jumps about."""
        robust = robust @ matching(robust, self.target)
        classical = classical @ matching(classical, robust)
        self.lanes.compare(self.loadings, classical, robust, factor_names(self.factors))
        cosines = ", ".join(f"{each:.2f}" for each in np.diag(congruence(classical, robust)))
        return f"The congruence of their factors is {cosines}."

    def marks(self) -> list[Any]:
        """What each new pair of fits replaces."""
        return [*self.cloud.lines, *self.cloud.collections, *self.loadings.collections]

    def moving(self) -> list[Any]:
        track = self.slider.ax
        return [*self.marks(), *track.patches, *track.lines, self.slider.valtext, self.status]

    def refresh(self) -> None:
        """Paint only what moves, over a copy of the rest: a whole figure takes too long to draw."""
        screen: Any = self.figure.canvas
        for artist in self.moving():
            artist.set_animated(screen.supports_blit)
        if self.background is None or not screen.supports_blit:  # A closed figure does not.
            screen.draw_idle()
            return
        screen.restore_region(self.background)
        for artist in self.moving():
            self.figure.draw_artist(artist)
        screen.blit()

    def keep_background(self, event: Any) -> None:
        """After a full drawing, which leaves out what moves unless it is for a file."""
        self.background = None
        if event.canvas.supports_blit and not event.canvas.is_saving():
            self.background = event.canvas.copy_from_bbox(self.figure.bbox)
            for artist in self.moving():
                self.figure.draw_artist(artist)
