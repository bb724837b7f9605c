"""The tail of shuffled tables against exact and simulated answers."""

import math

import numpy as np
import pytest
from scipy import stats

from infosift.core.chance.tail import log_tail


def p_value(*tables):
    return math.exp(log_tail(np.array(tables, np.int64)))


def g_statistic(tables):
    expected = (
        tables.sum(-1, keepdims=True)
        * tables.sum(-2, keepdims=True)
        / tables.sum((-1, -2), keepdims=True)
    )
    return 2 * (tables * np.log(np.maximum(tables, 1) / expected)).sum((-1, -2))


@pytest.mark.parametrize(
    "table",
    [
        [[5, 0], [0, 5]],
        [[970, 27], [0, 3]],
        [[900, 80], [10, 10]],
        [[30, 10], [12, 28]],
        [[99999, 0], [0, 1]],
    ],
)
def test_two_by_two_tables_are_close_to_the_exact_tail(table):
    table = np.array(table)
    rows, marked, draws = table.sum(), table[:, 1].sum(), table[1].sum()
    hits = np.arange(max(0, draws + marked - rows), min(draws, marked) + 1)
    every = np.array([[[rows - marked - draws + h, marked - h], [draws - h, h]] for h in hits])
    as_extreme = g_statistic(every) >= g_statistic(table) - 1e-9
    exact = stats.hypergeom.pmf(hits, rows, marked, draws)[as_extreme].sum()
    assert 0.8 < p_value(table) / exact < 2.5


def test_well_filled_tables_follow_chi_squared():
    tables = np.array(
        [[[5000, 5200], [5100, 4900], [4800, 5000]], [[3000, 3100], [3100, 2950], [900, 1000]]]
    )
    expected = stats.chi2.sf(g_statistic(tables).sum(), 4)
    assert p_value(*tables) == pytest.approx(expected, rel=0.3)


@pytest.mark.parametrize(
    ("codes", "classes"), [([5] * 4, [10, 10]), ([30] * 10, [10] * 30), ([990, 6, 4], [950, 50])]
)
def test_p_values_of_shuffles_hold_their_level(codes, classes):
    tables = stats.random_table(codes, classes, seed=0).rvs(4000)
    found = np.array([p_value(table) for table in tables])
    assert 0.001 < np.mean(found < 0.01) < 0.014
    assert np.mean(found < 0.001) < 0.0025


def test_tables_without_information():
    assert (
        p_value([[10, 10], [10, 10]]) == p_value([[0, 0], [7, 3]]) == p_value([[0, 0], [0, 0]]) == 1
    )
