"""Brent's (1973) root finder, step for step.

SciPy's `brentq` is a variant that takes other steps. That matters only where R stops at a loose
tolerance, so that its answer depends on the path; elsewhere use SciPy's.
"""

import math
import sys
from collections.abc import Callable


def brent(f: Callable[[float], float], a: float, b: float, tol: float) -> float:
    """A root of f between a and b, where f changes sign."""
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
