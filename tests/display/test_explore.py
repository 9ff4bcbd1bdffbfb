"""The live figure, driven by synthetic mouse events."""

import gc
import io

import numpy as np
import pytest
from matplotlib.backend_bases import MouseEvent
from numpy.testing import assert_allclose, assert_array_equal

import robustfa as rf

NOTES = rf.data("banknote").iloc[:100, 1:]
SHOWN = ["Left", "Diagonal"]


class Window:
    """What a user can do to the figure, and see in it."""

    def __init__(self, x=NOTES, **options):
        with pytest.warns(rf.RobustFaWarning, match="still pictures.*%matplotlib widget"):
            self.figure = rf.explore(x, **{"choices": (1, 5)} | options)
        gc.collect()
        self.figure.canvas.draw()
        self.cloud, self.loadings, self.track, self.box = self.figure.axes

    def send(self, name, pixel, button=1):
        canvas = self.figure.canvas
        canvas.callbacks.process(name, MouseEvent(name, canvas, *pixel, button))

    def drag(self, start, *path, button=1, ax=None):
        first, *rest = (ax or self.cloud).transData.transform([start, *path])
        self.send("button_press_event", first, button)
        for pixel in rest:
            self.send("motion_notify_event", pixel, button)
        self.send("button_release_event", [first, *rest][-1], button)

    def slide(self, percent):
        self.drag((percent, 0.5), ax=self.track)

    def choose(self, name):
        [text] = [each for each in self.box.texts if each.get_text() == name]
        self.send("button_press_event", text.get_window_extent().get_points().mean(axis=0))

    def points(self, label=None):
        clouds = [each for each in self.cloud.collections if label in (None, each.get_label())]
        return np.vstack([each.get_offsets() for each in clouds])

    @property
    def status(self):
        return self.track.texts[-1].get_text()

    @property
    def pixels(self):
        return np.array(self.figure.canvas.buffer_rgba())

    def assert_shows(self, x, estimator="mcd"):
        robust, classical = (rf.FaCov(x, 2, True, each, "pca") for each in (estimator, None))
        assert_allclose(self.points("outlier"), x.loc[robust.cov_fit.outliers, SHOWN])
        for line, fit in zip(self.cloud.lines, (robust, classical), strict=True):
            center, cov = fit.cov_fit.center[SHOWN], fit.cov_fit.cov.loc[SHOWN, SHOWN]
            assert_allclose(line.get_xydata(), rf.getEllipse(center, cov))
        for first, fit in ((1, classical), (2, robust)):
            drawn = [each.get_offsets()[:, 0] for each in self.loadings.collections[first::3]]
            assert_allclose(np.sort(np.abs(drawn).T), np.sort(fit.loadings.abs()), atol=1e-8)


@pytest.fixture
def window():
    return Window()


def test_the_fits_follow_a_dragged_point(window):
    window.assert_shows(NOTES)
    window.drag(NOTES.loc[1, SHOWN], (132, 143), (133.5, 146))
    moved = NOTES.copy()
    moved.loc[1, SHOWN] = 133.5, 146
    window.assert_shows(moved)
    window.send("motion_notify_event", window.cloud.transData.transform((127, 138)), None)
    window.assert_shows(moved)
    assert NOTES.equals(rf.data("banknote").iloc[:100, 1:])


def test_points_are_added_and_removed(window):
    window.drag((127, 138))
    assert len(window.points()) == 101
    assert_allclose(window.points("outlier")[-1], (127, 138))
    for spot in [(133, 145), (127, 138), NOTES.loc[1, SHOWN]]:  # The first has no point.
        window.drag(spot, button=3)
    window.assert_shows(NOTES.drop(index=1))


def test_the_slider_spoils_its_share_and_gives_the_rows_back(window):
    window.slide(20)
    assert (window.points("outlier")[:, 1] > NOTES["Diagonal"].max()).sum() == 20
    window.slide(0.2)
    window.assert_shows(NOTES)


def test_the_buttons_choose_the_estimator(window):
    window.choose("ogk")
    window.assert_shows(NOTES, "ogk")
    for name in [text.get_text() for text in window.box.texts]:
        window.choose(name)
        assert f"robust fit flags {len(rf.restimate(name, NOTES).outliers)} row" in window.status


@pytest.mark.parametrize("name", ["cellmcd", "student"])
def test_the_status_counts_discounted_cells(window, name):
    assert " cell" not in window.status
    window.choose(name)
    window.slide(5)
    shown = window.figure.robustfa_scene.shown
    assert (cells := len(rf.restimate(name, shown).cells)) > 1
    assert f" and {cells} cells." in window.status


def test_a_users_control_keeps_its_settings():
    control = rf.CovControlMcd(alpha=0.9)
    Window(cov_control=control).assert_shows(NOTES, control)


def test_too_few_rows_give_a_message_and_the_figure_recovers():
    x = NOTES[SHOWN].drop_duplicates().iloc[:6]
    window = Window(x, factors=1, choices=(0, 1))
    for spot in x.to_numpy():
        window.drag(spot, button=3)
    assert "0 rows" in window.status and "There is no robust fit" in window.status
    for spot in x.to_numpy():
        window.drag(spot)
    assert "There is no" not in window.status and len(window.cloud.lines) == 2


def test_an_exact_fit_gives_a_message_and_keeps_the_classical_ellipse():
    x = np.random.default_rng(0).normal(size=(20, 2))
    x[:10, 1], x[-2:] = 0, [(3, 3), (-3, 3)]
    window = Window(x, factors=1, choices=(0, 1))
    for spot in x[-2:]:  # The ten rows on a line become more than half.
        window.drag(spot, button=3)
    assert "There is no robust fit" in window.status and "classical fit flags" in window.status
    assert len(window.points()) == 18 and len(window.cloud.lines) == 1


def test_a_repaint_and_a_saved_file_equal_a_full_drawing(window):
    window.slide(10)
    window.drag((127, 138), (128, 138))
    repainted = window.pixels
    window.figure.canvas.draw()
    assert_array_equal(repainted, window.pixels)
    window.figure.savefig(file := io.BytesIO(), format="rgba")
    saved = np.frombuffer(file.getvalue(), np.uint8).reshape(repainted.shape)
    assert (saved != repainted).any(axis=2).mean() < 0.002  # Marks overlap in another order.


def test_zooming_moves_no_point(window):
    window.figure.canvas.widgetlock(object())
    window.drag((127, 138), (133, 145))
    window.assert_shows(NOTES)


@pytest.mark.parametrize(
    "bad",
    [{"factors": 7}, {"choices": (0, 6)}, {"cov_control": "mdc"}, {"cov_control": "polychoric"}],
)
def test_bad_arguments_are_refused_at_once(bad):
    with pytest.raises(rf.RobustFaError, match=next(iter(bad))):
        rf.explore(**bad)
