"""Minimise a smooth scale of the distances, over centres and over shapes of determinant 1.

An I-step gives each row the weight ρ′(d²/s) and takes the weighted mean and covariance. For the
biweight it never raises the scale s, so it is to S-estimators what the C-step is to the MCD.
"""

from functools import partial

import attrs
import numpy as np

from robustfa.numerics import Array
from robustfa.numerics.linalg import COLLAPSED, Degenerate, Ellipsoid, moments
from robustfa.numerics.loops import progress
from robustfa.numerics.scales.rho import BIWEIGHT, TINY, Loss, m_scale
from robustfa.numerics.scales.univariate import median
from robustfa.numerics.subsets.search import (
    Candidates,
    Cloud,
    Ellipsoids,
    random_subsets,
    refine_all,
    sampled,
    search,
)

# The values are judgements that trade time for a lower scale.

FIRST_STEPS, FINAL_STEPS, FINALISTS = 2, 12, 10
"""Every start gets 2 I-steps, and the 10 best get 12 more."""

SURREAL_ROUNDS, SURREAL_STRIDES = 5, (1.0, 0.5, 0.25)
"""The rounds of Ruppert's search, and the shares of the way to each subset that it tries."""

LINE_SEARCH_STEPS, SHORT_STEP_PATIENCE = 10, 100
"""A step is halved up to 10 times, and is then worth taking for a hundredth of the usual gain."""


@attrs.frozen(eq=False)
class Shape:
    """An ellipsoid of determinant 1, the rows' squared distances (n,), and their M-scale."""

    fit: Ellipsoid
    distances: Array
    scale: float


@attrs.frozen(eq=False)
class Descent:
    """Where the I-steps ended, and after how many."""

    objective: "Objective"
    shape: Shape
    steps: int
    converged: bool

    @property
    def weights(self) -> Array:
        return self.objective.weights(self.shape)


def unit_shape(center: Array, cov: Array) -> Ellipsoid:
    fit = Ellipsoid.of(center, cov)
    factor = np.exp(-fit.logdet / len(cov))
    return Ellipsoid(center, cov * factor, fit.whitener / np.sqrt(factor), 0.0)


@attrs.frozen(eq=False)
class Objective:
    """The scale s of the rows z (n, p) that solves mean ρ(d²/s) = level."""

    z: Array
    loss: Loss
    level: float

    def at(self, center: Array, cov: Array, near: Shape | None = None) -> Shape:
        fit = unit_shape(center, cov)
        distances = fit.distances(self.z)
        start = None if near is None else np.array(near.scale)
        scale = float(m_scale(distances, self.loss, self.level, start))
        if scale < COLLAPSED:
            raise Degenerate(center, 0 * cov)
        return Shape(fit, distances, scale)

    def weights(self, shape: Shape) -> Array:
        return self.loss.weight(shape.distances / shape.scale)

    def step(self, shape: Shape) -> Shape:
        return self.at(*moments(self.z, self.weights(shape), ddof=0), near=shape)


def converge(objective: Objective, shape: Shape, tol: float, max_steps: int) -> Descent:
    """I-steps until no weight moves by `tol`, sped up by Varadhan and Roland's (2008) SQUAREM."""
    steps = 0
    for steps in progress(range(1, max_steps + 1), "I-steps"):
        first = objective.step(shape)
        if np.abs(objective.weights(first) - objective.weights(shape)).max() < tol:
            return Descent(objective, first, steps, True)
        shape = _extrapolate(objective, shape, first, objective.step(first))
    return Descent(objective, shape, steps, False)


def _extrapolate(objective: Objective, start: Shape, first: Shape, second: Shape) -> Shape:
    """Jump along the parabola through three iterates, if that lowers the scale."""
    a, b, c = (np.vstack([each.fit.center, each.fit.cov]) for each in (start, first, second))
    w0, w1, w2 = (objective.weights(each) for each in (start, first, second))
    length = np.linalg.norm(w1 - w0) / (np.linalg.norm(w2 - 2 * w1 + w0) + TINY)
    jump = a + 2 * length * (b - a) + length**2 * (c - 2 * b + a)
    try:
        trial = objective.at(jump[0], jump[1:], near=second)
    except Degenerate:
        return second
    return trial if trial.scale < second.scale else second


