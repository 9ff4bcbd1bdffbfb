"""How fast `explore` follows the mouse. Writes docs/plots.md and its figure.

python benchmarks/redraw.py
"""

import statistics
import time

import matplotlib
import pandas as pd
from common import DOCS, machine, markdown, publish, run_sections
from matplotlib.backend_bases import MouseEvent

import robustfa as rf
from robustfa.display.plots.explore import BUTTONS

STEPS = 11


def cpu_ms(task) -> float:
    times = []
    for step in range(STEPS):
        started = time.process_time()
        task(step)
        times.append(time.process_time() - started)
    return 1000 * statistics.median(times)


def dragged(estimator: str) -> dict[str, str]:
    """One step of a drag, beside matplotlib's own drawing of the whole figure."""
    figure = rf.explore(cov_control=estimator, choices=(1, 5))
    figure.canvas.draw()

    def send(name: str, step: int) -> None:
        pixel = figure.axes[0].transData.transform((132 + step / 10, 145))
        figure.canvas.callbacks.process(name, MouseEvent(name, figure.canvas, *pixel, 1))

    send("button_press_event", 0)
    step = cpu_ms(lambda step: send("motion_notify_event", step))
    whole = cpu_ms(lambda _: figure.canvas.draw())
    if estimator == "mcd":
        figure.savefig(DOCS / "figures" / "explore.png", dpi=80, metadata={"Software": None})
    return {"A step, ms": f"{step:.0f}", "Over a plain `canvas.draw()`": f"{step / whole:.2f}"}


def redraw() -> None:
    matplotlib.use("Agg")
    table = pd.DataFrame({name: dragged(name) for name in BUTTONS}).reset_index(names="Estimator")
    publish("plots.md", "redraw", f"{markdown(table)}\n\nThe Agg canvas; {machine()}.")


if __name__ == "__main__":
    run_sections(redraw)
