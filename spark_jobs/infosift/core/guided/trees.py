"""Boosted trees over codes. A leaf scores every class, so many classes need no more trees."""

import numpy as np

from infosift.core.arrays import Array
from infosift.core.compiled import inner_kernel, kernel
from infosift.core.guided.loss import log_loss

RIDGE = 10.0  # in units of curvature, of which an undecided row has 1/4
_LEAST_CURVATURE = 3.0


@inner_kernel
def node_gain(sums: Array, outputs: int) -> float:
    """Twice the loss that a leaf saves, from its gradients and then curvatures in `sums`."""
    gain = 0.0
    for output in range(outputs):
        gain += sums[output] * sums[output] / (sums[outputs + output] + RIDGE)
    return gain


@inner_kernel
def best_cut(cells: Array, whole: Array, outputs: int, left: Array) -> tuple[float, int]:
    """Both sides' `node_gain` at the best cut of `cells` (codes, sums), and the last code on its
    left; -1 if every cut leaves a side too light. `left` is working memory.
    """
    best, cut, curvature = 0.0, -1, 0.0
    for output in range(outputs):
        left[output] = left[outputs + output] = 0.0
        curvature += whole[outputs + output]
    for code in range(len(cells) - 1):
        gain = light = 0.0
        for output in range(outputs):
            left[output] += cells[code, output]
            left[outputs + output] += cells[code, outputs + output]
            g, h = left[output], left[outputs + output]
            rest_g, rest_h = whole[output] - g, whole[outputs + output] - h
            gain += g * g / (h + RIDGE) + rest_g * rest_g / (rest_h + RIDGE)
            light += h
        if gain > best and min(light, curvature - light) >= _LEAST_CURVATURE:
            best, cut = gain, code
    return best, cut


@inner_kernel
def _tally(codes: Array, starts: Array, rows: Array, slopes: Array, cells: Array) -> None:
    """cells[starts[feature] + code] = the sum of those rows' slopes."""
    cells[:] = 0.0
    for row in rows:
        own, sums = codes[row], slopes[row]
        if len(sums) == 2:  # a loop over so few would cost more than its additions
            gradient, curvature = sums[0], sums[1]
            for feature in range(len(own)):
                cell = np.uint64(starts[feature] + own[feature])
                cells[cell, 0] += gradient
                cells[cell, 1] += curvature
        else:
            for feature in range(len(own)):
                target = cells[np.uint64(starts[feature] + own[feature])]
                for at in range(len(sums)):
                    target[at] += sums[at]


@inner_kernel
def _partition(rows: Array, codes: Array, feature: int, cut: int, spare: Array) -> int:
    """Move the rows whose code is at most `cut` to the front, in order; return how many."""
    left = right = 0
    for row in rows:
        goes_left = codes[row, feature] <= cut
        rows[left] = spare[right] = row
        left, right = left + goes_left, right + (not goes_left)
    for at in range(right):
        rows[left + at] = spare[at]
    return left


@kernel
def _grow(
    codes: Array, starts: Array, trained: int, slopes: Array, depth: int, rate: float, cells: Array,
    raw: Array,
) -> None:  # fmt: skip
    """Fit one tree to the first `trained` rows, and add its scores to every row of `raw`.

    `cells` (depth + 1, codes of all features, sums) holds the tallies of the waiting nodes.
    """
    outputs = raw.shape[1]
    rows, spare = np.arange(len(codes)).astype(np.uint32), np.empty(len(codes), np.uint32)
    whole, left = np.empty(2 * outputs), np.empty(2 * outputs)
    _tally(codes, starts, rows[:trained], slopes, cells[0])
    waiting = [(0, trained, trained, len(codes), 0)]  # its trained rows, its others, its level
    while len(waiting):
        first, end, other_first, other_end, level = waiting.pop()
        own = cells[len(waiting)]
        whole[:] = 0.0
        for code in range(starts[1]):
            for at in range(2 * outputs):
                whole[at] += own[code, at]
        best, feature, cut = node_gain(whole, outputs), -1, -1
        for one in range(codes.shape[1] if level < depth else 0):
            gain, code = best_cut(own[starts[one] : starts[one + 1]], whole, outputs, left)
            if gain > best + 1e-9:
                best, feature, cut = gain, one, code
        if feature < 0:
            for output in range(outputs):
                left[output] = rate * whole[output] / (whole[outputs + output] + RIDGE)
            for some in (rows[first:end], rows[other_first:other_end]):
                for row in some:
                    for output in range(outputs):
                        raw[row, output] -= left[output]
            continue
        middle = first + _partition(rows[first:end], codes, feature, cut, spare)
        other = other_first + _partition(rows[other_first:other_end], codes, feature, cut, spare)
        small = (first, middle, other_first, other, level + 1)
        large = (middle, end, other, other_end, level + 1)
        if middle - first > end - middle:
            small, large = large, small
        # Only the smaller side is tallied, and for leaves only one feature, to give their sums.
        wanted, following = codes.shape[1] if level + 1 < depth else 1, cells[len(waiting) + 1]
        _tally(
            codes[:, :wanted],
            starts,
            rows[small[0] : small[1]],
            slopes,
            following[: starts[wanted]],
        )
        for code in range(starts[wanted]):
            for at in range(2 * outputs):
                own[code, at] -= following[code, at]
        waiting.append(large)
        waiting.append(small)


@kernel
def boost(
    codes: Array, starts: Array, classes: Array, weights: Array, trained: int, trees: int,
    depth: int, rate: float, raw: Array,
) -> float:  # fmt: skip
    """Add `trees` trees to `raw` (rows, outputs), and return the loss of the rows after `trained`.

    `codes` is uint8 (rows, features), in the order of the values. Feature f has starts[f + 1] -
    starts[f] codes.
    """
    slopes = np.empty((len(raw), 2 * raw.shape[1]))
    cells = np.empty((depth + 1, starts[-1], 2 * raw.shape[1]))
    for _ in range(trees):
        log_loss(raw[:trained], classes, weights, slopes)
        _grow(codes, starts, trained, slopes, depth, rate, cells, raw)
    return log_loss(raw[trained:], classes[trained:], weights[trained:], slopes)