def descend(objective: Objective, shape: Shape, gain: float, max_steps: int) -> Descent:
    """I-steps until the scale falls by less than the share `gain`, which is R's rule.

    Rocke's weights are not monotone, so a step can overshoot. One that gains too little is
    therefore the last only if a shorter one does no better.
    """
    for steps in progress(range(1, max_steps + 1), "I-steps"):
        new = objective.step(shape)
        if new.scale > shape.scale * (1 - gain):
            short = _shortened(objective, shape, new)
            if short.scale > min(shape.scale, new.scale) * (1 - gain / SHORT_STEP_PATIENCE):
                return Descent(objective, min(new, short, key=lambda each: each.scale), steps, True)
            new = short
        shape = new
    return Descent(objective, shape, max_steps, False)


def _shortened(objective: Objective, start: Shape, end: Shape) -> Shape:
    """Halve a step until it lowers the scale; if it never does, stay."""
    for share in 0.5 ** np.arange(1, LINE_SEARCH_STEPS + 1):
        center = (1 - share) * start.fit.center + share * end.fit.center
        trial = objective.at(center, (1 - share) * start.fit.cov + share * end.fit.cov, near=start)
        if trial.scale < start.scale:
            return trial
    return start


def i_steps(cloud: Cloud, fits: Ellipsoids, level: float, steps: int = FIRST_STEPS) -> Candidates:
    """Biweight I-steps on a batch. The objective is the log scale at determinant 1."""
    typical = 1 - (1 - level) ** (1 / 3)  # the t at which ρ(t) = level
    distances = cloud.distances(fits)
    scale = m_scale(distances, BIWEIGHT, level, median(distances) / typical, 1)
    for step in range(steps):
        fits = cloud.fit(BIWEIGHT.weight(distances / scale[:, None]) + TINY)
        distances = cloud.distances(fits)
        guess = median(distances) / typical
        scale = m_scale(distances, BIWEIGHT, level, guess, 1e-10 if step == steps - 1 else 1e-2)
    return Candidates(fits, np.log(scale) + fits.logdet / cloud.p)


def fast_s(z: Array, level: float, nsamp: int, rng: np.random.Generator) -> Ellipsoid:
    """Salibian-Barrera and Yohai (2006): two I-steps from every start, and more from the best."""
    finalists = search(z, partial(i_steps, level=level), nsamp, rng, FINALISTS).fits
    polish = partial(i_steps, level=level, steps=FINAL_STEPS)
    return refine_all(Cloud(sampled(z, rng)), polish, finalists).best(1).fits.first()


def surreal(z: Array, level: float, nsamp: int, rng: np.random.Generator) -> Ellipsoid:
    """Ruppert (1992): search on the lines from the best estimate so far to random subsets.

    The lines are tried a batch at a time, and the best point of a batch is improved locally.
    """
    cloud = Cloud(sampled(z, rng, max(1000, 5 * z.shape[1])))
    step = partial(i_steps, level=level, steps=1)
    polish = partial(i_steps, level=level, steps=FINAL_STEPS)
    best = polish(cloud, cloud.fit(np.ones((1, cloud.n))))
    for _ in progress(range(SURREAL_ROUNDS), "Rounds"):
        distances = cloud.distances(best.fits)
        current = BIWEIGHT.weight(distances / m_scale(distances, BIWEIGHT, level)) + TINY
        trials = []
        for batch in cloud.batches(-(-nsamp // SURREAL_ROUNDS)):
            subsets = random_subsets(rng, cloud.n, cloud.p + 1, batch.stop - batch.start)
            for stride in SURREAL_STRIDES:
                mixture = np.repeat((1 - stride) * current / current.sum(), len(subsets), axis=0)
                mixture[np.arange(len(subsets))[:, None], subsets] += stride / (cloud.p + 1)
                trials.append(step(cloud, cloud.fit(mixture)).best(2))
        leaders = Candidates.joined(trials).best(2 * len(SURREAL_STRIDES)).fits
        best = Candidates.joined([best, polish(cloud, leaders)]).best(1)
    return best.fits.first()
