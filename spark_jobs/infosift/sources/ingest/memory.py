"""Rows that are already in this process, as Arrow columns or a matrix."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from infosift.engines.base import Engine
from infosift.settings.models import Input
from infosift.sources.formats.base import Piece, Reader, SparseRows, Split
from infosift.sources.ingest.reading import ingest_with
from infosift.sources.locate import InputFile
from infosift.sources.number_block import NumberBlock
from infosift.sources.table.description import Table

VECTOR = "x"
_CELLS_PER_PIECE = 16 << 20


class _MemoryReader(Reader):
    typed = True

    def __init__(self, options: Input, columns: pa.Table, matrix: Any, names: list[str]) -> None:
        super().__init__(options)
        self._columns, self._matrix, self._names = columns, matrix, names

    def split(self, file: InputFile, split_bytes: int) -> list[Split]:
        rows = self._columns.num_rows
        cells = rows * self._columns.num_columns + (
            0 if self._matrix is None else self._matrix.size
        )
        step = max(1, _CELLS_PER_PIECE * rows // cells)
        return [Split(file, start, min(start + step, rows)) for start in range(0, rows, step)]

    def read(self, split: Split, as_text: frozenset[str]) -> Iterator[Piece]:
        sparse = None
        if isinstance(self._matrix, np.ndarray):
            values = np.ascontiguousarray(self._matrix[split.start : split.end].T)
            numbers = NumberBlock(self._names, values, np.zeros(len(values), np.bool_))
            order = [*self._names, *self._columns.column_names]
            yield Piece(self._columns[split.start : split.end], numbers=numbers, order=order)
            return
        if self._matrix is not None:
            some = self._matrix[split.start : split.end].copy()
            some.sum_duplicates()
            rows = np.repeat(np.arange(some.shape[0], dtype=np.int32), np.diff(some.indptr))
            features, values = some.indices.astype(np.int32), some.data.astype(np.float64)
            sparse = SparseRows(rows, features, values, VECTOR, 0, some.shape[1])
        yield Piece(self._columns[split.start : split.end], sparse)


def from_memory(
    options: Input, columns: pa.Table, matrix: Any, names: list[str], engine: Engine, folder: str
) -> Table:
    """The features of `matrix` come first. An array's have `names`; CSR's are x[0], x[1]..."""
    reader = _MemoryReader(options, columns, matrix, names)
    return ingest_with(reader, [InputFile(options.path, 0, "")], folder, engine)
