"""A ridge logistic regression that grows by one column at a time.

With several classes, Newton's method sees each class's own curvature and none between classes.
The loops are ours because a BLAS may sum in an order that depends on its threads.
"""

from copy import copy
from typing import NamedTuple, Self

import numpy as np

from infosift.core.arrays import Array
from infosift.core.compiled import kernel, summing_kernel
from infosift.core.guided.loss import log_loss, loss_and_slopes, prior_scores

RIDGE = 15.0  # for standardised columns
_INTERCEPT_RIDGE = 0.01
_MOST_STEPS, _TRIAL_STEPS, _HALVINGS = 6, 2, 6
_SETTLED = 0.002  # a step's gain, as a share of the loss


@summing_kernel
def _products(left: Array, right: Array) -> Array:
    """left (a, rows) × right (b, rows) transposed."""
    out = np.empty((len(left), len(right)))
    for a in range(len(left)):
        for b in range(len(right)):
            one, other, total = left[a], right[b], 0.0
            for row in range(len(one)):
                total += one[row] * other[row]
            out[a, b] = total
    return out


@summing_kernel
def _combined(factors: Array, design: Array) -> Array:
    """factors (outputs, columns) × design (columns, rows)."""
    out = np.zeros((len(factors), design.shape[1]))
    for output in range(len(factors)):
        for column in range(len(design)):
            target, source, factor = out[output], design[column], factors[output, column]
            for row in range(len(source)):
                target[row] += factor * source[row]
    return out


@kernel
def _cholesky(design: Array, curvatures: Array, ridges: Array) -> Array:
    """Per output, the lower factor of the penalised Hessian: (outputs, columns, columns)."""
    lower = np.zeros((len(curvatures), len(design), len(design)))
    for output, own in enumerate(lower):
        for i in range(len(design)):
            line = _products(design[i : i + 1] * curvatures[output], design[: i + 1])[0]
            for j in range(i + 1):
                for earlier in range(j):
                    line[j] -= own[i, earlier] * own[j, earlier]
                own[i, j] = np.sqrt(line[j] + ridges[i]) if i == j else line[j] / own[j, j]
    return lower


@kernel
def _solved(lower: Array, targets: Array) -> Array:
    """Per output, the Hessian's inverse × targets (outputs, columns)."""
    out = targets.copy()
    for output, own in enumerate(lower):
        line = out[output]
        for i in range(len(line)):
            for j in range(i):
                line[i] -= own[i, j] * line[j]
            line[i] /= own[i, i]
        for i in range(len(line) - 1, -1, -1):
            line[i] /= own[i, i]
            for j in range(i):
                line[j] -= own[i, j] * line[i]
    return out


@kernel
def _along(
    raw: Array, directions: Array, classes: Array, weights: Array, pulls: Array, stiffness: Array,
    loss: float, slopes: Array,
) -> tuple[float, Array, Array]:  # fmt: skip
    """Move each output's scores along its direction (outputs, rows), by Newton's steps.

    A move of d adds pulls × d + stiffness × d² / 2 to the penalty. `loss` and `slopes` are those
    of `raw`. Returns the penalised loss, the moves and the new scores.
    """
    outputs, moves, best = len(directions), np.zeros(len(directions)), raw
    slopes = slopes.copy()
    for _ in range(_TRIAL_STEPS):
        gradient, curvature = pulls + stiffness * moves, stiffness.copy()
        for row in range(len(raw)):
            for output in range(outputs):
                gradient[output] += slopes[row, output] * directions[output, row]
                curvature[output] += slopes[row, outputs + output] * directions[output, row] ** 2
        step, moved = gradient / curvature, np.empty_like(raw)
        for _ in range(_HALVINGS):
            tried = moves - step
            for row in range(len(raw)):
                for output in range(outputs):
                    moved[row, output] = raw[row, output] + tried[output] * directions[output, row]
            found = log_loss(moved, classes, weights, slopes)
            found += (tried * (pulls + stiffness * tried / 2)).sum()
            if found <= loss:
                loss, moves, best = found, tried, moved
                break
            step /= 2
        if best is not moved:
            break
    return loss, moves, best


class Trial(NamedTuple):
    gain: float  # the fall in penalised loss on the rows that it was fitted to
    raw: Array
    coefficients: Array


class Linear:
    """Rows of weight 0 are scored, but shape nothing."""

    def __init__(self, classes: Array, weights: Array, outputs: int) -> None:
        self._classes, self._weights = classes, weights
        self._design, self._ridges = np.ones((1, len(classes))), np.array([_INTERCEPT_RIDGE])
        prior = prior_scores(classes, weights, outputs)
        self._adopt(Trial(0.0, np.tile(prior, (len(classes), 1)), prior[:, None]))
        self._lower = _cholesky(self._design, self._curvatures, self._ridges)

    def _adopt(self, trial: Trial) -> None:
        self.raw, self._coefficients = trial.raw, trial.coefficients
        self._loss, self.slopes = loss_and_slopes(self.raw, self._classes, self._weights)
        self._gradients, self._curvatures = np.split(np.ascontiguousarray(self.slopes.T), 2)

    def _explained(self, column: Array) -> tuple[Array, Array]:
        """Per output: the column's products with the design, and its regression on it."""
        products = _products(self._curvatures * column, self._design)
        return products, _solved(self._lower, products)

    def promise(self, column: Array) -> float:
        """About what the column would gain, from the slopes alone."""
        products, fitted = self._explained(column)
        gradient = _products(self._gradients, column[None])[:, 0]
        curvature = _products(self._curvatures, (column * column)[None])[:, 0] + RIDGE
        return float((gradient**2 / (curvature - (products * fitted).sum(axis=1))).sum() / 2)

    def trial(self, column: Array) -> Trial:
        """Fit the part of the column that the others do not explain."""
        _, fitted = self._explained(column)
        directions = column - _combined(fitted, self._design)
        before = np.pad(self._coefficients, ((0, 0), (0, 1)))
        changes = np.append(-fitted, np.ones((len(fitted), 1)), axis=1)
        return self._moved(before, changes, directions, np.append(self._ridges, RIDGE))

    def _moved(self, before: Array, changes: Array, directions: Array, ridges: Array) -> Trial:
        pulls, stiffness = ((ridges * changes * by).sum(axis=1) for by in (before, changes))
        loss, moves, raw = _along(
            self.raw, directions, self._classes, self._weights, pulls, stiffness + 1e-12,
            self._loss, self.slopes,
        )  # fmt: skip
        return Trial(self._loss - loss, raw, before + moves[:, None] * changes)

    def extended(self, column: Array) -> Self:
        """The model with one more column, refitted."""
        line, trial = copy(self), self.trial(column)
        line._design = np.append(self._design, column[None], axis=0)
        line._ridges = np.append(self._ridges, RIDGE)
        line._adopt(trial)
        line._lower = _cholesky(line._design, line._curvatures, line._ridges)
        for _ in range(_MOST_STEPS):
            gradient = _products(line._gradients, line._design) + line._ridges * line._coefficients
            changes = _solved(line._lower, gradient)
            directions = _combined(changes, line._design)
            trial = line._moved(line._coefficients, changes, directions, line._ridges)
            line._adopt(trial)
            if trial.gain < _SETTLED * line._loss:
                break
        return line
