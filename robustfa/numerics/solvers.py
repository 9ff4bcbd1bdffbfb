"""Two solvers: Newton's method in a box, for factor extraction, and Brent's root finder."""

import math
import sys
from collections.abc import Callable

import attrs
import numpy as np

from robustfa.numerics import Array

MOST_STEPS, MOST_HALVINGS, LONGEST_STEP = 200, 30, 1.0
"""Limits on Newton's steps, on the halvings of one step, and on any variable's move in it. They are
judgements, meant only to stop a search that goes astray."""

FLAT = 1e-9
"""A curvature, or a distance from a bound, below this is rounding error."""

SOLVED, GOOD_ENOUGH = 1e-10, 1e-5
"""The search aims for a gradient below `SOLVED`. Rounding may stop it sooner, and it has converged if
the gradient is then below `GOOD_ENOUGH`."""


@attrs.frozen(eq=False)
class Point:
    """A function's value and gradient, and a way to get its Hessian if that is wanted."""

    value: float
    gradient: Array
    hessian: Callable[[], Array]


@attrs.frozen(eq=False)
class Minimum:
    """Where the search ended. The gradient is 0 for variables that press on a bound."""

    x: Array
    value: float
    gradient: Array
    steps: int

    @property
    def converged(self) -> bool:
        return bool(np.abs(self.gradient).max() < GOOD_ENOUGH)


def minimize(function: Callable[[Array], Point], x: Array, low: float, high: float) -> Minimum:
    """Projected Newton steps with backtracking. Variables pressing on a bound stay on it."""
    x = np.clip(x, low, high)
    point = function(x)
    for steps in range(MOST_STEPS + 1):
        slope = point.gradient
        free = ~(((x <= low + FLAT) & (slope > 0)) | ((x >= high - FLAT) & (slope < 0)))
        norm = float(np.abs(slope[free]).max(initial=0))
        if norm < SOLVED or steps == MOST_STEPS:
            break
        # Absolute curvatures make it a descent direction where the function is not convex.
        curvatures, axes = np.linalg.eigh(point.hessian()[np.ix_(free, free)])
        direction = np.zeros(len(x))
        direction[free] = -axes @ (axes.T @ slope[free] / np.maximum(np.abs(curvatures), FLAT))
        moved = _backtrack(function, x, point, direction, low, high)
        if moved is None and norm >= GOOD_ENOUGH:
            moved = _backtrack(function, x, point, -slope, low, high)
        if moved is None:
            break
        x, point = moved
    return Minimum(x, point.value, slope * free, steps)


def _backtrack(
    function: Callable[[Array], Point],
    x: Array,
    point: Point,
    direction: Array,
    low: float,
    high: float,
) -> tuple[Array, Point] | None:
    step = direction * min(1, LONGEST_STEP / np.abs(direction).max())
    for _ in range(MOST_HALVINGS):
        trial = np.clip(x + step, low, high)
        new = function(trial)
        if new.value < point.value:
            return trial, new
        if abs(point.gradient @ step) < 1e-14 * (1 + abs(point.value)):
            # So small a gain is lost in the value's rounding, so test the step by the gradient.
            inside = (trial > low) & (trial < high)
            before, after = (np.abs(p.gradient[inside]).max(initial=0) for p in (point, new))
            return (trial, new) if after < before / 2 else None
        step /= 2
    return None


def brent(f: Callable[[float], float], a: float, b: float, tol: float) -> float:
    """A root of f between a and b, where f changes sign, by Brent's (1973) method step for step.

    SciPy's `brentq` is a variant that takes other steps. That matters only where R stops at a loose
    tolerance, so that its answer depends on the path; elsewhere use SciPy's.
    """
    # b is the best guess, a the one before, and the root lies between b and c.
    fa, fb = f(a), f(b)
    c, fc = a, fa
    while True:
        last = b - a
        if abs(fc) < abs(fb):
            a, b, c, fa, fb, fc = b, c, b, fb, fc, fb
        least, half = 2 * sys.float_info.epsilon * abs(b) + tol / 2, (c - b) / 2
        if abs(half) <= least or fb == 0:
            return b
        step = half
        if abs(last) >= least and abs(fa) > abs(fb):
            guess = _interpolate(a, b, c, fa, fb, fc)
            if 0 <= guess / half < 1.5 - least / abs(2 * half) and abs(guess) < abs(last) / 2:
                step = guess
        a, fa = b, fb
        b += step if abs(step) >= least else math.copysign(least, step)
        fb = f(b)
        if fb * fc > 0:
            c, fc = a, fa


def _interpolate(a: float, b: float, c: float, fa: float, fb: float, fc: float) -> float:
    """The step from b to the root of the secant, or of the inverse quadratic."""
    if a == c or fa == fc or fb == fc:
        return (a - b) * fb / (fb - fa)
    from_a = (a - b) * fb * fc / ((fa - fb) * (fa - fc))
    return from_a + (c - b) * fa * fb / ((fc - fa) * (fc - fb))
