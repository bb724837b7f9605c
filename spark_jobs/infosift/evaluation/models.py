"""What MLlib's models share. Tasks write rows for the JVM to parse, so no Python runs per row."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from infosift.core.arrays import Array
from infosift.engines.base import Engine
from infosift.settings.models import Evaluation
from infosift.sources.arrow import to_numpy
from infosift.store import files

ROWS_PER_WRITE = 1 << 16


@dataclass(frozen=True)
class TrainingRows:
    indicators: pa.LargeListArray
    width: int
    classes: Array
    weights: Array  # float64; 1 per row or copy on average


@dataclass(frozen=True)
class Fitted:
    """Raw scores are indicators × coefficients + intercepts."""

    coefficients: Array  # (indicators, scores)
    intercepts: Array
    is_likelihood: bool
    seconds: float

    def scores(self, indicators: pa.LargeListArray) -> Array:
        """One column per class; a single one, for class 1, if there are two classes."""
        from scipy.sparse import csr_array
        from scipy.special import logsumexp

        columns, starts = to_numpy(indicators.values)[0], to_numpy(indicators.offsets)[0]
        shape = (len(indicators), len(self.coefficients))
        rows = csr_array((np.ones(len(columns)), columns, starts), shape)
        raw: Array = rows @ self.coefficients + self.intercepts
        if not self.is_likelihood:
            return raw
        if raw.shape[1] == 2:
            return raw[:, 1:] - raw[:, :1]
        # Log odds against the rest. A probability would round to 1 and tie.
        odds: Array = raw - logsumexp(raw, axis=1, keepdims=True)
        best = (np.arange(len(raw)), raw.argmax(axis=1))
        odds[best] = -np.inf
        odds -= np.log1p(-np.exp(odds))
        top, raw[best] = raw[best], -np.inf
        odds[best] = top - logsumexp(raw, axis=1)
        return odds


class Model(ABC):
    def __init__(self, options: Evaluation, classes: int) -> None:
        self.options = options
        self.positives = [1] if classes == 2 else list(range(classes))

    @abstractmethod
    def write(self, rows: TrainingRows, folder: str, number: int) -> None:
        """In a task: store one part's rows."""

    @abstractmethod
    def fit(self, engine: Engine, folder: str, width: int, warm_up: bool) -> Fitted:
        """On the driver. With `warm_up`, load MLlib's classes before the clock starts."""


class FrameModel(Model):
    def write(self, rows: TrainingRows, folder: str, number: int) -> None:
        count, listed = len(rows.classes), rows.indicators
        vectors = pa.StructArray.from_arrays(
            [
                pa.array(np.zeros(count, np.int8)),
                pa.array(np.full(count, rows.width, np.int32)),
                listed,
                pa.LargeListArray.from_arrays(listed.offsets, np.ones(len(listed.values))),
            ],
            ["type", "size", "indices", "values"],
        )
        columns = {
            "class": rows.classes.astype(np.float64),
            "weight": rows.weights,
            "features": vectors,
        }
        sink = pa.BufferOutputStream()
        pq.write_table(pa.table(columns), sink, row_group_size=ROWS_PER_WRITE)
        files.write_bytes(f"{folder}/part-{number:05}.parquet", sink.getvalue())

    def frame(self, engine: Engine, folder: str) -> Any:
        from pyspark.ml.linalg import VectorUDT
        from pyspark.sql.types import DoubleType, StructType

        schema = StructType().add("class", DoubleType()).add("weight", DoubleType())
        reader = engine.session().read.schema(schema.add("features", VectorUDT()))
        return reader.parquet(files.hadoop_pattern(folder))
