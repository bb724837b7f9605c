"""The training and held-out rows as indicators: coded once, then cut to each number of features."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa
from scipy.sparse import csr_array

from infosift.core.arrays import Array, starts_of
from infosift.engines.base import Engine, Result, Workspace
from infosift.evaluation.one_hot import Codebook, indicators
from infosift.sources.table.description import Table
from infosift.store.arrays import read_arrays, write_arrays
from infosift.store.checkpoint import ArrayFile


@dataclass(frozen=True)
class Rows:
    """Some rows of the table."""

    numbers: Array  # ascending
    targets: Array  # float64: a class's number, or the label's value
    weights: Array  # float64

    def within(self, start: int, end: int) -> "Rows":
        own = slice(*np.searchsorted(self.numbers, [start, end]))
        return Rows(self.numbers[own] - start, self.targets[own], self.weights[own])


@dataclass(frozen=True)
class Examples:
    """One part's rows, as the models take them."""

    number: int
    indicators: Array  # int32, row after row
    starts: Array  # int64 per row, and the end
    width: int
    targets: Array
    weights: Array

    def listed(self, values: Array | pa.Array) -> pa.LargeListArray:
        """`values`, one for each item of `indicators`, as a list per row."""
        return pa.LargeListArray.from_arrays(self.starts, values)

    def matrix(self) -> csr_array:
        content = (np.ones(len(self.indicators)), self.indicators, self.starts)
        return csr_array(content, (len(self.targets), self.width))


_Stored = tuple[int, ArrayFile] | None


def _store(
    table: Table, book: Codebook, folder: str, job: tuple[int, Rows, Rows], _workspace: Workspace
) -> tuple[_Stored, _Stored, Array]:
    number, *sides = job
    coded = indicators(table, table.parts[number], book, [rows.numbers for rows in sides])
    stored: list[_Stored] = []
    for side, (rows, (found, starts)) in enumerate(zip(sides, coded, strict=True)):
        arrays = {
            "indicators": found,
            "starts": starts,
            "targets": rows.targets,
            "weights": rows.weights,
        }
        name = f"rows-{side}-{number:05}.arrow"
        stored.append((number, write_arrays(folder, name, arrays)) if len(rows.numbers) else None)
    found, starts = coded[0]
    weights = np.repeat(sides[0].weights, np.diff(starts))
    return stored[0], stored[1], np.bincount(found, weights, book.first_indicators[-1])


def _with_examples(
    task: Callable[[Examples], Result],
    folder: str,
    width: int,
    stored: tuple[int, ArrayFile],
    _: Workspace,
) -> Result:
    arrays = read_arrays(folder, stored[1])
    found, starts = arrays["indicators"], arrays["starts"]
    if not (is_wanted := found < width).all():
        found, starts = found[is_wanted], starts_of(is_wanted)[starts]
    return task(Examples(stored[0], found, starts, width, arrays["targets"], arrays["weights"]))


class CodedRows:
    def __init__(
        self,
        engine: Engine,
        table: Table,
        book: Codebook,
        training: Rows,
        held_out: Rows,
        folder: str,
    ) -> None:
        self.engine, self.book, self.folder = engine, book, folder
        spans = zip(table.part_starts, table.part_starts[1:], strict=False)
        jobs = [(n, training.within(*span), held_out.within(*span)) for n, span in enumerate(spans)]
        stored = engine.map(partial(_store, table, book, folder), jobs)
        self._training = [file for file, _, _ in stored if file]
        self._held_out = [file for _, file, _ in stored if file]
        self.shares: Array = sum(weights for *_, weights in stored) / training.weights.sum()

    def width(self, features: int) -> int:
        return int(self.book.first_indicators[features])

    def map(
        self, task: Callable[[Examples], Result], features: int, held_out: bool = False
    ) -> list[Result]:
        """Over the parts, in order, with the indicators of the top `features`."""
        opened = partial(_with_examples, task, self.folder, self.width(features))
        return self.engine.map(opened, self._held_out if held_out else self._training)
