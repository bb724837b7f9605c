"""The compiled path for plain numbers against Python's `float` and against Arrow."""

import decimal
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from infosift.sources.formats.text.csv_numbers import parse_numbers
from infosift.validation import coding
from tests.helpers import customers, rank, write_csv


def parsed(cells):
    """Each cell as a column of its own: its value, or None if it is left to Arrow."""
    found = parse_numbers(
        ",".join(["1", *cells]).encode(), ",", ".", np.zeros(len(cells) + 1, bool), False
    )
    values = iter(found.values[1:, 0].tolist())
    return [next(values) if is_number else None for is_number in found.is_number[1:]]


def test_random_doubles_and_near_halves_are_rounded_rightly():
    random = np.random.default_rng(0)
    doubles = (random.normal(size=20_000) * 10.0 ** random.integers(-250, 18, 20_000)).tolist()
    with decimal.localcontext(prec=800):
        halves = [(decimal.Decimal(d) + decimal.Decimal(math.nextafter(d, 0))) / 2 for d in doubles]
    ties = [f"{2**52 + n}.5" for n in range(50)] + [f"{2**53 + n}.0" for n in range(50)]
    cells = [
        *map(repr, doubles),
        *(f"{half:.18e}" for half in halves),
        *ties,
        "0.00000000000000000000012",
    ]
    assert parsed(cells) == list(map(float, cells))


@given(st.lists(st.text("0123456789.eE+-naN x", max_size=24), min_size=1, max_size=30))
def test_a_cell_is_read_as_python_reads_it_or_left_alone(cells):
    for cell, value in zip(cells, parsed(cells), strict=True):
        if value is not None and math.isnan(value):
            assert cell in ("", "nan", "NaN")
        elif value is not None:
            assert value == float(cell)


@pytest.mark.parametrize(
    "cell", ["9007199254740993", "1e400", "1e-320", "1" * 25 + ".5", "0x1", "1e", "-", ".", "1 "]
)
def test_doubtful_cells_are_left_to_arrow(cell):
    assert parsed([cell]) == [None]


@pytest.mark.parametrize("binning", ["quantile", "width", "mdlp"])
def test_columns_coded_together_equal_those_coded_one_by_one(tmp_path, monkeypatch, binning):
    frame = customers(700).assign(
        same=1, gaps=lambda f: f.age.where(f.index % 9 > 0), row=range(700)
    )
    path = write_csv(
        frame.assign(rare=frame.index % 200 == 0, huge=2**60 + frame.age).astype({"rare": int}),
        tmp_path / "t.csv",
    )
    options = {"selection__k": 20, "selection__binning": binning, "balance__method": "ros"}
    together = rank(path, **options)
    monkeypatch.setattr(coding, "_SHORT_ROWS", 0)
    alone = rank(path, **options)
    for key in ("selected", "warnings", "sparse_columns"):
        assert together[key] == alone[key]
