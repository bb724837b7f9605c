"""The guided search's models against scikit-learn and plain definitions."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit, softmax
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss

from infosift.core.arrays import starts_of
from infosift.core.coding.packing import SPARSE, dense_form, join_columns, pack
from infosift.core.guided import linear, screen, trees
from infosift.core.guided.loss import loss_and_slopes
from infosift.core.guided.sample import draw_sample
from infosift.core.layout import arrange

seeds = st.integers(0, 2**32 - 1)


def chances(raw):
    return softmax(raw, axis=1) if raw.shape[1] > 1 else np.hstack([expit(-raw), expit(raw)])


def rows_of(random, rows, classes):
    label = (np.arange(rows) % classes).astype(np.int32)
    return label, random.random(rows) + 0.5, classes if classes > 2 else 1


def leaf_gain(slopes):
    gradients, curvatures = np.split(slopes.sum(axis=0), 2)
    return (gradients**2 / (curvatures + trees.RIDGE)).sum()


def cut_gains(codes, slopes):
    """By (feature, cut), for cuts that leave both sides heavy enough."""
    sides = {
        (f, cut): codes[:, f] <= cut for f in range(codes.shape[1]) for cut in range(codes.max())
    }
    return {
        key: leaf_gain(slopes[left]) + leaf_gain(slopes[~left]) - leaf_gain(slopes)
        for key, left in sides.items()
        if min(np.split(slopes[side], 2, axis=1)[1].sum() for side in (left, ~left)) >= 3
    }


def naive_tree(codes, slopes, wanted, depth):
    """The scores of the rows `wanted`."""
    gains = cut_gains(codes, slopes) if depth else {}
    if max(gains.values(), default=0) <= 1e-9:
        gradients, curvatures = np.split(slopes.sum(axis=0), 2)
        return np.tile(-gradients / (curvatures + trees.RIDGE), (len(wanted), 1))
    (feature, cut), scores = (
        max(gains, key=gains.get),
        np.empty((len(wanted), slopes.shape[1] // 2)),
    )
    for side in (True, False):
        own, asked = (codes[:, feature] <= cut) == side, (wanted[:, feature] <= cut) == side
        scores[asked] = naive_tree(codes[own], slopes[own], wanted[asked], depth - 1)
    return scores


@settings(max_examples=15)
@given(seeds, st.sampled_from([2, 3, 9]), st.sampled_from([9, 65, 400]))
def test_boosting_equals_a_plain_recursion(seed, classes, rows):
    random = np.random.default_rng(seed)
    label, weights, outputs = rows_of(random, rows, classes)
    codes = ((random.integers(0, 3, (rows, 3)) + label[:, None]) % 5).astype(np.uint8)
    trained, raw, expected = rows * 2 // 3, np.zeros((rows, outputs)), np.zeros((rows, outputs))
    loss = trees.boost(codes, starts_of(np.full(3, 5)), label, weights, trained, 2, 3, 0.5, raw)
    for _ in range(2):
        p, truth = chances(expected)[:, -outputs:], np.eye(classes)[label][:, -outputs:]
        slopes = np.hstack([p - truth, p * (1 - p)]) * weights[:, None]
        expected += 0.5 * naive_tree(codes[:trained], slopes[:trained], codes, 3)
    assert raw == pytest.approx(expected, abs=1e-9)
    held = {"sample_weight": weights[trained:], "normalize": False, "labels": range(classes)}
    assert loss == pytest.approx(log_loss(label[trained:], chances(raw)[trained:], **held))


@pytest.mark.parametrize("classes", [2, 5])
def test_the_line_comes_close_to_scikit_learns(classes):
    random = np.random.default_rng(0)
    label, weights, outputs = rows_of(random, 900, classes)
    X = (
        random.normal(size=(900, 6))
        + random.normal(size=(900, 1))
        + random.normal(0, 0.6, (classes, 6))[label]
    )
    line = linear.Linear(label, weights, outputs)
    for column in X.T.copy():
        line = line.extended(column)
    theirs = LogisticRegression(C=1 / linear.RIDGE, tol=1e-8).fit(X, label, weights)
    assert np.abs(chances(line.raw) - theirs.predict_proba(X)).mean() < 0.005


@settings(max_examples=20)
@given(
    seeds,
    st.sampled_from([2, 4]),
    st.sampled_from([3, 20]),
    st.booleans(),
    st.sampled_from([1, 20]),
)
def test_the_screen_finds_the_best_cut_in_every_form(seed, classes, count, is_sparse, step):
    random = np.random.default_rng(seed)
    places, zero_bin = random.integers(0, count, 2560), int(random.integers(count))
    codes = np.where(places == zero_bin, 0, places + (places < zero_bin)).astype(np.uint8)
    columns = join_columns([pack(codes, count, SPARSE if is_sparse else dense_form(count))])
    positions, row_of = np.arange(0, 2560, step, dtype=np.int32), np.full(2560, -1, np.int32)
    row_of[positions] = np.arange(len(positions))
    label, weights, outputs = rows_of(random, len(positions), classes)
    _, slopes = loss_and_slopes(random.normal(size=(len(label), outputs)), label, weights)
    contexts = random.integers(0, 2, len(label)).astype(np.uint8)
    totals = np.array(
        [np.tile(slopes[contexts == c].sum(axis=0), 2) for c in range(screen.CONTEXTS)]
    )
    orders = screen.orders_of(
        np.arange(count - 1) - zero_bin + 0.5, np.array([count - 1], np.uint8)
    )
    errors, memory = (
        screen.Errors(np.tile(slopes, 2), contexts, totals),
        screen.working_memory(positions, row_of),
    )
    (found,) = screen.screen(columns, orders, np.array([0]), positions, row_of, errors, memory)

    def best(rows):
        return max([0, *cut_gains(places[positions][rows, None], slopes[rows]).values()])

    assert found[screen.BY_CUT] == pytest.approx(best(contexts >= 0), abs=1e-9)
    assert found[screen.IN_CONTEXT] == pytest.approx(
        best(contexts == 0) + best(contexts == 1), abs=1e-9
    )


def test_the_sample_keeps_rare_classes_whole_and_their_share():
    classes = np.repeat([0, 1], [200_000, 300])
    layout, order = arrange(classes, np.ones(len(classes), np.int64))
    sample = draw_sample(layout, 0, np.empty(0))
    assert np.bincount(sample.classes).tolist() == [29_700, 300]
    assert len(set(order[sample.positions])) == 30_000
    assert np.bincount(sample.folds[sample.classes == 1]).tolist() == [100, 100, 100]
    assert np.bincount(sample.classes, sample.weights) == pytest.approx([200_000, 300], rel=0.02)
